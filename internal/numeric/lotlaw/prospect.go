package lotlaw

import (
	"math"

	"github.com/suffice-io/suffice/internal/numeric"
)

// Schedule is the limits at each look, for a lot that varies as the reference's do. They are worked out once,
// so that a lot's prospects cost no quantiles.
type Schedule struct {
	reference *Reference
	looks     []look
}

type look struct {
	n                           int
	conformsBelow, differsAbove float64
}

// Schedule takes the counts of the looks, in rising order. There must be at least one.
func (t Test) Schedule(delta float64, counts []int) Schedule {
	s := Schedule{reference: t.Reference}
	for _, n := range counts {
		s.looks = append(s.looks, look{n, t.ConformsBelow(delta, n, 0), t.DiffersAbove(n, 0)})
	}
	return s
}

// nearest returns the look whose count is nearest to n, in proportion.
func (s Schedule) nearest(n float64) look {
	for k, next := range s.looks[1:] {
		if n*n < float64(s.looks[k].n)*float64(next.n) {
			return s.looks[k]
		}
	}
	return s.looks[len(s.looks)-1]
}

// Prospect is what a lot's scans so far say of its later estimates.
type Prospect struct {
	schedule Schedule
	n        float64
	distance float64
	// dilution is how many of the lot's scans are worth one of a lot that varies as the reference's do.
	dilution float64
}

// Prospect takes the estimate and the tr S of a lot's first n scans.
func (s Schedule) Prospect(n int, distance, trace float64) Prospect {
	// So many scans are needed for half of an excess in tr S to be believed.
	const halfBelieved = 8
	believed := float64(n) / float64(n+halfBelieved)
	excess := believed * max(0, trace-s.reference.Within)
	return Prospect{schedule: s, n: float64(n), distance: max(distance, 0), dilution: 1 + excess/s.reference.Noisiest()}
}

// OfVerdictAt returns about the chance that the estimate is beyond either limit at a later count. It takes that
// estimate to be normal about the present one, with the variance that the scans in between take away.
func (p Prospect) OfVerdictAt(count int) float64 {
	law := p.schedule.reference.estimated(0, 1)
	varianceAt := func(n float64) float64 {
		norm := law.Norm * p.dilution / n
		return 2*norm*norm + 4*p.distance*norm*law.Largest
	}
	deviation := math.Sqrt(varianceAt(p.n) - varianceAt(float64(count)))

	limits := p.schedule.nearest(float64(count) / p.dilution)
	conforms := numeric.Tail((p.distance - limits.conformsBelow) / deviation)
	differs := numeric.Tail((limits.differsAbove - p.distance) / deviation)
	return min(conforms+differs, 1)
}
