package procedures

import (
	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/intake"
)

// evidence is what a procedure works from. The controller fills it in as observations come.
type evidence struct {
	study  *Study
	key    string         // of the run
	intake *intake.Intake // which knows the variables
	p      int            // how many of them the procedure sees

	// These are by population.
	samples  []*estimators.Sample
	moments  []*estimators.Moments
	outliers []outlierWatch
	// singles are the scans of the kept groups, if the procedure learns from those.
	singles []*estimators.Sample
	// spanning is the rows that a monitored classifier's references will be made of.
	spanning []spanning

	pairs    *pairing // nil unless the study is paired
	overlaps overlaps

	warnings []Warning
}

// names returns those of the variables that the procedure sees, or nil.
func (e *evidence) names() []string { return e.intake.Kept().Names }

// numbersOf turns places among the variables that the procedure sees into numbers, from 1, among all
// that were measured.
func (e *evidence) numbersOf(places []int) []int { return renumber(places, 1+e.intake.Skipped()) }

// each returns f(i) for every population i.
func each[T any](e *evidence, f func(i int) T) []T {
	values := make([]T, len(e.study.Populations))
	for i := range values {
		values[i] = f(i)
	}
	return values
}

// byName maps each population's name to its value.
func (e *evidence) byName(values []float64) map[string]float64 {
	named := map[string]float64{}
	for i, population := range e.study.Populations {
		named[population.Name] = values[i]
	}
	return named
}

// n returns how many observations are in the moments of population i.
func (e *evidence) n(i int) float64 { return float64(e.moments[i].Count()) }

// kept returns how many observations are in the sample of population i.
func (e *evidence) kept(i int) float64 { return float64(e.samples[i].Moments().Count()) }

func (e *evidence) counts() []int {
	return each(e, func(i int) int { return e.moments[i].Count() })
}

func (e *evidence) means() [][]float64 {
	return each(e, func(i int) []float64 { return e.moments[i].Mean() })
}

func (e *evidence) variances() [][]float64 {
	return each(e, func(i int) []float64 { return e.moments[i].Variances() })
}

func (e *evidence) traces() []float64 {
	return each(e, func(i int) float64 { return e.moments[i].Trace() })
}

func (e *evidence) pilotSizes() []int {
	return each(e, func(i int) int { return e.study.Populations[i].Pilot })
}

func (e *evidence) alphas() []float64 {
	return each(e, func(i int) float64 { return e.study.Populations[i].Alpha })
}

func (e *evidence) deltas() []float64 {
	return each(e, func(i int) float64 { return float64(e.study.Populations[i].Delta) })
}

// splitHalves returns the published estimates of tr Σ².
func (e *evidence) splitHalves() []float64 {
	return each(e, func(i int) float64 { return e.samples[i].SplitHalf() })
}

// uCentered returns the estimates of tr Σ² that the calibrated procedures use.
func (e *evidence) uCentered() []float64 {
	return each(e, func(i int) float64 { return e.samples[i].UCentered() })
}
