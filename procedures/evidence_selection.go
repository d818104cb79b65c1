package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
)

// This file holds what the procedures that select variables share.

// picks are the selected variables, and what was measured of each population on them.
type picks struct {
	places    []int
	means     [][]float64
	variances [][]float64
	sizes     []int
}

// picksAt cuts both populations' means and variances down to some places.
func picksAt(places []int, means, variances [][]float64, sizes []int) picks {
	chosen := picks{places: places, sizes: sizes}
	for i := range means {
		chosen.means = append(chosen.means, intake.Pick(means[i], places))
		chosen.variances = append(chosen.variances, intake.Pick(variances[i], places))
	}
	return chosen
}

func (p picks) differences() []float64 {
	return floats.SubTo(make([]float64, len(p.places)), p.means[0], p.means[1])
}

func (p picks) traces() []float64 {
	return []float64{floats.Sum(p.variances[0]), floats.Sum(p.variances[1])}
}

// variablesWere begins a sentence about so many.
func variablesWere(count int) string {
	if count == 1 {
		return "1 variable was"
	}
	return limits.Count(count) + " variables were"
}

// selectionFindings reports the picks. overall is both populations' means on every variable.
func (e *evidence) selectionFindings(chosen picks, overall [][]float64) map[string]any {
	// The profile is for a picture. It cuts the variables into equal stretches, and holds the largest
	// difference in each.
	const stretches = 500
	profile := make([]float64, min(e.intake.Measured().Count, stretches))
	for v, first := range overall[0] {
		d := first - overall[1][v]
		at := (e.intake.Skipped() + v) * len(profile) / e.intake.Measured().Count
		if math.Abs(d) > math.Abs(profile[at]) {
			profile[at] = d
		}
	}

	findings := map[string]any{
		"selected":    e.numbersOf(chosen.places),
		"differences": chosen.differences(),
		"profile":     profile,
	}
	if e.names() != nil {
		findings["selected_names"] = intake.Pick(e.names(), chosen.places)
	}
	return findings
}

// regress fits the regression of [A] §6, in which the picks explain a response of +1 or -1. It adds
// that to the findings, and returns it as a model. It returns nil if the picks do not differ.
//
// With d their mean differences and ηᵢ = Nᵢ/n, the coefficients are c = 2d/|d|², and the intercept
// is η₁-η₂ - c·(η₁x̄₁+η₂x̄₂). A lasso selects as the published method does at the penalty 4nη₁η₂√δ.
// A query goes to the first population if its fitted response is positive.
func (e *evidence) regress(chosen picks, findings map[string]any) *Model {
	d := chosen.differences()
	length := floats.Dot(d, d)
	if !(length > 1e-150) {
		return nil
	}

	n := float64(chosen.sizes[0] + chosen.sizes[1])
	first := float64(chosen.sizes[0]) / n
	second := float64(chosen.sizes[1]) / n
	c := floats.ScaleTo(make([]float64, len(d)), 2/length, d)
	center := floats.AddScaledTo(make([]float64, len(d)), chosen.means[1], first, d)

	regression := map[string]any{"coefficients": c, "intercept": first - second - floats.Dot(c, center)}
	if !e.study.calibrated() {
		regression["penalty"] = 4 * n * first * second * math.Sqrt(float64(e.study.Delta))
	}
	findings["regression"] = regression

	model := e.model(Model{
		Kind:    kindLinear,
		Columns: renumber(chosen.places, 1),
		Centers: [][]float64{center},
		Weights: [][]float64{floats.ScaleTo(make([]float64, len(c)), -1, c), c},
		Offsets: []float64{second - first, first - second},
	})
	e.setFar(model, chosen.means, chosen.traces())
	return model
}
