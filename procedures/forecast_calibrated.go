package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// This file forecasts the calibrated tests and regions, whose looks already estimate the sizes that they need.

// sizeError is how a look's estimate of the growth that is needed differs from the growth that comes about.
// Both numbers go with the count k of the observations that the estimate rests on.
type sizeError struct {
	// excess is the w in the factor 1 + w/k by which an estimate is too large. It comes of [evidence.inflation].
	excess float64
	// spread over √k is half the width of the range, on a log scale, if the run has far to go.
	spread float64
}

var (
	meansSizeError  = sizeError{excess: 3, spread: 2.55}
	pairedSizeError = sizeError{excess: 6, spread: 2.7}
	spreadSizeError = sizeError{excess: 40, spread: 4.2}
	regionSizeError = sizeError{excess: 5, spread: 2.2}
)

// ballSizeError takes the norm of the error's law over the expected error. A ball's size goes mostly with tr Σ,
// which is well known from a few observations unless a few directions hold it, and then that ratio is large.
func ballSizeError(ratio float64) sizeError {
	return sizeError{excess: 3, spread: 1.25 + 1.2*min(ratio, 1)}
}

// growth returns the factor by which a run will grow, with some luck, if kept observations put that at estimate.
func (s sizeError) growth(estimate, kept float64, l luck) float64 {
	// The last look has an excess too, so the growth g solves g = plain × (1 + w/(g × kept)).
	excess := s.excess / kept
	plain := estimate / (1 + excess)
	growth := (plain + math.Sqrt(plain*plain+4*plain*excess)) / 2

	// The last look's estimate rests partly on the present observations. Only the others can surprise.
	unseen := 1 - 1/max(growth, mostGrowth)
	return growth * math.Exp(float64(l)*s.spread*math.Sqrt(unseen/kept))
}

// forecastSizes takes the sizes that a look wants, of which its plan asks for need.
func (e *evidence) forecastSizes(need []int, wanted []float64, found assessment) []Forecast {
	estimate := found.growth(1)
	kept := floats.Sum(each(e, e.kept))
	return e.forecast(need, func(l luck) []float64 {
		growth := found.sizeError.growth(estimate, kept, l)
		if found.earlyGrowth != nil {
			growth = min(growth, found.earlyGrowth(l))
		}
		return each(e, func(i int) float64 { return wanted[i] * growth / estimate })
	})
}

// earlyGrowth returns the factor by which the sizes must grow for a test at a level to find the distance that
// has been estimated. Its threshold falls in proportion to the sizes.
func (m meansEstimate) earlyGrowth(level float64, l luck) float64 {
	const standardErrors = 2
	law := m.sizing
	standardError := math.Sqrt(2*law.Norm*law.Norm + 4*max(m.distance, 0)*law.Norm*law.Largest)

	distance := m.distance - float64(l)*standardErrors*standardError
	if distance <= 0 {
		return math.Inf(1)
	}
	return law.Quantile(1-level, 0) / distance
}
