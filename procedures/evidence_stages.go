package procedures

import (
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric"
)

// This file holds the stages that the procedures are built from: a pilot, and a demand for more.

// sizer gives the sample size, not yet rounded, that each population needs for times × δ.
type sizer func(times float64) []float64

// pilot takes the pilot, looks it over for warnings, and hands on to plan. If the populations have
// floors on sqrt(tr Σ²), the pilot is the smallest of the sizes that fromFloors gives for them.
func (e *evidence) pilot(fromFloors func(floors []float64) sizer, plan func() step) step {
	if e.study.Populations[0].SigmaFloor != 0 {
		floors := each(e, func(i int) float64 { return e.study.Populations[i].SigmaFloor })
		sizes := atLeast(smallestPilot, fromFloors(floors))
		pilot := ceilSize(slices.Min(sizes(1)))
		if pilot > e.study.MaxObservations {
			return e.demand(step{}, sizes)
		}

		for i := range e.study.Populations {
			e.study.Populations[i].Pilot = min(pilot, largestPilot)
		}
	}

	then := e.checked(plan)
	if e.pairs != nil {
		then = e.withEnoughPairs(then)
	}
	return step{need: e.pilotSizes(), keep: everything, then: then}
}

// atLeast raises every size that is below least.
func atLeast(least float64, sizes sizer) sizer {
	return func(times float64) []float64 {
		raised := sizes(times)
		for i, size := range raised {
			raised[i] = max(size, least)
		}
		return raised
	}
}

// checked looks over the observations so far, and goes on to next unless they are of no use.
func (e *evidence) checked(next func() step) func() step {
	return func() step {
		if end := e.degenerate(); end != nil {
			return step{result: end}
		}

		if e.study.Effect != 0 {
			e.setDeltaFromEffect()
		}
		e.diagnose()
		return next()
	}
}

// twoStage is the usual course: a pilot, sizes from its split-half estimates, and next.
func (e *evidence) twoStage(sizes func(traceSq []float64) sizer, next step) step {
	fromFloors := func(floors []float64) sizer { return sizes(squares(floors)) }
	return e.pilot(fromFloors, func() step {
		next.traceSq = e.splitHalves()
		return e.demandAfterPilot(next, sizes(next.traceSq))
	})
}

// oneStage is the course of a procedure with no pilot. Its first observations serve for the warnings.
func (e *evidence) oneStage(sizes sizer, finish func() step) step {
	return e.demand(step{keep: warningSample, unchecked: true, then: e.checked(finish)}, sizes)
}

// demandAfterPilot is demand for sizes that rest on the pilot's estimates of tr Σ².
func (e *evidence) demandAfterPilot(next step, sizes sizer) step {
	if end := e.unestimable(next.traceSq); end != nil {
		return step{result: end}
	}

	e.warnIfDeltaLarge(func(times float64) bool {
		for i, size := range sizes(times) {
			if ceilSize(size) > e.study.Populations[i].Pilot {
				return false
			}
		}
		return true
	})
	return e.demand(next, sizes)
}

// demand makes next the final plan, with Nᵢ = max(mᵢ, ⌈sizeᵢ⌉), or ends the run if that is over budget.
func (e *evidence) demand(next step, sizes sizer) step {
	exact := sizes(1)
	next.need = each(e, func(i int) int { return max(e.study.Populations[i].Pilot, ceilSize(exact[i]), 1) })
	next.announce = true
	next.final = true
	if next.review != nil {
		next.review(next.need)
	}
	if next.delta == nil {
		next.delta = e.deltas()
	}

	if slices.Max(next.need) > e.study.MaxObservations {
		next.result = e.overBudget(next.need, next.delta, sizes)
	}
	return next
}

// affordable returns how many times the present δ the budget would buy, or +Inf if it buys none.
func (e *evidence) affordable(sizes sizer) float64 {
	withinBudget := func(times float64) bool { return ceilSize(slices.Max(sizes(times))) <= e.study.MaxObservations }
	return numeric.Solve(1, withinBudget)
}

// overBudget returns the end of a run that needs too many, and says what δ the budget would buy.
func (e *evidence) overBudget(need []int, delta []float64, sizes sizer) *Result {
	worst := slices.Index(need, slices.Max(need))
	summary := fmt.Sprintf("%s would need %s %s, more than the budget of %s",
		e.study.Populations[worst].Name, limits.Count(need[worst]), e.study.things(), limits.Count(e.study.MaxObservations))
	findings := map[string]any{"max_observations": float64(e.study.MaxObservations)}

	if affordable := e.affordable(sizes) * slices.Max(delta); affordable < math.MaxFloat64/2 {
		affordable = roundUp(affordable)
		findings["affordable_delta"] = affordable
		summary += ", which would be enough for " + e.deltaInWords(affordable)
		if e.study.Effect != 0 {
			findings["affordable_effect"] = e.effectOf(affordable)
		}
	}

	return &Result{Outcome: OverBudget, Summary: summary + e.howToGoOn(), Findings: findings}
}

// howToGoOn ends the summary of a run that is over its budget.
func (e *evidence) howToGoOn() string {
	return ". To go on, raise max_observations or ask for less; " +
		"a served run then keeps its observations with `" + advice.Revise(e.study.Name, e.key) + "`."
}

// leastTrace is the total variance below which the squares of variances underflow.
const leastTrace = 1e-120

// isConstant reports whether a population's observations do not vary.
func (e *evidence) isConstant(i int) bool {
	return e.moments[i].Count() > 1 && e.moments[i].Trace() < leastTrace
}

// degenerate returns the end of a run in which a population does not vary, or nil.
func (e *evidence) degenerate() *Result {
	for i, m := range e.moments {
		if e.isConstant(i) {
			return &Result{Outcome: Degenerate, Summary: fmt.Sprintf(
				"The %d %s of %s do not vary, so nothing can be estimated; "+
					"check that the instrument is not repeating one reading.", m.Count(), e.study.things(), e.study.Populations[i].Name)}
		}
	}
	return nil
}

// unestimable returns the end of a run in which an estimate of tr Σ² is zero but for rounding, or
// nil. Taken at its word, such an estimate would stop the run at once with every promise intact.
func (e *evidence) unestimable(traceSq []float64) *Result {
	const rounding = 1e-14
	for i, t := range traceSq {
		if !(t > rounding*math.Pow(e.moments[i].Trace(), 2)) {
			return &Result{Outcome: Degenerate, Summary: fmt.Sprintf(
				"The pilot of %s gives no estimate of its spread, as when observations are copies of each other, "+
					"so no sample size can be worked out.", e.study.Populations[i].Name)}
		}
	}
	return nil
}
