package novelty

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Residual returns what some axes leave of a vector d, such that its squared length is d's score. That
// shares the score out among the variables. An axis a takes away a(a·d)/(1+√(1-|a|²)).
func Residual(d []float64, axes [][]float64) []float64 {
	residual := slices.Clone(d)
	for _, axis := range axes {
		left := math.Sqrt(max(0, 1-floats.Dot(axis, axis)))
		floats.AddScaled(residual, -floats.Dot(axis, d)/(1+left), axis)
	}
	return residual
}

// Stretch is the places from First to Last of a residual, over which it is mostly of one sign.
type Stretch struct {
	First, Last int
	Share       float64 // of the residual's squared length
	Higher      bool
}

// Stretches returns those that hold most of a residual, the largest first. It stops at so many, or once they have
// enough of a share. adjoins reports whether a place may be in one stretch with the place before it.
//
// Each is the run with the largest sum of signed squares, less a toll on each place. The toll is half the mean
// square, so a stretch takes in a dip between two peaks, but not a long flat tail.
func Stretches(residual []float64, adjoins func(place int) bool, most int, enough float64) (found []Stretch) {
	total := floats.Dot(residual, residual)
	search := stretchSearch{residual, adjoins, make([]bool, len(residual)), total / float64(2*len(residual))}

	for share := 0.0; len(found) < most && share < enough; {
		next, gain := search.best(true)
		if lower, itsGain := search.best(false); itsGain > gain {
			next, gain = lower, itsGain
		}
		if gain == 0 {
			break
		}

		for place := next.First; place <= next.Last; place++ {
			search.taken[place] = true
			next.Share += residual[place] * residual[place] / total
		}
		share += next.Share
		found = append(found, next)
	}

	slices.SortStableFunc(found, func(a, b Stretch) int { return cmp.Compare(b.Share, a.Share) })
	return found
}

type stretchSearch struct {
	residual []float64
	adjoins  func(place int) bool
	taken    []bool
	toll     float64
}

// best returns the stretch of one sign that gains most, among the places that are not taken. The gain is 0 if
// there is none.
func (s *stretchSearch) best(higher bool) (best Stretch, gain float64) {
	first, sum := 0, 0.0
	for place, value := range s.residual {
		if s.taken[place] {
			sum = 0
			continue
		}
		if sum <= 0 || !s.adjoins(place) {
			first, sum = place, 0
		}

		if !higher {
			value = -value
		}
		sum += value*math.Abs(value) - s.toll
		if sum > gain {
			best = Stretch{First: first, Last: place, Higher: higher}
			gain = sum
		}
	}
	return best, gain
}
