package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
)

// meanTest is [A] §3.2, a test of equal means with power 1-β at a squared distance δ.
//
//	Cᵢ = Z√2/δ · rᵢ(r₁+r₂)
//
// It rejects if Δ̂ > δ z(α)/Z. The variant modified ([R] 4.3) adds max(0, 2Z²/δ² · rᵢ Σⱼ Uⱼ/rⱼ) to Cᵢ.
// The p-value is P(N(0,1) > Δ̂/κ) with κ from all N observations, so this procedure keeps them all.
func meanTest() procedure {
	return procedure{
		Info: Info{
			Name: "mean-test", Kind: TestOfMeans, Calibrated: true, Variants: []string{"modified"},
			Question: "Do two populations have different means?",
			Example: `alpha: 0.05     # the chance of finding a difference where there is none
beta: 0.1       # the chance of missing a difference of size delta
delta: 100      # the smallest difference worth finding: the sum over the variables of (mean difference)²
pilot: 10       # observations of each population from which the plan is made
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2,
		reads: func(*Study) string { return "alpha beta delta! .sigma_floor" + pilotKeys },
		start: func(e *evidence) step {
			bigZ := z(e.Alpha) + z(e.Beta)
			sizes := func(t []float64) sizer {
				directional := 0.0
				for i := range t {
					if e.Variant == "modified" && e.moments[i].Count() > 0 {
						directional += estimators.Directional(e.samples[i], e.samples[1-i]) / fourthRoot(t[i])
					}
				}
				return func(times float64) []float64 {
					ratio := bigZ / (times * float64(e.Delta))
					c := shared(t, math.Sqrt2*ratio)
					floats.Add(c, each(e, func(i int) float64 { return max(0, 2*ratio*ratio*fourthRoot(t[i])*directional) }))
					return c
				}
			}
			if e.calibrated() {
				return e.calibrate(sizes, func() assessment { return assessMeans(e) })
			}
			threshold := float64(e.Delta) * z(e.Alpha) / bigZ
			return e.twoStage(sizes, step{keep: largestPilot, review: func(need []int) { warnIfUnderpowered(e, need, threshold) }, then: func() step {
				statistic := estimators.Distance(e.moments[0], e.moments[1])
				// Past the kept observations, κ shrinks as 1/N.
				kappa := estimators.DistanceError(e.samples[0], e.samples[1], (*estimators.Sample).SplitHalf) *
					(1/e.n(0) + 1/e.n(1)) / (1/e.kept(0) + 1/e.kept(1))
				return e.meansTested(statistic, threshold, tail(statistic/kappa))
			}})
		},
	}
}

// warnIfUnderpowered looks at the power of the planned test against the hardest difference of size δ.
func warnIfUnderpowered(e *evidence, sizes []int, threshold float64) {
	if e.errorLaw([]float64{1, -1}, sizes).quantile(min(2*e.Beta, 0.5), float64(e.Delta)) < threshold {
		e.warn("underpowered", []string{percent(e.Beta)}, "If the means differ along the direction in which the observations vary most, "+
			"a difference of size delta is likely to be missed more than twice as often as the %s promised; method: calibrated allows for that.")
	}
}

// assessMeans asks for the sizes at which Δ̂ has power 1-β even if the means differ along the
// direction of the largest variance, where they are hardest to tell apart.
func assessMeans(e *evidence) assessment {
	law := e.errorLaw([]float64{1, -1}, e.counts())
	threshold := law.scaled(e.caution(2)).quantile(1-e.Alpha, 0)
	wary := law.scaled(e.caution(6))
	detectable := solve(threshold, func(distance float64) bool {
		return wary.quantile(e.Beta, distance) >= wary.quantile(1-e.Alpha, 0)
	})
	return assessment{
		growth: func(times float64) float64 { return detectable / (times * float64(e.Delta)) },
		finish: func() step {
			statistic := estimators.Distance(e.moments[0], e.moments[1])
			return e.meansTested(statistic, threshold, law.scaled(e.caution(2)).above(statistic))
		},
	}
}

func (e *evidence) meansTested(statistic, threshold, pValue float64) step {
	findings := map[string]any{"statistic": statistic, "threshold": threshold, "reject": statistic > threshold}
	if !math.IsNaN(pValue) {
		findings["p_value"] = pValue
	}
	verdict := "No difference was found between the means of %s and %s: their squared distance is about %s, under the threshold of %s."
	if statistic > threshold {
		verdict = "The means of %s and %s differ: their squared distance is about %s, over the threshold of %s."
	}
	return complete(nil, findings, verdict, e.Populations[0].Name, e.Populations[1].Name, figure(statistic), figure(threshold))
}
