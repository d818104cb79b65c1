// Package intake turns a raw record into the vector that a run works with. It alone decides whether a
// vector is usable, how its names and a selection's candidates put it in order, which scans make one
// observation, and how that is transformed.
//
// A run's controller has an Intake. Whatever reads a run's records back makes another from the same
// settings, and so sees them as the run did.
package intake

import (
	"slices"

	"github.com/suffice-io/suffice/internal/transform"
)

// Settings are the part of a resolved study that an Intake follows.
type Settings struct {
	Dimension   int      // or 0, for that of the first usable vector
	Variables   []string // or nil, for the names that a population's first vector brings
	Interpolate bool
	Transform   []string
	Response    Response
	Averages    []int // how many scans make one observation, for each population

	// GroupSize is how many scans of a group make one observation, or 0 if the study has no groups.
	GroupSize int
	Paired    bool // each group is to have both of two populations
	// KeepScans is how many of its scans, of a group or an average, an observation gives singly too.
	KeepScans int
}

// Variables are so many variables, and their names if they have any.
type Variables struct {
	Count int
	Names []string
}

// Intake takes in the scans of one run. Populations are known by their places.
type Intake struct {
	settings Settings
	fitting  fitting // the zero value until a vector has been accepted
	matcher  matcher

	// candidates are the places, among the kept variables, to which observations are cut down.
	candidates []int
	// candidateSets are those of every plan so far, by their number.
	candidateSets map[int][]int

	populations []population
}

// New returns an intake that has had no scan.
func New(settings Settings) *Intake {
	in := &Intake{settings: settings, matcher: matcher{interpolate: settings.Interpolate}}
	for _, average := range settings.Averages {
		in.populations = append(in.populations, population{average: max(1, average)})
	}
	return in
}

// Measured returns the variables that a scan has. There are none before the first.
func (in *Intake) Measured() Variables { return in.fitting.measured }

// Kept returns the variables that an observation has after the transforms, of which a range makes fewer.
func (in *Intake) Kept() Variables { return in.fitting.kept }

// Skipped returns how many measured variables come before the kept ones.
func (in *Intake) Skipped() int { return in.fitting.skipped }

// Dimension returns how many variables a scan must have, or 0 if that is not yet known.
func (in *Intake) Dimension() int { return in.expected().Count }

// Resume gives the intake the variables that a run is known to have had, in place of its first scans.
func (in *Intake) Resume(measured Variables) {
	in.fitting = fitting{measured: measured}
	for i := range in.populations {
		in.populations[i].begun = true
	}
}

// Conform returns a scan's values in the run's order: all of them or, after a selection's plan, perhaps
// just the candidates. They may be the slice that it was given. The first scan to pass fixes the run's
// variables, and one that does not pass changes nothing.
func (in *Intake) Conform(population int, values []float64, names []string) ([]float64, error) {
	return in.conform(population, values, names, in.candidates)
}

func (in *Intake) conform(population int, values []float64, names []string, candidates []int) ([]float64, error) {
	if err := Check(values, names); err != nil {
		return nil, err
	}

	measured, err := in.variablesWith(population, values, names)
	if err != nil {
		return nil, err
	}
	x, err := in.inOrder(values, names, measured, candidates)
	if err != nil {
		return nil, err
	}

	fitted, err := in.fit(measured)
	if err != nil {
		return nil, err
	}
	if err := in.checkTransform(x, fitted); err != nil {
		return nil, err
	}

	in.fitting = fitted
	in.populations[population].begun = true
	return x, nil
}

// expected returns the variables as far as the scans so far, or else the settings, have fixed them.
func (in *Intake) expected() Variables {
	if in.fitting.measured.Count > 0 {
		return in.fitting.measured
	}
	return Variables{Count: in.settings.Dimension, Names: in.settings.Variables}
}

// variablesWith returns the variables that the run would have if it accepted a scan.
//
// Any population's first scan can bring the names, and no later one can. So whether the run has
// names does not depend on which population comes first.
func (in *Intake) variablesWith(i int, values []float64, names []string) (Variables, error) {
	measured := in.expected()
	if measured.Count == 0 {
		measured.Count = len(values)
	}

	offersNames := measured.Names == nil && len(names) == measured.Count
	hasNotBegun := func(p population) bool { return !p.begun }
	switch {
	case !offersNames:
	case hasNotBegun(in.populations[i]):
		measured.Names = names
	case slices.ContainsFunc(in.populations, hasNotBegun):
		return measured, Reject(ReasonTooEarly, "it names its variables, but the run has no names unless "+
			"another population's first observation brings them")
	}
	return measured, nil
}

// inOrder returns a scan's values in the order of the measured variables, or of the candidates among them.
func (in *Intake) inOrder(values []float64, names []string, measured Variables, candidates []int) ([]float64, error) {
	if transform.NeedsAll(in.settings.Transform) {
		candidates = nil
	}

	mayHaveAnyLength := names != nil && (candidates != nil || in.settings.Interpolate)
	if !mayHaveAnyLength {
		if err := in.checkLength(len(values), measured.Count, candidates); err != nil {
			return nil, err
		}
	}

	if names == nil {
		return values, nil
	}
	return in.matcher.match(values, names, measured.Names, candidates)
}
