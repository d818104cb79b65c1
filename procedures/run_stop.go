package procedures

import "github.com/suffice-io/suffice/internal/intake"

// This file stops populations, and says why.
//
// Like the outcome, a reason must not depend on how the populations interleave. A final step stops each
// population as it reaches its count, and any of them might be the first. So each is given the reason that
// it would have if it were, which rests only on the step and on its own observations.

// stopsOneByOne reports whether a population is stopped as soon as it has the present step's count. A run's
// only population is stopped by the result instead, which comes with the same observation and knows more.
func (r *Run) stopsOneByOne() bool { return r.step.final && len(r.states) > 1 }

// reasonAtCount is the reason of a population that has reached its count in a final step.
func (r *Run) reasonAtCount(i int) StopReason {
	switch {
	case r.study.calibrated():
		return StopBudget // nothing else makes a look the last before it has been taken
	case r.step.unchecked && r.evidence.isConstant(i):
		return StopReason(Degenerate)
	}
	return StopEnough
}

// reasonAtEnd is the reason of the populations that are stopped by a run's last step.
func reasonAtEnd(last step) StopReason {
	switch {
	case last.result.Outcome != Complete:
		return StopReason(last.result.Outcome)
	case last.spent:
		return StopBudget
	}
	return StopEnough
}

func (r *Run) stop(i int, reason StopReason) {
	state := &r.states[i]
	if state.Stopped {
		return
	}
	state.Stopped = true
	state.StopReason = reason
	state.Forecast = Forecast{}
	for _, number := range r.intake.Stop(i) {
		r.report(i, number, Surplus, 0)
	}

	for _, scan := range state.held {
		r.intake.Average(i, intake.Scan{}) // an audit goes on counting scans from where these end
		r.report(i, scan.Number, Surplus, 0)
	}
	state.held = nil
	state.putOff = nil

	stop := &Stop{Population: state.Name, Count: state.Used, Unit: r.study.unit(), Reason: reason}
	r.emit(Event{Type: EventStop, Stop: stop}, state.Name)
}

// failQueuedStops corrects the stops that were queued just before a panic, and that nobody has seen yet.
func (r *Run) failQueuedStops() {
	for _, event := range r.events {
		if stop := event.Stop; stop != nil {
			stop.Reason = StopReason(Failed)
			r.states[r.study.index(stop.Population)].StopReason = stop.Reason
		}
	}
}
