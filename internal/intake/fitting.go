package intake

import (
	"errors"
	"slices"

	"github.com/suffice-io/suffice/internal/transform"
)

// Response picks the variable that a correlation explains: by its name or, if that is empty, by its
// number from 1. The zero value picks none.
type Response struct {
	Name   string
	Number int
}

func (r Response) isSet() bool { return r != Response{} }

// Place returns where the response is among some variables.
func (r Response) Place(among Variables) (int, error) {
	if among.Count < 2 {
		return 0, Reject(ReasonWrongLength, "one value, want the response and at least one more")
	}

	if r.Name == "" {
		if r.Number < 1 || r.Number > among.Count {
			return 0, Reject(ReasonWrongLength, "the response is variable %d, but there are %d", r.Number, among.Count)
		}
		return r.Number - 1, nil
	}

	if among.Names == nil {
		return 0, Reject(ReasonWrongNames, "the response is named %q, but the variables have no names; "+
			"give its number, or list the study's variables", r.Name)
	}
	place := slices.Index(among.Names, r.Name)
	if place < 0 {
		return 0, Reject(ReasonWrongNames, "no variable is named %q, as the response is", r.Name)
	}
	return place, nil
}

// fitting is how the response and the transforms fit the measured variables.
type fitting struct {
	measured Variables
	response int // its place among them
	pipeline *transform.Pipeline
	kept     Variables
	skipped  int
}

// fit returns the present fitting, unless there is none or the variables have just got their names.
func (in *Intake) fit(measured Variables) (fitting, error) {
	if in.fitting.pipeline != nil && len(measured.Names) == len(in.fitting.measured.Names) {
		return in.fitting, nil
	}

	fitted := fitting{measured: measured}
	transformed := measured
	var err error
	if in.settings.Response.isSet() {
		fitted.response, err = in.settings.Response.Place(measured)
		if err != nil {
			return fitted, err
		}
		transformed = Variables{Count: measured.Count - 1, Names: without(measured.Names, fitted.response)}
	}

	fitted.pipeline, err = transform.New(in.settings.Transform, transformed.Count, transformed.Names)
	if err != nil {
		return fitted, Reject(ReasonTransform, "%v", err)
	}

	fitted.skipped = fitted.pipeline.Skipped()
	fitted.kept = Variables{Count: fitted.pipeline.Width(measured.Count), Names: measured.Names}
	if len(measured.Names) > fitted.kept.Count {
		fitted.kept.Names = measured.Names[fitted.skipped:][:fitted.kept.Count]
	}
	return fitted, nil
}

// checkTransform refuses a scan, in the run's order, that cannot be transformed.
func (in *Intake) checkTransform(x []float64, fitted fitting) error {
	names := fitted.measured.Names
	switch {
	case in.settings.Transform == nil:
		return nil
	case in.settings.Response.isSet():
		return checkTransformable(fitted.pipeline, without(x, fitted.response), without(names, fitted.response), nil)
	case len(x) == fitted.measured.Count:
		return checkTransformable(fitted.pipeline, x, names, nil)
	}
	return checkTransformable(fitted.pipeline, x, names, in.candidateSets[len(x)])
}

// checkTransformable refuses a vector that cannot be transformed, and names the variable at fault if it
// can. The vector has all the named variables or, if places is set, only the ones there.
func checkTransformable(pipeline *transform.Pipeline, x []float64, names []string, places []int) error {
	err := pipeline.Check(x)
	if err == nil {
		return nil
	}

	bad, isOfOneValue := errors.AsType[*transform.BadValue](err)
	if !isOfOneValue || names == nil {
		return Reject(ReasonTransform, "%v", err)
	}
	if places != nil {
		names = Pick(names, places)
	}
	return Reject(ReasonTransform, "value %d (%.60q) %s", bad.Place+1, names[bad.Place], bad.Fault)
}

// prepare returns an observation transformed, and cut down to any candidates. It does not change x. A
// response is not transformed, and is moved to the end.
func (in *Intake) prepare(x []float64) []float64 {
	switch {
	case in.settings.Response.isSet():
		x = append(in.predictors(x), x[in.fitting.response])
	case in.settings.Transform != nil:
		x = in.predictors(x)
	}
	return in.Narrow(x)
}

// predictors returns a transformed copy of an observation, without its response. Nil stays nil.
func (in *Intake) predictors(x []float64) []float64 {
	if x == nil {
		return nil
	}
	if in.settings.Response.isSet() {
		return in.fitting.pipeline.Apply(without(x, in.fitting.response))
	}
	return in.fitting.pipeline.Apply(slices.Clone(x))
}

// without returns a copy that lacks one item, or nil if there are no items.
func without[T any](items []T, place int) []T {
	if len(items) == 0 {
		return nil
	}
	return slices.Concat(items[:place], items[place+1:])
}

// Pick returns the items at the given places, or nil if there are no items.
func Pick[T any](items []T, places []int) []T {
	if items == nil {
		return nil
	}

	picked := make([]T, len(places))
	for i, place := range places {
		picked[i] = items[place]
	}
	return picked
}
