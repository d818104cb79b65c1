package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric"
)

// confidenceRegion is [A] §2, a shell that holds Σ bᵢμᵢ with probability 1-α.
//
//	Cᵢ = z(α/2) √2/δ · |bᵢ|rᵢ Σⱼ|bⱼ|rⱼ
//
// With L = Σ bᵢ² tr Sᵢ/Nᵢ, the squared distance from Σ bᵢx̄ᵢ lies between max(L-δ, 0) and L+δ.
// The variant chebyshev ([R] §2) puts 1/√α for z(α/2), and needs no normal limit.
func confidenceRegion() procedure {
	return procedure{
		Info: Info{
			Name: ConfidenceRegion, Kind: Region, Labels: regionLabels(), Calibrated: true, Variants: []string{"chebyshev"},
			Question: "How far is the estimate of a mean, or of a difference of means, from the truth?",
			Example: `alpha: 0.05     # the chance that the region misses the truth
delta: 100      # how closely the estimate's squared error is to be known, in the data's units squared
pilot: 10       # observations of each population from which the plan is made
populations:    # the region is for the sum of weight × mean
  - {name: A, weight: 1}
  - {name: B, weight: -1}`,
		},
		fewest: 1, most: limits.Populations,
		verdict: regionVerdict,
		reads:   regionKeys,
		start: func(e *evidence) step {
			point := z(e.study.Alpha / 2)
			delta := float64(e.study.Delta)
			if e.study.Variant == "chebyshev" {
				point = 1 / math.Sqrt(e.study.Alpha)
			}
			sizes := func(t []float64) sizer {
				r := each(e, func(i int) float64 { return math.Abs(e.study.Populations[i].Weight) * fourthRoot(t[i]) })
				return func(times float64) []float64 {
					return each(e, func(i int) float64 { return point * math.Sqrt2 / (times * delta) * r[i] * floats.Sum(r) })
				}
			}
			finish := func() step { return e.region(max(e.expectedError()-delta, 0), e.expectedError()+delta) }
			if !e.study.calibrated() {
				return e.twoStage(sizes, step{then: finish})
			}
			return e.calibrate(sizes, func() assessment {
				law := e.errorLaw(e.weights(), e.counts()).Scaled(e.inflation(regionInflation))
				width := numeric.Solve(law.SearchFrom(law.Quantile(1-e.study.Alpha, 0)), func(w float64) bool { return law.Above(w)+1-law.Above(-w) <= e.study.Alpha })
				return assessment{growth: func(times float64) float64 { return width / (times * delta) }, finish: finish}
			})
		},
	}
}

// regionInflation is the weight of [evidence.inflation] in the calibrated region.
const regionInflation = 10

func regionKeys(*Study) keySet {
	return floorKeys.and(keySet{study: []string{"alpha", "delta"}, population: []string{"weight"}, required: []string{"delta"}})
}

func (e *evidence) weights() []float64 {
	return each(e, func(i int) float64 { return e.study.Populations[i].Weight })
}

// expectedError returns L, the estimate of the centre's expected squared error.
func (e *evidence) expectedError() float64 {
	b := e.weights()
	return floats.Sum(each(e, func(i int) float64 { return b[i] * b[i] * e.moments[i].Trace() / e.n(i) }))
}

func (e *evidence) region(inner, outer float64) step {
	center := make([]float64, e.p)
	for i, mean := range e.means() {
		floats.AddScaled(center, e.study.Populations[i].Weight, mean)
	}
	model := e.model(Model{Kind: kindRegion, Labels: regionLabels(), Centers: [][]float64{center}, InnerSq: inner, OuterSq: outer})
	return complete(model, map[string]any{"center": center, "inner_sq": inner, "outer_sq": outer},
		"With %s confidence, the squared distance from the estimated centre to the truth is between %s and %s.", percent(1-e.study.Alpha), figure(inner), figure(outer))
}

func regionLabels() []string { return []string{"inside", "outside"} }

func regionVerdict(*Result) string { return "region" }
