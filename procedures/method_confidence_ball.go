package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
)

// confidenceBall is [R] §3, a ball of squared radius δ about Σ bᵢx̄ᵢ that holds Σ bᵢμᵢ with
// probability 1-α. The paper stops at the size for a known Σ; putting in the pilot's sᵢ = tr Sᵢ is ours.
//
//	Cᵢ = |bᵢ|√sᵢ · (Σⱼ|bⱼ|√sⱼ + z(α)√2 Σⱼ|bⱼ| sqrt(tⱼ/sⱼ)) / δ
func confidenceBall() procedure {
	return procedure{
		Info: Info{
			Name: ConfidenceBall, Kind: Region, Labels: regionLabels(), Calibrated: true,
			Question: "How many observations put the estimate of a mean, or of a difference of means, " +
				"within a given distance of the truth?",
			Example: `alpha: 0.05     # the chance that the ball misses the truth
delta: 100      # the ball's radius SQUARED: the sum over the variables of (error)² that is allowed
pilot: 10       # observations of each population from which the plan is made
populations:    # the ball is for the sum of weight × mean
  - {name: A, weight: 1}
  - {name: B, weight: -1}`,
		},
		fewest: 1, most: limits.Populations,
		verdict: regionVerdict,
		reads:   regionKeys,
		start:   startBall,
	}
}

func startBall(e *evidence) step {
	sizes := func(t []float64) sizer { return ballSizes(e, t) }
	finish := func() step { return e.region(0, float64(e.study.Delta)) }

	if e.study.calibrated() {
		return e.calibrate(sizes, func() assessment { return assessBall(e, finish) })
	}
	return e.twoStage(sizes, step{then: finish})
}

// ballSizes gives the Cᵢ of [confidenceBall].
func ballSizes(e *evidence, t []float64) sizer {
	spreads := make([]float64, len(t))
	total := 0.0
	for i, b := range e.weights() {
		s := math.Sqrt(t[i]) // before the pilot: tr Σ is at least sqrt(tr Σ²)
		if e.moments[i].Count() > 0 {
			s = e.moments[i].Trace()
		}
		spreads[i] = math.Abs(b) * math.Sqrt(s)
		total += spreads[i] + z(e.study.Alpha)*math.Sqrt2*math.Abs(b)*math.Sqrt(t[i]/s)
	}

	delta := float64(e.study.Delta)
	return func(times float64) []float64 {
		return floats.ScaleTo(make([]float64, len(t)), total/(times*delta), spreads)
	}
}

// assessBall asks for the sizes at which the centre's squared error is within δ with probability 1-α.
func assessBall(e *evidence, finish func() step) assessment {
	b := e.weights()
	delta := float64(e.study.Delta)

	// For a large α the point is negative, and inflating it would make the run less careful.
	law := e.errorLaw(b, e.counts()).Scaled(e.inflation(ballInflation))
	radius := e.expectedError() + max(0, law.Quantile(1-e.study.Alpha, 0))

	return assessment{
		growth:    func(times float64) float64 { return radius / (times * delta) },
		shares:    each(e, func(i int) float64 { return math.Abs(b[i]) * math.Sqrt(e.moments[i].Trace()) }),
		finish:    finish,
		sizeError: ballSizeError(law.Norm / e.expectedError()),
	}
}

// ballInflation is the weight of [evidence.inflation] in the calibrated ball.
const ballInflation = 14
