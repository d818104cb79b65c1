package procedures

import (
	"math"

	"github.com/suffice-io/suffice/estimators"
)

// geometricClassifier is [A] §4.2, and with an automatic δ the elastic procedure of [R] §6.
//
//	Cᵢ = Z² maxⱼ √tⱼ / δ² · rᵢ(r₁+r₂)
//
// x goes to the first class if
//
//	p|x-x̄₁|²/tr S₁ - p|x-x̄₂|²/tr S₂ - p log(tr S₂/tr S₁) - p/N₁ + p/N₂ + γ < 0,
//	γ = 2p/(tr S₁+tr S₂) · δ (z(β)-z(α))/Z.
func geometricClassifier() procedure {
	return procedure{
		Info: Info{
			Name: GeometricClassifier, Kind: Classifier, Audits: true,
			Question: "Which of two classes is a new sample from, when they may differ in spread as well as in mean?",
			Example: `alpha: 0.05     # the share of the first class that may be got wrong
beta: 0.05      # the same for the second
delta: auto     # or a lower bound on the squared distance between the class means, in the data's units squared
pilot: 10       # observations of each class from which the plan is made
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2,
		verdict: classifierVerdict,
		reads: func(*Study) keySet {
			return floorKeys.and(keySet{
				study: []string{"alpha", "beta", "delta", "rule", "monitor"}, population: []string{"alpha"},
				required: []string{"delta"}, autoDelta: true,
			})
		},
		start: startGeometric,
	}
}

func startGeometric(e *evidence) step {
	points := []float64{z(e.study.Populations[0].Alpha), z(e.study.Populations[1].Alpha)}
	return e.pilot(e.floorSizes(points), func() step { return planGeometric(e, points) })
}

func planGeometric(e *evidence, points []float64) step {
	t := e.splitHalves()
	s := e.spread(e.samples)
	delta := float64(e.study.Delta)
	bigZ := points[0] + points[1]
	if e.study.Delta == Auto {
		delta = estimators.DistanceStar(e.moments[0], e.moments[1])
		if !(delta > 0) {
			return notSeparated("the classes", delta)
		}
	}

	shift := delta * (points[1] - points[0]) / bigZ
	// check warns if the rule is likely to break its promise at some sizes, and returns Δ̂*.
	check := func(sizes []int) float64 {
		star := estimators.DistanceStar(e.moments[0], e.moments[1])
		e.warnIfOptimistic(s, sizes, func(i, j int) float64 { return star + float64(i-j)*shift })
		return star
	}
	finish := func() step {
		return e.classifier(geometricModel(e, shift), map[string]any{"distance_star": check(e.counts())})
	}

	sizes := func(times float64) []float64 {
		ratio := bigZ / (times * delta)
		return neymanSplit(t, ratio*ratio*math.Sqrt(max(t[0], t[1])))
	}
	next := step{traceSq: t, delta: []float64{delta, delta}, review: func(need []int) { check(need) }, then: finish}
	return e.classifierDemand(next, sizes, points)
}

// geometricModel returns the rule of [geometricClassifier], where shift is δ (z(β)-z(α))/Z.
func geometricModel(e *evidence, shift float64) Model {
	p := float64(e.p)
	traces := e.traces()

	model := Model{
		Kind: kindDistance, Centers: e.means(),
		Scales:  each(e, func(i int) float64 { return p / traces[i] }),
		Offsets: each(e, func(i int) float64 { return p*math.Log(traces[i]) - p/e.n(i) }),
	}
	model.Offsets[0] += 2 * p / (traces[0] + traces[1]) * shift
	return model
}
