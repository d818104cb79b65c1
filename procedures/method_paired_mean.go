package procedures

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
)

// pairedMeans is the calibrated mean-test of a paired study. It is this project's, not the papers'.
//
// It is the calibrated test for one population, that of the n differences d within the pairs. Its statistic is
// |d̄|² - tr S/n. The law of that is widened by 1 + 6/n for its last test as well as for its size, since
// the test of two populations' 1 + 2/n lets it find a false difference 8% of the time.
type pairedMeans struct {
	e           *evidence
	differences evidence // of one population
}

func newPairedMeans(e *evidence) *pairedMeans {
	return &pairedMeans{e: e, differences: evidence{
		study:   &Study{Populations: []Population{{Name: "the differences within pairs"}}},
		samples: []*estimators.Sample{new(estimators.Sample)},
		moments: []*estimators.Moments{new(estimators.Moments)},
	}}
}

func (t *pairedMeans) assess() assessment {
	d := &t.differences
	for _, difference := range t.e.pairs.take() {
		if int(d.kept(0)) < t.e.keepAtMost() {
			_ = d.samples[0].Add(difference)
		}
		_ = d.moments[0].Add(difference)
	}
	t.e.pairs.kept = int(d.kept(0))

	end := cmp.Or(d.degenerate(), d.unestimable(d.uCentered()))
	if end != nil {
		return assessment{growth: func(float64) float64 { return math.Inf(1) }, early: end}
	}

	mean := d.moments[0].Mean()
	law := d.errorLaw([]float64{1}, d.counts())
	widened := law.Scaled(d.inflation(sizingInflation))
	found := assessMeans(t.e, meansEstimate{
		distance: floats.Dot(mean, mean) - d.moments[0].Trace()/d.n(0),
		law:      law, testing: widened, sizing: widened, early: law.Scaled(d.inflation(earlyInflation)),
	})

	found.shares = []float64{1, 1} // a pair takes one group of each
	found.sizeError = pairedSizeError
	return found
}
