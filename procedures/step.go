package procedures

import (
	"fmt"
	"math"

	"github.com/suffice-io/suffice/estimators"
)

// step is what a procedure wants next: more observations, or to end. A procedure is a chain of
// steps, each a closure over what the earlier ones worked out.
type step struct {
	// need is the count that each population must reach before then is called.
	need []int
	then func() step
	// keep is how many of a population's first observations are kept in its Sample; with 0 the
	// samples are let go. The moments always take in every observation.
	keep int
	// each, if set, also sees every observation.
	each func(population int, x []float64)
	// vectors is how many more, each as long as an observation, the procedure itself holds by the step's end.
	vectors int

	// announce publishes need as a plan, with these estimates.
	announce bool
	traceSq  []float64
	delta    []float64
	// candidates, counted from 0, are the variables to which observations are cut down from here
	// on. Setting them empties the moments.
	candidates []int
	// final promises that then will ask for no more, so that a population can be stopped at its count.
	final bool
	// review, if set, is shown the final sizes before they are announced, so that it can warn.
	review func(need []int)

	// result ends the run, after the plan if one is announced.
	result *Result
}

// everything is the keep of a step that keeps every observation.
const everything = math.MaxInt

// complete returns the last step of a run that has its answer.
func complete(model *Model, findings map[string]any, format string, args ...any) step {
	summary := fmt.Sprintf(format, args...)
	return step{result: &Result{Outcome: Complete, Summary: summary, Findings: findings, Model: model}}
}

// evidence is what a procedure works from.
type evidence struct {
	*Study
	key        string    // of the run
	measured   variables // those that an observation has
	variables            // those that the procedure sees, which a range makes fewer
	skipped    int       // how many measured variables come before those
	samples    []*estimators.Sample
	moments    []*estimators.Moments
	outliers   []outlierWatch
	candidates []int
	warnings   []Warning
}

type variables struct {
	p     int
	names []string
}

// numbersOf returns the numbers, from 1, that some of the procedure's variables have among those measured.
func (e *evidence) numbersOf(places []int) []int { return renumber(places, 1+e.skipped) }

// each returns f(i) for every population i.
func each[T any](e *evidence, f func(i int) T) []T {
	values := make([]T, len(e.Populations))
	for i := range values {
		values[i] = f(i)
	}
	return values
}

func (e *evidence) byName(values []float64) map[string]float64 {
	named := map[string]float64{}
	for i, population := range e.Populations {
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
	return each(e, func(i int) int { return e.Populations[i].Pilot })
}

func (e *evidence) alphas() []float64 {
	return each(e, func(i int) float64 { return e.Populations[i].Alpha })
}

func (e *evidence) deltas() []float64 {
	return each(e, func(i int) float64 { return float64(e.Populations[i].Delta) })
}

// splitHalves returns the published estimates of tr Σ².
func (e *evidence) splitHalves() []float64 {
	return each(e, func(i int) float64 { return e.samples[i].SplitHalf() })
}

// uCentered returns the estimates of tr Σ² that the calibrated procedures use.
func (e *evidence) uCentered() []float64 {
	return each(e, func(i int) float64 { return e.samples[i].UCentered() })
}
