package procedures

import "github.com/suffice-io/suffice/estimators"

// A selection's plan names its candidates, and from then on a vector of just those is enough.
// Each plan's candidates are among those of the plan before, so the length of a vector says which
// plan it follows, and an instrument that is still following an earlier plan does no harm.

func (r *Run) setCandidates(candidates []int) {
	if r.candidateSets == nil {
		r.candidateSets = map[int][]int{}
	}
	r.candidateSets[len(candidates)] = candidates
	r.candidates = candidates
	r.moments = each(&r.evidence, func(int) *estimators.Moments { return new(estimators.Moments) })
}

// narrow cuts a vector that conform has passed down to the present candidates, if there are any.
func (r *Run) narrow(x []float64) []float64 {
	if r.candidates == nil || len(x) == len(r.candidates) {
		return x
	}
	if len(x) == r.p {
		return pick(x, r.candidates)
	}
	narrowed := make([]float64, 0, len(r.candidates))
	for k, place := range r.candidateSets[len(x)] {
		if len(narrowed) < len(r.candidates) && place == r.candidates[len(narrowed)] {
			narrowed = append(narrowed, x[k])
		}
	}
	return narrowed
}

// mayFitLaterCandidates reports whether an observation that does not fit now is ahead of a plan
// that may ask for fewer variables.
func (r *Run) mayFitLaterCandidates(i int, o Observation, p int) bool {
	state := &r.states[i]
	narrows := r.procedure.Kind == Selection && state.Pilot > 0 && !r.Transform.needsAll()
	ahead := state.Used == state.Required && !r.step.final
	return narrows && ahead && (len(o.Values) < p || o.Names != nil && r.calibrated())
}
