// Package numeric holds the normal law and a search that the procedures share. The packages below it
// are pure mathematics and fast arithmetic too: none of them knows of a study or a run.
package numeric

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Z returns the upper a point of N(0,1).
func Z(a float64) float64 { return -distuv.UnitNormal.Quantile(a) }

// Tail returns P(N(0,1) > x).
func Tail(x float64) float64 { return math.Erfc(x/math.Sqrt2) / 2 }

// Solve returns the smallest x above from at which enough holds, or +Inf if there is none. Once enough
// holds, it must hold for every larger x. The search doubles from, so one that is not positive gives +Inf.
func Solve(from float64, enough func(x float64) bool) float64 {
	if !(from > 0) {
		return math.Inf(1)
	}

	low, high := from, 2*from
	for !math.IsInf(high, 1) && !enough(high) {
		low = high
		high *= 2
	}

	const precision = 1e-12
	for high-low > precision*high {
		middle := low + (high-low)/2
		if enough(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}
