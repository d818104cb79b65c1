package procedures

import (
	"slices"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/intake"
)

// This file shows a run's scans to all that learn from them.

// take counts one scan toward the current step.
func (r *Run) take(i int, scan intake.Scan) {
	r.evidence.noteScan(i, scan)
	made, complete := r.intake.Take(i, scan)
	r.reportTaken(i, scan, made, complete)
	if !complete {
		return
	}

	observation := counted{id: made.ID, values: made.Values, singles: made.Singles}
	if r.intake.IsGrouped() && r.procedure.Audits {
		r.states[i].seen[digestOfGroup(made.ID)] = true
	}
	r.states[i].Used++
	if r.putOff(i, observation) {
		return
	}
	r.catchUp(i)
	r.takeIn(i, observation)
}

// reportTaken says that a scan is used. But a group's scans are held until the last has come.
func (r *Run) reportTaken(i int, scan intake.Scan, made intake.Observation, complete bool) {
	if !r.intake.IsGrouped() {
		r.report(i, scan.Number, Used, made.Number)
		return
	}
	if !complete {
		r.report(i, scan.Number, Held, 0)
		return
	}
	for _, number := range made.Scans {
		r.report(i, number, Used, made.Number)
	}
}

// takeIn shows an observation that has been counted to all that learn from it.
func (r *Run) takeIn(i int, observation counted) {
	x := observation.values
	if r.step.alone {
		r.evidence.outliers[i].arrive(observation.id, 0)
		r.step.each(i, x)
		return
	}
	r.accumulate(i, x)

	// Narrowed observations cannot be compared with earlier ones, and a correlation test judges its own.
	isJudgedHere := r.intake.Candidates() == nil && r.study.Response == (Variable{})
	r.evidence.outliers[i].arrive(observation.id, max(r.step.keep, warningSample))
	if isJudgedHere {
		r.evidence.outliers[i].judge(x, r.sample(i), r.evidence.moments[i])
	}

	if r.evidence.pairs != nil {
		r.evidence.pairs.add(i, observation.id, x)
	}
	if r.evidence.spanning != nil {
		r.evidence.spanning[i].add(observation)
	}

	if r.evidence.singles == nil {
		observation.singles = nil // any were only for the references
	}
	if r.states[i].Used <= r.step.keep {
		for _, single := range observation.singles {
			_ = r.evidence.singles[i].Add(single)
		}
	}

	switch {
	case r.step.each == nil:
	case observation.singles == nil:
		r.step.each(i, x)
	default:
		for _, single := range observation.singles {
			r.step.each(i, single)
		}
	}
}

// sample returns the kept observations of a population, or nil once they have been let go.
func (r *Run) sample(i int) *estimators.Sample {
	if r.evidence.samples == nil {
		return nil
	}
	return r.evidence.samples[i]
}

// dropSamples hands the memory of the kept observations on to other runs.
func (r *Run) dropSamples() {
	samples := slices.Concat(r.evidence.samples, r.evidence.singles)
	r.evidence.samples = nil
	r.evidence.singles = nil
	for _, sample := range samples {
		sample.Reset()
	}
}

// accumulate adds the latest observation to its population's sample or, past what is kept, only
// to its moments. The intake has checked every value, so Add cannot fail.
func (r *Run) accumulate(i int, x []float64) {
	if r.states[i].Used <= r.step.keep {
		_ = r.evidence.samples[i].Add(x)
		return
	}

	// The moments are the sample's own until it is full, and from then on a copy.
	if r.evidence.samples != nil && r.evidence.moments[i] == r.evidence.samples[i].Moments() {
		r.evidence.moments[i] = r.evidence.moments[i].Clone()
	}
	_ = r.evidence.moments[i].Add(x)
}
