package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/estimators"
)

// This file takes a run from one step of its procedure to the next.

// begin starts the procedure, once the first scan has fixed the variables.
func (r *Run) begin() {
	r.evidence.p = r.intake.Kept().Count
	r.evidence.samples = each(&r.evidence, func(int) *estimators.Sample { return new(estimators.Sample) })
	r.evidence.moments = each(&r.evidence, func(i int) *estimators.Moments { return r.evidence.samples[i].Moments() })
	r.evidence.outliers = make([]outlierWatch, len(r.study.Populations))

	if r.study.singlesOfGroup() > 0 {
		r.evidence.singles = each(&r.evidence, func(int) *estimators.Sample { return new(estimators.Sample) })
	}
	if r.study.keepsReferences() {
		r.evidence.spanning = each(&r.evidence, r.study.spanningOf)
	}
	if r.study.Groups == Paired {
		r.evidence.pairs = new(pairing)
	}

	r.enter(r.procedure.start(&r.evidence))
}

// advance uses what is held and moves through the steps for as long as it can.
func (r *Run) advance() {
	for r.outcome == "" {
		reached := true
		for i := range r.states {
			state := &r.states[i]
			for state.isShort() && len(state.held) > 0 {
				r.take(i, state.release())
			}
			if state.isShort() {
				reached = false
			} else if r.stopsOneByOne() {
				r.stop(i, r.reasonAtCount(i))
			}
		}

		if !reached {
			return
		}
		if r.evidence.pairs != nil {
			r.evidence.pairs.match(r.intake.Narrow)
		}
		r.enter(r.step.then())
	}
}

// enter makes next the current step.
func (r *Run) enter(next step) {
	var plan *Plan
	wasPlannedBefore := r.plans < len(r.honored)
	isDecision := next.then != nil && (next.announce || next.result != nil)
	if wasPlannedBefore && isDecision {
		plan = r.honored[r.plans]
		next = r.boundTo(plan, next)
	} else if next.announce {
		plan = r.planOf(next)
	}

	for i, need := range next.need {
		r.states[i].Pilot = r.study.Populations[i].Pilot
		r.states[i].Required = need
	}
	if plan != nil {
		r.announce(plan)
	}
	if next.result != nil {
		r.finish(next)
		return
	}

	r.step = next
	if next.keep == 0 && r.evidence.samples != nil {
		// From here on a population takes O(p).
		if next.candidates == nil {
			r.evidence.keepScreens()
		}
		r.evidence.moments = each(&r.evidence, func(i int) *estimators.Moments { return r.evidence.moments[i].Clone() })
		r.dropSamples()
	}
	if next.candidates != nil {
		r.intake.SetCandidates(next.candidates)
		r.evidence.moments = each(&r.evidence, func(int) *estimators.Moments { return new(estimators.Moments) })
	}
}

// boundTo changes a step so that it asks for what an earlier pass's plan asked for.
func (r *Run) boundTo(plan *Plan, next step) step {
	next.need = each(&r.evidence, func(i int) int { return plan.Populations[i].Required })
	used := each(&r.evidence, func(i int) int { return r.states[i].Used })
	goesOn := !slices.Equal(next.need, used) && slices.Max(next.need) <= r.study.MaxObservations
	if goesOn && next.result != nil {
		// This pass would have ended here, and the earlier one did not.
		next.result = nil
		next.final = plan.Final || !r.study.calibrated()
	}

	if plan.Candidates != nil {
		next.candidates = renumber(plan.Candidates, -1-r.intake.Skipped())
	}
	return next
}
