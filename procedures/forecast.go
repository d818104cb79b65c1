package procedures

import (
	"math"
	"slices"
)

// This file holds what the forecasts share. Each procedure's own is in one of the files forecast_*.go.
// Their constants were set by simulation on real data, and are not derived. No decision reads a forecast.

// luck is how the observations that are yet to come turn out. It is a number, so that it can scale an error.
type luck float64

const (
	lucky   luck = -1 // for the low end of a range
	usual   luck = 0
	unlucky luck = 1
)

// pick returns the one of three values that goes with the luck.
func (l luck) pick(ifLucky, ifUsual, ifUnlucky float64) float64 {
	switch l {
	case lucky:
		return ifLucky
	case unlucky:
		return ifUnlucky
	}
	return ifUsual
}

// forecast returns the forecasts of a plan that asks for need. The outlook gives each population's total
// with some luck. That may be over the budget, or infinite.
func (e *evidence) forecast(need []int, outlook func(luck) []float64) []Forecast {
	budget := e.study.MaxObservations
	low, likely, high := outlook(lucky), outlook(usual), outlook(unlucky)

	overBudget := false
	for _, size := range likely {
		overBudget = overBudget || ceilSize(size) > budget
	}

	within := func(size float64, least, most int) int { return min(ceilSize(max(size, float64(least))), most) }
	return each(e, func(i int) Forecast {
		total := within(likely[i], need[i], budget)
		return Forecast{
			Total: total, Low: within(low[i], need[i], total), High: within(high[i], total, budget),
			OverBudget: overBudget,
		}
	})
}

// lookUntil is the outlook of a procedure whose looks are fixed. They begin at need, and after gives the count that
// follows another. It returns the counts at the first look that is enough, or +Inf if none within the budget is.
// isEnough is shown the looks in order, by the count of the smallest population.
func (e *evidence) lookUntil(need []int, after func(n int) int, isEnough func(n int) bool) []float64 {
	budget := e.study.MaxObservations
	smallest := slices.Min(need)
	looks := 0
	for !isEnough(smallest) {
		if smallest == budget {
			return each(e, func(int) float64 { return math.Inf(1) })
		}
		smallest = min(after(smallest), budget)
		looks++
	}

	return each(e, func(i int) float64 {
		n := need[i]
		for range looks {
			n = min(after(n), budget)
		}
		return float64(n)
	})
}
