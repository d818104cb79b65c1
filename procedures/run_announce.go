package procedures

import (
	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/internal/intake"
)

// This file turns a run's decisions into events.

func (r *Run) planOf(next step) *Plan {
	plan := &Plan{Final: next.final, Unit: r.study.unit(), Warnings: r.currentWarnings()}
	for i, population := range r.study.Populations {
		demand := Demand{Name: population.Name, Pilot: population.Pilot, Required: next.need[i]}
		if next.traceSq != nil {
			demand.TraceSq = next.traceSq[i]
		}
		if next.delta != nil {
			demand.Delta = next.delta[i]
		}
		if next.forecasts != nil {
			demand.Forecast = next.forecasts[i]
		}
		plan.Populations = append(plan.Populations, demand)
	}

	if next.candidates != nil {
		plan.Candidates = r.evidence.numbersOf(next.candidates)
		plan.CandidateNames = intake.Pick(r.evidence.names(), next.candidates)
	}
	return plan
}

// currentWarnings returns a copy that is never nil, so that JSON has an empty list and not null.
func (r *Run) currentWarnings() []Warning {
	r.evidence.warnOfOutliers()
	r.evidence.warnOfOverlaps()
	r.evidence.warnOfUnpaired()
	return append([]Warning{}, r.evidence.warnings...)
}

func (r *Run) announce(plan *Plan) {
	mustBeFinite(plan)

	for i, demand := range plan.Populations {
		r.states[i].Demand = demand
	}
	r.plan = plan
	r.plans++
	r.emit(Event{Type: EventPlan, Plan: plan}, r.plans)
}

// finish ends the run with a last step's result.
func (r *Run) finish(last step) {
	result := last.result
	if result.Model != nil && r.study.Monitor != 0 {
		r.evidence.addMonitor(result)
	}
	mustBeFinite(result)

	if result.Model != nil && r.procedure.Kind == Classifier {
		r.evidence.warnOfGroupsInModel()
	}
	if result.Model != nil {
		result.ModelID = result.Model.ID()
	}
	if r.study.Reference != nil {
		result.ModelID = r.study.Reference.id
	}
	r.warnOfFewGroups(result.Outcome)
	result.Warnings = r.currentWarnings()
	result.Unit = r.study.unit()
	result.Counts = map[string]int{}
	for i := range r.states {
		r.stop(i, reasonAtEnd(last))
		result.Counts[r.states[i].Name] = r.states[i].Used
	}

	if r.keepsVariables && last.variables != nil {
		r.variables = r.evidence.tabulate(last.variables())
	}

	r.outcome = result.Outcome
	r.result = result
	r.letGo()

	if r.procedure.Audits && result.Model != nil {
		r.audited = result.Model
	} else {
		for i := range r.states {
			r.states[i].seen = nil // only an audit needs the ids
		}
	}

	r.emit(Event{Type: EventResult, Result: result})
}

// letGo frees what only an open run needs.
func (r *Run) letGo() {
	r.step = step{}
	r.dropSamples()
	for _, moments := range r.evidence.moments {
		moments.Reset()
	}
	r.evidence.moments = nil
	r.evidence.outliers = nil
	r.evidence.spanning = nil
	r.intake.Forget()
	r.evidence.pairs = nil
	r.evidence.overlaps = overlaps{}
	r.honored = nil
}

// emit queues an event. Its id is made from which, which sets it apart from the run's others of that type.
func (r *Run) emit(event Event, which ...any) {
	event.Study = r.study.Name
	event.Run = r.key
	event.ID = eventid.Of(r.study.Name, r.key, event.Type, which...)
	r.events = append(r.events, event)
}

// flush returns the queued events, and forgets them.
func (r *Run) flush() []Event {
	events := r.events
	r.events = nil
	return events
}
