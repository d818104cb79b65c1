package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
)

// This file fits an observation to the run's variables.

// conform returns an observation's values in the run's order: all of them or, after a selection's
// plan, perhaps just the candidates. The first to pass fixes the run's variables.
func (r *Run) conform(i int, o Observation) ([]float64, error) {
	if err := checkValues(o.Values, o.Names); err != nil {
		return nil, err
	}
	p, names := r.variablesWith(i, o)
	if names == nil && len(o.Names) == p && r.namesMayYetCome() {
		return nil, Reject(ReasonTooEarly, "it names its variables, but the run has no names unless "+
			"another population's first observation brings them")
	}
	x, err := r.inOrder(o, p, names)
	response := 0
	if err == nil {
		response, err = r.checkTransform(x, p, names)
	}
	if err != nil && r.mayFitLaterCandidates(i, o, p) {
		return nil, Reject(ReasonTooEarly, "%v, until a plan has named the candidates that it has", err)
	}
	if err != nil {
		return nil, err
	}
	r.p = p
	r.names = names
	r.response = response
	return x, nil
}

// variablesWith returns the number and the names of the run's variables, were o to be admitted.
//
// Any population's first observation can bring the names, and no later one can. So whether the
// run has names does not depend on which population comes first.
func (r *Run) variablesWith(i int, o Observation) (p int, names []string) {
	p = r.p
	names = r.names
	if p == 0 {
		p = r.Dimension
		names = r.Variables
	}
	if p == 0 {
		p = len(o.Values)
	}
	if names == nil && len(o.Names) == p && !r.states[i].hasBegun() {
		names = o.Names
	}
	return p, names
}

func (r *Run) namesMayYetCome() bool {
	return slices.ContainsFunc(r.states, func(state populationState) bool { return !state.hasBegun() })
}

// inOrder returns the values of an observation in the order of the given variables.
func (r *Run) inOrder(o Observation, p int, names []string) ([]float64, error) {
	x := o.Values
	narrowed := r.candidates != nil && !r.Transform.needsAll()
	switch {
	case narrowed && o.Names != nil:
		return r.matcher.match(x, o.Names, names, r.candidates)
	case narrowed && len(x) != p && r.candidateSets[len(x)] == nil:
		return nil, Reject(ReasonWrongLength, "%s values, want all %s or the %s candidates",
			limits.Count(len(x)), limits.Count(p), limits.Count(len(r.candidates)))
	case narrowed:
		return x, nil
	case len(x) != p:
		return nil, wrongLength(len(x), p)
	case o.Names != nil:
		return r.matcher.match(x, o.Names, names, nil)
	}
	return x, nil
}

// checkTransform refuses a vector that cannot be transformed, and returns the place of its response.
func (r *Run) checkTransform(x []float64, p int, names []string) (response int, err error) {
	if r.Response == (Variable{}) {
		return 0, r.Transform.fit(x)
	}
	response, err = r.Response.position(p, names)
	if err != nil || r.Transform == nil {
		return response, err
	}
	return response, r.Transform.fit(slices.Concat(x[:response], x[response+1:]))
}

// prepare transforms an observation. A response is left as it is, and moved to the end.
func (r *Run) prepare(x []float64) []float64 {
	if r.Response != (Variable{}) {
		x = slices.Concat(x[:r.response], x[r.response+1:], x[r.response:r.response+1])
		r.Transform.apply(x[:len(x)-1])
	} else if r.Transform != nil {
		x = slices.Clone(x)
		r.Transform.apply(x)
	}
	return x
}

// position returns the variable's place among p variables.
func (v Variable) position(p int, names []string) (int, error) {
	switch place := slices.Index(names, v.Name); {
	case p < 2:
		return 0, Reject(ReasonWrongLength, "one value, want the response and at least one more")
	case v.Name == "" && (v.Number < 1 || v.Number > p):
		return 0, Reject(ReasonWrongLength, "the response is variable %d, but there are %d", v.Number, p)
	case v.Name == "":
		return v.Number - 1, nil
	case names == nil:
		return 0, Reject(ReasonWrongNames, "the response is named %q, but the variables have no names; "+
			"give its number, or list the study's variables", v.Name)
	case place < 0:
		return 0, Reject(ReasonWrongNames, "no variable is named %q, as the response is", v.Name)
	default:
		return place, nil
	}
}
