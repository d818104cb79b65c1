package procedures

import (
	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric/ridge"
)

// fitRidge fits a ridge rule to the kept observations, and returns it as a model too. Both are nil if
// no rule fits. With favor, a class with a smaller α gets more of the room between it and the others.
func (e *evidence) fitRidge(favor bool) (*ridge.Fit, *Model) {
	classes := each(e, func(i int) ridge.Class {
		return ridge.Class{Mean: e.rows(i).Moments().Mean(), Centered: e.rows(i).Centered()}
	})
	regression, ok := ridge.New(classes, e.study.rowsOfObservation())
	if !ok {
		return nil, nil
	}

	fit := regression.Best(e.alphas(), favor)
	if fit == nil {
		return nil, nil
	}
	model := Model{Kind: kindLinear, Centers: [][]float64{fit.Center}, Weights: fit.Weights, Offsets: fit.Offsets}
	return fit, e.model(model)
}

// ruleVectors returns how many vectors a ridge rule and its scorer hold.
func (e *evidence) ruleVectors() int { return len(e.study.Populations) + 2 }

// rows returns what a rule learns from in a population: its kept observations, or their single scans.
func (e *evidence) rows(i int) *estimators.Sample {
	if e.singles != nil {
		return e.singles[i]
	}
	return e.samples[i]
}
