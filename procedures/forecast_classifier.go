package procedures

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/margins"
)

// This file forecasts the calibrated classifiers. Both go by a rule's separation: the mean of its margins over
// their standard deviation.

// separationAt returns what the separation of a rule that has some error rate will be, once there are n of each class.
// A rule learns quickly at first, then slowly, and not at all from observations that are not kept.
func (e *evidence) separationAt(n int, errorRate float64, l luck) float64 {
	const (
		// learning times the fall in 1/∛n is what the separation usually gains.
		learning       = 2.8
		standardErrors = 1.3
	)
	present := float64(slices.Min(e.counts()))
	separation := margins.Separation(errorRate)
	separation -= float64(l) * standardErrors * margins.SeparationError(separation, present)

	keep := float64(e.keepAtMost())
	learnt := 1/math.Cbrt(min(present, keep)) - 1/math.Cbrt(min(float64(n), keep))
	return separation + l.pick(2.5, 1, 0.5)*learning*learnt
}

// forecast finds the first look at which every class's margins will vouch for its α.
func (s *ridgeSearch) forecast(need []int) []Forecast {
	e := s.e
	errorRates, alphas := s.predicted(), e.alphas()
	return e.forecast(need, func(l luck) []float64 {
		return e.lookUntil(need, halfAgain, func(n int) bool {
			for i, alpha := range alphas {
				if margins.NormalBound(e.separationAt(n, errorRates[i], l), float64(n)) > alpha {
					return false
				}
			}
			return true
		})
	})
}

// forecast finds the first look at which the run will meet its target, or will be found futile.
func (s *unsureSearch) forecast(need []int, rule *scoredRule) []Forecast {
	e := s.e
	errorRate := rule.expectedError()

	// With normal margins and two classes, this separation leaves just the share of unsure answers that is asked for.
	// Thresholds are ranks, and are rounded down, so it takes a little more.
	const forRounding = 0.15
	strict := strictShare * slices.Min(e.alphas())
	target := (margins.Separation(strict)+margins.Separation(strict+e.study.Unsure))/2 + forRounding

	return e.forecast(need, func(l luck) []float64 {
		// Futility is a small gain, measured with much noise. So it is a matter of how many chances it has had.
		chances := l.pick(1, 2, 4)
		rules := len(s.rules)
		return e.lookUntil(need, s.nextLook, func(n int) bool {
			mayStop := n >= e.study.fewestForThresholds()
			if mayStop && rules >= 2 && s.mayBeFutileAt(n) {
				chances--
			}
			rules++
			return mayStop && (chances == 0 || e.separationAt(n, errorRate, l) >= target)
		})
	})
}
