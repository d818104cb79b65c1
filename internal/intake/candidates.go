package intake

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/transform"
)

// A selection's plan names its candidates, and from then on a scan of just those is enough. Each plan's
// candidates are among those of the plan before. So the length of a scan says which plan it follows, and
// an instrument that still follows an earlier plan does no harm.

// SetCandidates has observations cut down to some places among the kept variables from now on.
func (in *Intake) SetCandidates(places []int) {
	if in.candidateSets == nil {
		in.candidateSets = map[int][]int{}
	}
	in.candidateSets[len(places)] = places
	in.candidates = places
}

// Candidates returns the latest that were set, or nil.
func (in *Intake) Candidates() []int { return in.candidates }

// Forget frees the candidates and the groups, once the run has ended.
func (in *Intake) Forget() {
	in.candidates = nil
	in.candidateSets = nil
	for i := range in.populations {
		in.populations[i].groups = roster{}
	}
}

// TakesCandidates reports whether a scan may have only the candidates. It may not if a transform needs the other variables.
func (in *Intake) TakesCandidates() bool { return !transform.NeedsAll(in.settings.Transform) }

// CheckLength refuses a scan with no names that cannot be the run's, by its length alone.
func (in *Intake) CheckLength(length int) error {
	if in.Dimension() == 0 {
		return nil
	}
	if !in.TakesCandidates() {
		return in.checkLength(length, in.Dimension(), nil)
	}
	return in.checkLength(length, in.Dimension(), in.candidates)
}

func (in *Intake) checkLength(length, dimension int, candidates []int) error {
	switch {
	case length == dimension:
		return nil
	case candidates == nil:
		return wrongLength(length, dimension)
	case in.candidateSets[length] != nil:
		return nil
	}
	return Reject(ReasonWrongLength, "%s values, want all %s or the %s candidates",
		limits.Count(length), limits.Count(dimension), limits.Count(len(candidates)))
}

// Narrow cuts a vector that has all the variables, or an earlier plan's candidates, down to the present candidates, if there are any.
func (in *Intake) Narrow(x []float64) []float64 {
	if in.candidates == nil || len(x) == len(in.candidates) {
		return x
	}
	if len(x) == in.fitting.kept.Count {
		return Pick(x, in.candidates)
	}

	narrowed := make([]float64, 0, len(in.candidates))
	for k, place := range in.candidateSets[len(x)] {
		isNext := len(narrowed) < len(in.candidates) && place == in.candidates[len(narrowed)]
		if isNext {
			narrowed = append(narrowed, x[k])
		}
	}
	return narrowed
}

// Whole is Conform for reading a run's scans back, once all its plans' candidates have been set. It
// returns a value for every measured variable, with NaN for those that the scan lacks.
func (in *Intake) Whole(population int, values []float64, names []string) ([]float64, error) {
	x, err := in.conform(population, values, names, nil)
	if err == nil || in.candidates == nil {
		return x, err
	}
	if _, partErr := in.Conform(population, values, names); partErr != nil {
		return nil, err
	}

	measured := in.Measured()
	if names != nil {
		return spreadByName(values, names, measured.Names), nil
	}
	whole := slices.Repeat([]float64{math.NaN()}, measured.Count)
	for k, place := range in.candidateSets[len(values)] {
		whole[place] = values[k]
	}
	return whole, nil
}

// spreadByName returns a value for each wanted name, which is NaN if it is not among the given ones.
func spreadByName(values []float64, given, wanted []string) []float64 {
	byKey := make(map[string]float64, len(given))
	for i, name := range given {
		byKey[axis.Key(name)] = values[i]
	}

	spread := make([]float64, len(wanted))
	for v, name := range wanted {
		value, isGiven := byKey[axis.Key(name)]
		if !isGiven {
			value = math.NaN()
		}
		spread[v] = value
	}
	return spread
}
