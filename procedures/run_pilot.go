package procedures

import "github.com/suffice-io/suffice/internal/numeric/pool"

// Most of a keyed study's open runs are in their pilots. To save memory, a small pilot's observations
// are only copied as they come, and are all taken in when its last one comes. Until then the population
// needs no moments, which would add a third to a pilot of ten. The arithmetic is the same, in the same order.

// smallPilot is the most values that are put off, so that catching up cannot delay a stop by much.
const smallPilot = 1 << 16

// putOff copies an observation for later if it is of a small pilot, and not its last.
func (r *Run) putOff(i int, s counted) bool {
	state := &r.states[i]
	inPilot := r.step.keep == everything
	isLast := state.Used == state.Required
	isSmall := state.Required*r.evidence.p <= smallPilot
	if !inPilot || isLast || !isSmall || r.intake.IsGrouped() {
		return false
	}

	state.putOff = append(state.putOff, counted{id: s.id, values: pool.Floats.Clone(s.values), singles: s.singles})
	return true
}

// catchUp takes in the observations of a population that were put off.
func (r *Run) catchUp(i int) {
	waiting := r.states[i].putOff
	r.states[i].putOff = nil
	for _, s := range waiting {
		r.takeIn(i, s)
		pool.Floats.Give(s.values)
	}
}
