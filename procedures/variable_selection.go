package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
)

// variableSelection is [A] §5.2. The candidates are the S variables whose pilot means differ by more
// than √δ. With sᵢ the largest pilot variance among them, each population gives
//
//	max(1, ⌈2 max((log S)^(1+ξ), (log p)^ε)/δ · √sᵢ(√s₁+√s₂)⌉)
//
// new observations, and a candidate is selected if the means of those alone differ by more than √δ.
//
// The variant fixed ([A] §5.1) has no pilot. From bounds vᵢ on the variances it takes
// Nᵢ = ⌈2 (log p)^(1+ζ)/δ · √vᵢ(√v₁+√v₂)⌉ and cuts at √δ. fixed-inclusive (Remark 5.2) has 8 for
// the 2, and cuts at √δ/2.
func variableSelection() procedure {
	return procedure{
		Info: Info{
			Name: "variable-selection", Kind: Selection, ByVariable: true, Variants: []string{"fixed", "fixed-inclusive"},
			Question: "Which variables differ between two populations?",
			Example: `delta: 4        # the smallest mean difference of one variable that is worth finding, SQUARED: 4 finds differences of 2
pilot: 15       # observations of every variable; after them only the candidates need be measured
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2,
		reads: func(s *Study) string {
			if s.Variant != "" {
				return "delta! zeta .max_variance!"
			}
			return "delta! xi epsilon" + pilotKeys
		},
		start: func(e *evidence) step {
			if e.Variant != "" {
				return fixedSelection(e)
			}
			return e.pilot(nil, func() step { return planSelection(e) })
		},
	}
}

// differing returns the places at which two means differ by more than cut.
func differing(means [][]float64, cut float64) []int {
	places := []int{}
	for v := range means[0] {
		if math.Abs(means[0][v]-means[1][v]) > cut {
			places = append(places, v)
		}
	}
	return places
}

func planSelection(e *evidence) step {
	pilotMeans, pilot := e.means(), e.pilotSizes()
	variances := each(e, func(i int) []float64 { return e.moments[i].Variances() })
	next := step{traceSq: e.splitHalves(), candidates: differing(pilotMeans, math.Sqrt(float64(e.Delta)))}
	next.then = func() step {
		if len(e.candidates) == 0 {
			return e.selected([]int{}, [][]float64{{}, {}}, pilot, pilotMeans)
		}
		// The moments now hold only the candidates, and only the new observations.
		fresh, sizes := e.means(), each(e, func(i int) int { return pilot[i] + e.moments[i].Count() })
		passed := differing(fresh, math.Sqrt(float64(e.Delta)))
		selected := pick(e.candidates, passed)
		return e.selected(selected, each(e, func(i int) []float64 {
			mean := pick(pilotMeans[i], selected)
			for k, value := range pick(fresh[i], passed) {
				mean[k] += (value - mean[k]) * e.n(i) / float64(sizes[i])
			}
			return mean
		}), sizes, pilotMeans)
	}
	// The sizes do not rest on tr Σ², so that a useless estimate of it does not end the run.
	traceSq := next.traceSq
	next.traceSq = nil
	next = e.demand(next, func(times float64) []float64 {
		delta := times * float64(e.Delta)
		candidates := differing(pilotMeans, math.Sqrt(delta))
		if len(candidates) == 0 {
			return []float64{0, 0}
		}
		logs := max(math.Pow(math.Log(float64(len(candidates))), 1+e.Xi), math.Pow(math.Log(float64(e.p)), e.Epsilon))
		s := each(e, func(i int) float64 { return math.Sqrt(slices.Max(pick(variances[i], candidates))) })
		return each(e, func(i int) float64 { return float64(pilot[i]) + max(1, math.Ceil(2*logs/delta*s[i]*(s[0]+s[1]))) })
	})
	next.traceSq = traceSq
	return next
}

func fixedSelection(e *evidence) step {
	factor, cut := 2.0, math.Sqrt(float64(e.Delta))
	if e.Variant == "fixed-inclusive" {
		factor, cut = 8, cut/2
	}
	v := each(e, func(i int) float64 { return math.Sqrt(e.Populations[i].MaxVariance) })
	return e.oneStage(func(times float64) []float64 {
		return each(e, func(i int) float64 {
			return factor * math.Pow(math.Log(float64(e.p)), 1+e.Zeta) / (times * float64(e.Delta)) * v[i] * (v[0] + v[1])
		})
	}, func() step {
		means := e.means()
		selected := differing(means, cut)
		return e.selected(selected, each(e, func(i int) []float64 { return pick(means[i], selected) }), e.counts(), means)
	})
}

// selection reports variables, given both populations' means on them, and on all the variables.
func (e *evidence) selection(selected []int, means, overall [][]float64) map[string]any {
	findings := map[string]any{
		"selected": renumber(selected, 1), "differences": floats.SubTo(make([]float64, len(selected)), means[0], means[1]),
	}
	// For a picture: the largest difference in each of up to 500 equal stretches of the variables.
	profile := make([]float64, min(e.p, 500))
	for v, first := range overall[0] {
		if d, at := first-overall[1][v], v*len(profile)/e.p; math.Abs(d) > math.Abs(profile[at]) {
			profile[at] = d
		}
	}
	if findings["profile"] = profile; e.names != nil {
		findings["selected_names"] = pick(e.names, selected)
	}
	return findings
}

// selected ends a selection, with the regression of [A] §6 of a response +1 or -1 on the selected
// variables. With d their mean differences and ηᵢ = Nᵢ/n, the coefficients are c = 2d/|d|², the
// intercept is η₁-η₂ - c·(η₁x̄₁+η₂x̄₂), and a lasso selects alike at the penalty 4nη₁η₂√δ.
// A query goes to the first population if its fitted response is positive.
func (e *evidence) selected(selected []int, means [][]float64, sizes []int, overall [][]float64) step {
	findings := e.selection(selected, means, overall)
	d := findings["differences"].([]float64)
	var model *Model
	if length := floats.Dot(d, d); length > 1e-150 {
		n := float64(sizes[0] + sizes[1])
		first, second := float64(sizes[0])/n, float64(sizes[1])/n
		c, center := floats.ScaleTo(make([]float64, len(d)), 2/length, d), floats.AddScaledTo(make([]float64, len(d)), means[1], first, d)
		findings["regression"] = map[string]any{
			"coefficients": c, "intercept": first - second - floats.Dot(c, center), "penalty": 4 * n * first * second * math.Sqrt(float64(e.Delta)),
		}
		model = e.model(Model{
			Kind: "linear", Columns: renumber(selected, 1), Centers: [][]float64{center},
			Weights: [][]float64{floats.ScaleTo(make([]float64, len(c)), -1, c), c}, Offsets: []float64{second - first, first - second},
		})
	}
	among := limits.Count(e.p)
	if e.candidates != nil {
		among = limits.Count(len(e.candidates)) + " candidates among " + among
	}
	return complete(model, findings, "%s variables were selected from %s, as differing between %s and %s by about %s or more.",
		limits.Count(len(selected)), among, e.Populations[0].Name, e.Populations[1].Name, figure(math.Sqrt(float64(e.Delta))))
}
