package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric"
)

// distanceClassifier is [B] §3 and §4, for any number k of classes. With qᵢ = z(αᵢ/(k-1)), Wᵢ the
// pilot's ECDM estimate, and ′ for the largest among the other classes,
//
//	Nᵢ = max(mᵢ, ⌈(qᵢ+q′)² maxⱼ √Wⱼ / δᵢ² · Wᵢ^¼ (Wᵢ^¼ + W′^¼)⌉ + 1).
//
// With Yᵢ = |x-x̄ᵢ|² - tr Sᵢ/Nᵢ, x goes to the first i at which, for every j > i,
//
//	Yᵢ - Yⱼ < max(δᵢ,δⱼ)(qᵢ-qⱼ)/(qᵢ+qⱼ).
//
// An automatic δᵢ is the smallest Δ̂ᵢⱼ - z(delta_alpha) κᵢⱼ of the pilot ([B] Remark 15).
func distanceClassifier() procedure {
	return procedure{
		Info: Info{
			Name: DistanceClassifier, Kind: Classifier, Audits: true, Calibrated: true,
			Question: "Which of two or more classes is a new sample from?",
			Example: `alpha: 0.05     # the share of each class that may be got wrong; a population may give its own
delta: auto     # or a lower bound on the squared distance between class means; calibrated needs none
pilot: 10       # observations of each class from which the plan is made
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: limits.Populations, learnsFromSingles: true,
		verdict: classifierVerdict,
		reads:   distanceKeys,
		start:   startDistance,
	}
}

func distanceKeys(s *Study) keySet {
	keys := keySet{
		study: []string{"alpha", "beta", "delta", "monitor"}, population: []string{"alpha", "delta"}, autoDelta: true,
	}
	if s.calibrated() {
		// δ is accepted although it is not used, so that a study can change its method by one line.
		return keys.and(pilotKeys).and(keySet{study: []string{"unsure"}})
	}
	return keys.and(floorKeys).and(keySet{study: []string{"delta_alpha", "rule"}, required: []string{"delta"}})
}

func startDistance(e *evidence) step {
	study := e.study
	switch {
	case study.Unsure != 0:
		return e.pilot(nil, (&unsureSearch{e: e}).look)
	case study.calibrated():
		return e.pilot(nil, (&ridgeSearch{e: e}).look)
	}

	rivals := float64(len(study.Populations) - 1)
	q := each(e, func(i int) float64 { return z(study.Populations[i].Alpha / rivals) })
	return e.pilot(e.floorSizes(q), func() step { return planDistance(e, q) })
}

func planDistance(e *evidence, q []float64) step {
	s := e.spread(e.samples)
	delta := e.deltas()
	distances := e.distances()
	w := s.traceSq

	bounds := pairs(e, true, func(i, j int) float64 {
		ni, nj := e.n(i), e.n(j)
		kappa := math.Sqrt(2*w[i]/(ni*(ni-1)) + 2*w[j]/(nj*(nj-1)) + 4*s.cross[i][j]/(ni*nj))
		return distances[i][j] - z(e.study.DeltaAlpha)*kappa
	})
	for i, population := range e.study.Populations {
		if population.Delta == Auto {
			bounds[i][i] = math.Inf(1)
			delta[i] = slices.Min(bounds[i])
			if !(delta[i] > 0) {
				nearest := floats.MinIdx(bounds[i])
				return notSeparated(population.Name+" and "+e.study.Populations[nearest].Name, distances[i][nearest])
			}
		}
	}

	margins := pairs(e, false, func(i, j int) float64 { return max(delta[i], delta[j]) * (q[i] - q[j]) / (q[i] + q[j]) })
	next := step{
		traceSq: w,
		delta:   delta,
		review:  func(need []int) { e.warnIfOptimistic(s, need, boundaryGaps(distances, margins)) },
		then:    func() step { return finishDistance(e, s, margins) },
	}
	return e.classifierDemand(next, distanceSizes(e, q, w, delta), q)
}

// distanceSizes gives the Nᵢ of [distanceClassifier], before they are rounded or raised to the pilot's.
func distanceSizes(e *evidence, q, w, delta []float64) sizer {
	return func(times float64) []float64 {
		return each(e, func(i int) float64 {
			ratio := (q[i] + slices.Max(others(q, i))) / (times * delta[i])
			r := fourthRoot(w[i])
			rOther := fourthRoot(slices.Max(others(w, i)))
			return 1 + square(ratio)*math.Sqrt(slices.Max(w))*r*(r+rOther)
		})
	}
}

// boundaryGaps gives how far class i lies from its boundary with class j.
func boundaryGaps(distances, margins [][]float64) func(i, j int) float64 {
	return func(i, j int) float64 { return distances[i][j] + margins[i][j] }
}

// finishDistance makes the model. The spread and the margins are those of the pilot.
func finishDistance(e *evidence, s spread, margins [][]float64) step {
	sizes := e.counts()
	distances := e.distances()
	e.warnIfOptimistic(s, sizes, boundaryGaps(distances, margins))

	errors := pairs(e, false, func(i, j int) float64 {
		return numeric.Tail(distances[i][j] / (2 * math.Sqrt(s.variance(i, j, sizes))))
	})
	predicted := each(e, func(i int) float64 { return floats.Sum(errors[i]) })

	between := map[string]map[string]float64{}
	for i, population := range e.study.Populations {
		between[population.Name] = e.byName(distances[i])
		delete(between[population.Name], population.Name)
	}

	offsets := each(e, func(i int) float64 { return -e.moments[i].Trace() / e.n(i) })
	model := Model{Kind: kindDistance, Centers: e.means(), Margins: margins, Offsets: offsets}
	return e.classifier(model, map[string]any{"distances": between, "predicted_error": e.byName(predicted)})
}
