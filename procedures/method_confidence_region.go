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
		start:   startRegion,
	}
}

func startRegion(e *evidence) step {
	delta := float64(e.study.Delta)
	sizes := func(t []float64) sizer { return regionSizes(e, t) }
	finish := func() step { return e.region(max(e.expectedError()-delta, 0), e.expectedError()+delta) }

	if e.study.calibrated() {
		return e.calibrate(sizes, func() assessment { return assessRegion(e, finish) })
	}
	return e.twoStage(sizes, step{then: finish})
}

// regionSizes gives the Cᵢ of [confidenceRegion].
func regionSizes(e *evidence, t []float64) sizer {
	study := e.study
	point := z(study.Alpha / 2)
	if study.Variant == "chebyshev" {
		point = 1 / math.Sqrt(study.Alpha)
	}

	delta := float64(study.Delta)
	r := each(e, func(i int) float64 { return math.Abs(study.Populations[i].Weight) * fourthRoot(t[i]) })
	return func(times float64) []float64 {
		return each(e, func(i int) float64 { return point * math.Sqrt2 / (times * delta) * r[i] * floats.Sum(r) })
	}
}

// assessRegion asks for the sizes at which the centre's squared error is within δ of L with probability 1-α.
func assessRegion(e *evidence, finish func() step) assessment {
	alpha := e.study.Alpha
	delta := float64(e.study.Delta)

	law := e.errorLaw(e.weights(), e.counts()).Scaled(e.inflation(regionInflation))
	isWideEnough := func(width float64) bool { return law.Above(width)+1-law.Above(-width) <= alpha }
	width := numeric.Solve(law.SearchFrom(law.Quantile(1-alpha, 0)), isWideEnough)

	return assessment{
		growth:    func(times float64) float64 { return width / (times * delta) },
		finish:    finish,
		sizeError: regionSizeError,
	}
}

// regionInflation is the weight of [evidence.inflation] in the calibrated region.
const regionInflation = 10

func regionKeys(*Study) keySet {
	return floorKeys.and(keySet{
		study:      []string{"alpha", "delta"},
		population: []string{"weight"},
		required:   []string{"delta"},
	})
}

func (e *evidence) weights() []float64 {
	return each(e, func(i int) float64 { return e.study.Populations[i].Weight })
}

// expectedError returns L, the estimate of the centre's expected squared error.
func (e *evidence) expectedError() float64 {
	b := e.weights()
	return floats.Sum(each(e, func(i int) float64 { return b[i] * b[i] * e.moments[i].Trace() / e.n(i) }))
}

// region ends the run with the points whose squared distance from the centre is between inner and outer.
func (e *evidence) region(inner, outer float64) step {
	center := make([]float64, e.p)
	for i, mean := range e.means() {
		floats.AddScaled(center, e.study.Populations[i].Weight, mean)
	}

	model := e.model(Model{
		Kind: kindRegion, Labels: regionLabels(),
		Centers: [][]float64{center}, InnerSq: inner, OuterSq: outer,
	})
	findings := map[string]any{"center": center, "inner_sq": inner, "outer_sq": outer}
	return complete(model, findings,
		"With %s confidence, the squared distance from the estimated centre to the truth is between %s and %s.",
		percent(1-e.study.Alpha), figure(inner), figure(outer))
}

func regionLabels() []string { return []string{"inside", "outside"} }

func regionVerdict(*Result) string { return "region" }
