package procedures

import "fmt"

// fewestToTest is how many groups of each population it takes for a mean test or a selection to keep its error
// rates. It was set by simulation on real data, where 4 groups gave twice the promised false differences.
const fewestToTest = 8

// warnOfFewGroups goes by the groups that a selection ends with. A test goes by its pilot, since one that may
// stop on few groups errs too often even if it usually takes many.
func (r *Run) warnOfFewGroups(outcome Outcome) {
	comparesMeans := r.procedure.Kind == TestOfMeans || r.procedure.Kind == Selection
	if !r.intake.IsGrouped() || !comparesMeans || outcome != Complete {
		return
	}

	var few []string
	for i, state := range r.states {
		count := state.Used
		if pairs := r.evidence.pairs; pairs != nil {
			count = pairs.count
		}
		if r.procedure.Kind == TestOfMeans {
			count = min(count, r.study.Populations[i].Pilot)
		}
		if count < fewestToTest {
			few = append(few, fmt.Sprint(count, " of ", state.Name))
		}
	}

	r.evidence.warn(WarningFewGroups, few, "The run rests on estimates from few groups (%s), so it may be wrong "+
		"more often than promised. Give it at least %d of each population, with pilot: %[2]d.", fewestToTest)
}
