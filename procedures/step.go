package procedures

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/limits"
)

// step is what a procedure wants next: more observations, or to end. A procedure is a chain of
// steps, each a closure over what the earlier ones worked out.
type step struct {
	// need is the count that each population must reach before then is called.
	need []int
	then func() step
	// keep is how many of a population's first observations are kept in its Sample; with 0 the
	// samples are let go. The moments always take in every observation.
	keep int
	// each, if set, also sees every observation.
	each func(population int, x []float64)

	// announce publishes need as a plan, with these estimates.
	announce   bool
	traceSq    []float64
	delta      []float64
	candidates []int // from 0; once they are set, observations are cut down to them
	// final promises that then will ask for no more, so that a population can be stopped at its count.
	final bool
	// review, if set, is shown the final sizes before they are announced, so that it can warn.
	review func(need []int)

	// result ends the run, after the plan if one is announced.
	result *Result
}

// evidence is what a procedure works from.
type evidence struct {
	*Study
	p          int
	names      []string
	samples    []*estimators.Sample
	moments    []*estimators.Moments
	candidates []int
	warnings   []Warning
}

const everything = math.MaxInt

// z returns the upper a point of N(0,1).
func z(a float64) float64 { return -distuv.UnitNormal.Quantile(a) }

// tail returns P(N(0,1) > x).
func tail(x float64) float64 { return math.Erfc(x/math.Sqrt2) / 2 }

func fourthRoot(x float64) float64 { return math.Sqrt(math.Sqrt(x)) }

// each returns f(i) for every population i.
func each[T any](e *evidence, f func(i int) T) []T {
	values := make([]T, len(e.Populations))
	for i := range values {
		values[i] = f(i)
	}
	return values
}

func (e *evidence) byName(values []float64) map[string]float64 {
	named := map[string]float64{}
	for i, population := range e.Populations {
		named[population.Name] = values[i]
	}
	return named
}

func (e *evidence) n(i int) float64 { return float64(e.moments[i].Count()) }

func (e *evidence) pilotSizes() []int {
	return each(e, func(i int) int { return e.Populations[i].Pilot })
}

func (e *evidence) deltas() []float64 {
	return each(e, func(i int) float64 { return float64(e.Populations[i].Delta) })
}

func (e *evidence) splitHalves() []float64 {
	return each(e, func(i int) float64 { return e.samples[i].SplitHalf() })
}

// whole rounds a sample size up. What is absurd or not a number comes out past every budget.
func whole(size float64) int {
	if !(size < 2*largestBudget) {
		return 2 * largestBudget
	}
	return int(math.Ceil(size))
}

// sizer gives each population's sample size, not yet rounded, were δ so many times what it is.
type sizer func(times float64) []float64

// pilot takes the pilot, looks it over for warnings, and hands on to plan. If the populations have
// floors on sqrt(tr Σ²), the pilot is the smallest of the sizes that fromFloors gives for them.
func (e *evidence) pilot(fromFloors func(floors []float64) sizer, plan func() step) step {
	if e.Populations[0].SigmaFloor != 0 {
		sizes := fromFloors(each(e, func(i int) float64 { return e.Populations[i].SigmaFloor }))
		if whole(slices.Min(sizes(1))) > e.MaxObservations || e.MaxObservations < smallestPilot {
			return e.demand(step{}, sizes)
		}
		for i := range e.Populations {
			e.Populations[i].Pilot = min(max(smallestPilot, whole(slices.Min(sizes(1)))), largestPilot)
		}
	}
	return step{need: e.pilotSizes(), keep: everything, then: func() step {
		if end := e.degenerate(); end != nil {
			return step{result: end}
		}
		e.diagnose()
		return plan()
	}}
}

// twoStage is the usual course: a pilot, sizes from its split-half estimates, and next.
func (e *evidence) twoStage(sizes func(traceSq []float64) sizer, next step) step {
	return e.pilot(
		func(floors []float64) sizer {
			return sizes(each(e, func(i int) float64 { return floors[i] * floors[i] }))
		},
		func() step {
			next.traceSq = e.splitHalves()
			return e.demand(next, sizes(next.traceSq))
		})
}

// oneStage is the course of a procedure with no pilot. Its first observations serve for the warnings.
func (e *evidence) oneStage(sizes sizer, finish func() step) step {
	return e.demand(step{keep: 20, then: func() step {
		if end := e.degenerate(); end != nil {
			return step{result: end}
		}
		e.diagnose()
		return finish()
	}}, sizes)
}

// demand makes next the final plan, with Nᵢ = max(mᵢ, ⌈sizeᵢ⌉), or ends the run if that is over budget.
func (e *evidence) demand(next step, sizes sizer) step {
	if end := e.unestimable(next.traceSq); end != nil {
		return step{result: end}
	}
	exact := sizes(1)
	next.need = each(e, func(i int) int { return max(e.Populations[i].Pilot, whole(exact[i]), 1) })
	next.announce, next.final = true, true
	if next.review != nil {
		next.review(next.need)
	}
	if next.delta == nil {
		next.delta = e.deltas()
	}
	if slices.Max(next.need) > e.MaxObservations {
		next.result, _ = e.overBudget(next.need, next.delta, sizes)
	}
	return next
}

// overBudget says what δ the budget would buy, and returns how many times the present δ that is.
func (e *evidence) overBudget(need []int, delta []float64, sizes sizer) (*Result, float64) {
	times := solve(1, func(times float64) bool { return whole(slices.Max(sizes(times))) <= e.MaxObservations })
	worst := slices.Index(need, slices.Max(need))
	result := &Result{Outcome: OverBudget, Findings: map[string]any{"max_observations": float64(e.MaxObservations)}}
	result.Summary = fmt.Sprintf("%s would need %s observations, more than the budget of %s", e.Populations[worst].Name,
		limits.Count(need[worst]), limits.Count(e.MaxObservations))
	if affordable := times * slices.Max(delta); !math.IsInf(affordable, 0) {
		unit := math.Pow(10, math.Floor(math.Log10(affordable))-2)
		affordable, _ = strconv.ParseFloat(figure(math.Ceil(affordable/unit)*unit), 64)
		result.Findings["affordable_delta"] = affordable
		result.Summary += ", which would be enough for a delta of " + figure(affordable)
	}
	result.Summary += "."
	return result, times
}

// solve returns the smallest x above from for which enough holds, taking it to go on holding, or +Inf.
func solve(from float64, enough func(x float64) bool) float64 {
	low, high := from, 2*from
	for ; !enough(high); low, high = high, 2*high {
		if math.IsInf(high, 1) {
			return high
		}
	}
	for high-low > 1e-12*high {
		if middle := low + (high-low)/2; enough(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}

// degenerate returns the end of a run in which a population does not vary, or nil.
func (e *evidence) degenerate() *Result {
	for i, m := range e.moments {
		// Below this, squares of variances underflow.
		if m.Count() > 1 && m.Trace() < 1e-120 {
			return &Result{Outcome: Degenerate, Summary: fmt.Sprintf(
				"The %d observations of %s do not vary, so nothing can be estimated; check that the instrument is not repeating one reading.", m.Count(), e.Populations[i].Name)}
		}
	}
	return nil
}

// unestimable returns the end of a run in which an estimate of tr Σ² is nil, or nil. Taken at its
// word, such an estimate would stop the run at once with every promise intact.
func (e *evidence) unestimable(traceSq []float64) *Result {
	for i, t := range traceSq {
		if !(t > 1e-14*math.Pow(e.moments[i].Trace(), 2)) {
			return &Result{Outcome: Degenerate, Summary: fmt.Sprintf("The pilot of %s gives no estimate of its spread, "+
				"as when observations are copies of each other, so no sample size can be worked out.", e.Populations[i].Name)}
		}
	}
	return nil
}

func complete(model *Model, findings map[string]any, format string, args ...any) step {
	return step{result: &Result{Outcome: Complete, Summary: fmt.Sprintf(format, args...), Findings: findings, Model: model}}
}

// figure writes a number to four significant digits, for a sentence.
func figure(x float64) string {
	if math.Abs(x) >= 1e4 && math.Abs(x) < 1e6 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 4, 64)
}

func percent(rate float64) string { return strconv.FormatFloat(100*rate, 'g', 3, 64) + "%" }

// shared returns factor · rᵢ(r₁+r₂): the cheapest way to share a two-sample precision out.
func shared(t []float64, factor float64) []float64 {
	r1, r2 := fourthRoot(t[0]), fourthRoot(t[1])
	return []float64{factor * r1 * (r1 + r2), factor * r2 * (r1 + r2)}
}
