// Package welch is the t test of one variable, Welch's or for pairs, and Benjamini and Hochberg's count over many.
package welch

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// Test is what two samples show of one variable.
type Test struct {
	Difference    float64 // of the means, without its sign
	StandardError float64
	Freedom       float64
}

// New takes the difference of two means, and each sample's variance and size.
func New(difference, firstVariance, secondVariance float64, counts []int) Test {
	n1 := float64(counts[0])
	n2 := float64(counts[1])
	variance := firstVariance/n1 + secondVariance/n2

	share := 0.5
	if variance > 0 {
		share = firstVariance / n1 / variance
	}
	freedom := 1 / (share*share/(n1-1) + (1-share)*(1-share)/(n2-1))

	return Test{Difference: math.Abs(difference), StandardError: math.Sqrt(variance), Freedom: freedom}
}

// Paired takes the mean and the variance of so many differences within pairs.
func Paired(mean, variance float64, pairs int) Test {
	return Test{Difference: math.Abs(mean), StandardError: math.Sqrt(variance / float64(pairs)), Freedom: float64(pairs - 1)}
}

// LogRatio is the log of how much likelier the data are with a difference of this size than with none.
func (t Test) LogRatio(size float64) float64 {
	none := t.Difference / t.StandardError
	some := (size - t.Difference) / t.StandardError
	return (t.Freedom + 1) / 2 * (math.Log1p(none*none/t.Freedom) - math.Log1p(some*some/t.Freedom))
}

// PValue is two-sided.
func (t Test) PValue() float64 {
	statistic := t.Difference / t.StandardError
	return mathext.RegIncBeta(t.Freedom/2, 0.5, t.Freedom/(t.Freedom+statistic*statistic))
}

// Detectable returns the difference that a two-sided test at a level misses with some probability.
func (t Test) Detectable(level, miss float64) float64 {
	law := distuv.StudentsT{Sigma: 1, Nu: t.Freedom}
	return -t.StandardError * (law.Quantile(level/2) + law.Quantile(miss))
}

// Discoveries returns the largest R for which R of the p-values are within R·unit.
func Discoveries(pValues []float64, unit float64) int {
	sorted := slices.Sorted(slices.Values(pValues))
	for r := len(sorted); r > 0; r-- {
		if sorted[r-1] <= unit*float64(r) {
			return r
		}
	}
	return 0
}

// QValues returns, for each p-value, the least false discovery rate at which it is a discovery. They are
// some of so many tests, of which the others are taken to have found nothing.
func QValues(pValues []float64, tests int) []float64 {
	order := make([]int, len(pValues))
	for k := range order {
		order[k] = k
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(pValues[a], pValues[b]) })

	qValues := make([]float64, len(pValues))
	least := 1.0
	for before, k := range slices.Backward(order) {
		least = min(least, pValues[k]*float64(tests)/float64(before+1))
		qValues[k] = least
	}
	return qValues
}
