package procedures

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric"
)

// z returns the upper a point of N(0,1), as the formulas write it.
func z(a float64) float64 { return numeric.Z(a) }

func square(x float64) float64 { return x * x }

func fourthRoot(x float64) float64 { return math.Sqrt(math.Sqrt(x)) }

func squares(values []float64) []float64 {
	squared := make([]float64, len(values))
	for i, value := range values {
		squared[i] = value * value
	}
	return squared
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// ceilSize rounds a sample size up. A size that is huge or NaN becomes one that is over every budget.
func ceilSize(size float64) int {
	if !(size < 2*largestBudget) {
		return 2 * largestBudget
	}
	return int(math.Ceil(size))
}

// neymanSplit returns factor · rᵢ(r₁+r₂), the cheapest sizes at which two samples reach a given precision.
func neymanSplit(t []float64, factor float64) []float64 {
	r1, r2 := fourthRoot(t[0]), fourthRoot(t[1])
	return []float64{factor * r1 * (r1 + r2), factor * r2 * (r1 + r2)}
}

// renumber turns places, which count from 0, into the numbers of variables, or back.
func renumber(places []int, by int) []int {
	numbers := make([]int, len(places))
	for i, place := range places {
		numbers[i] = place + by
	}
	return numbers
}
