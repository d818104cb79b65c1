package monitor

import (
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat/distuv"
)

// confidence is the share of references that are to give at least the target.
const confidence = 0.9

// MeanRun returns the mean number of queries that take a count from zero to its alarm, if each is unusual
// with probability p. It is t₁+…+t₆, where tⱼ = (1+(1-p)tⱼ₋₁)/p is the mean time from level j-1 to level j.
func MeanRun(p float64) (run float64) {
	climb := 0.0
	for range AlarmAt {
		climb = (1 + (1-p)*climb) / p
		run += climb
	}
	return run
}

// Limit returns the largest p-value that should count as unusual, for a mean run of target good queries
// between false alarms. The sizes are those of the model's references, in independent observations.
//
// It also returns the mean run that the limit affords, which is below the target if a reference is too small.
func Limit(target float64, sizes []int) (limit, afforded float64) {
	limit = 1
	for _, n := range sizes {
		rank := sort.Search(n, func(k int) bool { return afford(k+1, n) < target })
		limit = min(limit, pValue(rank, n))
	}

	// A query's p-value is its largest against any reference, so none could reach a lower limit than this.
	limit = max(limit, pValue(1, slices.Min(sizes)))

	runs := make([]float64, len(sizes))
	for i, n := range sizes {
		rank := sort.Search(n, func(k int) bool { return pValue(k+1, n) > limit })
		runs[i] = afford(rank, n)
	}
	return limit, slices.Min(runs)
}

// pValue returns that of a query whose score has some rank, from the top, among those of n observations.
func pValue(rank, n int) float64 { return float64(rank) / float64(n+1) }

// afford returns the mean run that most references of n observations give, if queries are unusual up to some
// rank. Over references, the share of good queries that are unusual has the law Beta(rank, n+1-rank).
func afford(rank, n int) float64 {
	share := distuv.Beta{Alpha: float64(rank), Beta: float64(n + 1 - rank)}
	return MeanRun(share.Quantile(confidence))
}
