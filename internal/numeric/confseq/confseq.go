// Package confseq is a confidence sequence for an error rate: an interval that may be looked at after
// every observation.
//
// It holds every rate q at which the likelihood of the errors, averaged over a beta prior around α, is
// less than 1/risk times their likelihood at q. At the true q that ratio is a martingale, so by Ville's
// inequality it ever passes 1/risk with probability at most risk.
package confseq

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Sequence is a confidence sequence at one moment.
type Sequence struct {
	right, wrong, alpha float64
	needed              float64 // the log of the likelihood ratio that rules a rate out
}

// At returns the sequence after so many observations were checked, of which so many were errors.
func At(checked, errors int, alpha, risk float64) Sequence {
	return Sequence{right: float64(checked - errors), wrong: float64(errors), alpha: alpha, needed: -math.Log(risk)}
}

// Excludes reports whether a rate lies outside the interval.
func (s Sequence) Excludes(q float64) bool {
	// Pearson's χ² is never below the log ratio, and settles most cases at a fraction of its cost.
	expected := q * (s.right + s.wrong)
	excess := s.wrong - expected
	if excess*excess <= s.needed*expected*(1-q) {
		return false
	}

	a, b := 0.5, 0.5*(1-s.alpha)/s.alpha
	averaged := mathext.Lbeta(a+s.wrong, b+s.right) - mathext.Lbeta(a, b)
	return averaged-s.wrong*math.Log(q)-s.right*math.Log1p(-q) >= s.needed
}

// Above reports whether the whole interval lies above a rate.
func (s Sequence) Above(q float64) bool { return s.wrong > q*(s.wrong+s.right) && s.Excludes(q) }

// Bounds returns the ends of the interval.
func (s Sequence) Bounds() (lower, upper float64) { return s.bound(0), s.bound(1) }

// bound bisects between the observed rate and an outer one, which is 0 or 1.
func (s Sequence) bound(outer float64) float64 {
	inner := s.wrong / (s.wrong + s.right)
	for math.Abs(outer-inner) > 1e-13 {
		middle := (inner + outer) / 2
		if s.Excludes(middle) {
			outer = middle
		} else {
			inner = middle
		}
	}
	return outer
}
