package procedures

import (
	"fmt"
	"math"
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
	// each, if set, also sees every observation, or in its place the single scans that the procedure learns from.
	each func(population int, x []float64)
	// alone says that nothing but each needs the observations, so that there are no samples or moments.
	alone bool
	// vectors is how many vectors the procedure itself holds by the step's end, beside the samples and
	// the moments. Each is as long as an observation.
	vectors int

	// announce publishes need as a plan, with these estimates.
	announce bool
	traceSq  []float64
	delta    []float64
	// forecasts are those of a plan that is not final.
	forecasts []Forecast
	// candidates, counted from 0, are the variables to which observations are cut down from here
	// on. Setting them empties the moments.
	candidates []int
	// final promises that no later step asks for more, so that a population can be stopped at its count.
	final bool
	// unchecked says that no pilot has shown that the populations vary.
	unchecked bool
	// review, if set, is shown the final sizes before they are announced, so that it can warn.
	review func(need []int)

	// result ends the run, after the plan if one is announced.
	result *Result
	// spent says that a complete result has come because the budget ran out, and not because the target was met.
	spent bool
	// variables, if the result selects some, returns all of them in the order in which the procedure sees them.
	variables func() []VariableRow
}

// everything is the keep of a step that keeps every observation.
const everything = math.MaxInt

// complete returns the last step of a run that has its answer.
func complete(model *Model, findings map[string]any, format string, args ...any) step {
	summary := fmt.Sprintf(format, args...)
	return step{result: &Result{Outcome: Complete, Summary: summary, Findings: findings, Model: model}}
}

// testVerdict returns the verdict of a test that either rejects its hypothesis or does not.
func testVerdict(rejected, kept string) func(*Result) string {
	return func(result *Result) string {
		if result.Findings["reject"].(bool) {
			return rejected
		}
		return kept
	}
}
