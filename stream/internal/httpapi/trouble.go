package httpapi

import (
	"slices"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// A run is in trouble if its serving model is in alarm, or has violated its audit.

const violated = "violated"

// violationsOf returns the audits that a run's serving model has failed.
func violationsOf(status *journal.Status) []procedures.Audit {
	if !status.Serves() {
		return nil
	}

	var serving journal.ModelNote
	if status.Models != nil {
		serving = *status.Models.Note(status.Models.Serving)
	}
	isSound := func(audit procedures.Audit) bool { return audit.Verdict != violated }
	return slices.DeleteFunc(slices.Clone(status.AuditsOf(serving)), isSound)
}

// listTrouble lists only the runs that are in trouble. It goes through the runs only if there is such a one,
// since the page asks twice a second.
func (study *Study) listTrouble(listing view.Listing) (page []view.Run, total int) {
	alarmed := study.alarmedRuns()
	hasViolation := func(sums view.PopulationTotals) bool { return sums.Verdicts[violated] > 0 }
	anyViolation := slices.ContainsFunc(study.View.Totals(study.View.ShardsWith("")).Populations, hasViolation)
	if len(alarmed) == 0 && !anyViolation {
		return nil, 0
	}

	passesFilter := listing.Keep
	listing.Keep = func(run view.Run) bool {
		isInTrouble := alarmed[run.Name] || len(violationsOf(run.Status)) > 0
		return isInTrouble && (passesFilter == nil || passesFilter(run))
	}
	return study.View.List(listing)
}

func (study *Study) alarmedRuns() map[string]bool {
	alarmed := map[string]bool{}
	for _, queries := range study.Topics.Every(study.Topics.Study.Topics.Queries) {
		for name, counted := range study.View.Feeds(queries) {
			if !counted.Alarm {
				continue
			}
			if run, found := study.View.Find(name); found && counted.IsOf(run.Status) {
				alarmed[name] = true
			}
		}
	}
	return alarmed
}
