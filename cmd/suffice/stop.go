package main

import (
	"fmt"

	"github.com/suffice-io/suffice/procedures"
)

// cutShortBy puts in words the outcomes that end a run with no answer.
var cutShortBy = map[procedures.Outcome]string{
	procedures.OverBudget:   "it would need more than its budget",
	procedures.NotSeparated: "the classes are not separated",
	procedures.Degenerate:   "nothing can be estimated from its observations",
	procedures.Unreachable:  "its error rates are out of reach within the budget",
	procedures.Expired:      "no observation had come for too long",
	procedures.Failed:       "it met a fault in suffice itself",
}

// whyStopped puts a stop's reason in words.
func whyStopped(reason procedures.StopReason) string {
	switch reason {
	case procedures.StopEnough:
		return "no more are needed"
	case procedures.StopBudget:
		return "the budget is spent (the result says if anything falls short)"
	case "": // an earlier release made the stop
		return "the result says why"
	}

	if cause, isKnown := cutShortBy[procedures.Outcome(reason)]; isKnown {
		return "the run is cut short with no answer, because " + cause
	}
	return fmt.Sprintf("the run is cut short (%s)", reason)
}

// describeStop says why a population was stopped, and after how many observations or groups.
func describeStop(reason procedures.StopReason, count int, grouped bool) string {
	return fmt.Sprintf("%s; %s were used", whyStopped(reason), counted(count, grouped))
}
