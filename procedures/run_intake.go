package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/transform"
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
	var fitted fitting
	if err == nil {
		fitted, err = r.fit(variables{p, names})
	}
	if err == nil {
		err = r.checkTransform(x, fitted)
	}
	if err != nil && r.mayFitLaterCandidates(i, o, p) {
		return nil, Reject(ReasonTooEarly, "%v, until a plan has named the candidates that it has", err)
	}
	if err != nil {
		return nil, err
	}
	r.adopt(fitted)
	return x, nil
}

// variablesWith returns the number and the names of the run's variables, were o to be admitted.
//
// Any population's first observation can bring the names, and no later one can. So whether the
// run has names does not depend on which population comes first.
func (r *Run) variablesWith(i int, o Observation) (p int, names []string) {
	p = r.measured.p
	names = r.measured.names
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
	case len(x) != p && (o.Names == nil || !r.Interpolate):
		return nil, wrongLength(len(x), p)
	case o.Names != nil:
		return r.matcher.match(x, o.Names, names, nil)
	}
	return x, nil
}

// fitting is how the study's response and transforms fit the measured variables.
type fitting struct {
	measured variables
	response int // the place of the response in a vector
	pipeline *transform.Pipeline
}

func (r *Run) fit(measured variables) (fitting, error) {
	if r.pipeline != nil && len(measured.names) == len(r.measured.names) {
		return fitting{measured, r.response, r.pipeline}, nil
	}
	fitted := fitting{measured: measured}
	var err error
	if r.Response != (Variable{}) {
		fitted.response, err = r.Response.position(measured.p, measured.names)
		if err != nil {
			return fitted, err
		}
		measured = variables{measured.p - 1, withoutPlace(measured.names, fitted.response)}
	}
	fitted.pipeline, err = transform.New(r.Transform, measured.p, measured.names)
	if err != nil {
		return fitted, Reject(ReasonTransform, "%v", err)
	}
	return fitted, nil
}

func (r *Run) adopt(fitted fitting) {
	r.measured = fitted.measured
	r.response = fitted.response
	r.pipeline = fitted.pipeline
	r.skipped = r.pipeline.Skipped()
	r.p = r.pipeline.Width(r.measured.p)
	r.names = r.measured.names
	if len(r.names) > r.p {
		r.names = r.names[r.skipped : r.skipped+r.p]
	}
}

// checkTransform refuses a vector that cannot be transformed.
func (r *Run) checkTransform(x []float64, fitted fitting) error {
	if r.Transform == nil {
		return nil
	}
	if r.Response != (Variable{}) {
		x = withoutPlace(x, fitted.response)
	}
	return checkTransformable(fitted.pipeline, x, func(place int) string {
		names := fitted.measured.names
		switch {
		case r.Response != (Variable{}):
			return nameAt(place, withoutPlace(names, fitted.response), nil)
		case len(x) == fitted.measured.p:
			return nameAt(place, names, nil)
		}
		return nameAt(place, names, r.candidateSets[len(x)])
	})
}

// prepare transforms an observation. A response is left as it is, and moved to the end.
func (r *Run) prepare(x []float64) []float64 {
	switch {
	case r.Response != (Variable{}):
		return append(r.pipeline.Apply(withoutPlace(x, r.response)), x[r.response])
	case r.Transform != nil:
		return r.pipeline.Apply(slices.Clone(x))
	}
	return x
}

// withoutPlace returns a copy that lacks one element, or nil if there are none.
func withoutPlace[T any](all []T, place int) []T {
	if len(all) == 0 {
		return nil
	}
	return slices.Delete(slices.Clone(all), place, place+1)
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
