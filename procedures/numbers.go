package procedures

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// z returns the upper a point of N(0,1).
func z(a float64) float64 { return -distuv.UnitNormal.Quantile(a) }

// tail returns P(N(0,1) > x).
func tail(x float64) float64 { return math.Erfc(x/math.Sqrt2) / 2 }

func fourthRoot(x float64) float64 { return math.Sqrt(math.Sqrt(x)) }

func squares(values []float64) []float64 {
	squared := make([]float64, len(values))
	for i, value := range values {
		squared[i] = value * value
	}
	return squared
}

// ceilSize rounds a sample size up. What is absurd or not a number comes out past every budget.
func ceilSize(size float64) int {
	if !(size < 2*largestBudget) {
		return 2 * largestBudget
	}
	return int(math.Ceil(size))
}

// solve returns the smallest x above from for which enough holds, taking it to go on holding, or
// +Inf. It searches by doubling, so from must be positive; for any other it returns +Inf.
func solve(from float64, enough func(x float64) bool) float64 {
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

// neymanSplit returns factor · rᵢ(r₁+r₂): the cheapest way to share a two-sample precision out.
func neymanSplit(t []float64, factor float64) []float64 {
	r1, r2 := fourthRoot(t[0]), fourthRoot(t[1])
	return []float64{factor * r1 * (r1 + r2), factor * r2 * (r1 + r2)}
}

// pick returns the items at the given places, or nil if there are no items.
func pick[T any](items []T, places []int) []T {
	if items == nil {
		return nil
	}
	picked := make([]T, len(places))
	for i, place := range places {
		picked[i] = items[place]
	}
	return picked
}

// renumber turns places, which count from 0, into the numbers of variables, or back.
func renumber(places []int, by int) []int {
	numbers := make([]int, len(places))
	for i, place := range places {
		numbers[i] = place + by
	}
	return numbers
}
