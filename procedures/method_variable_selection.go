package procedures

import (
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
)

// variableSelection is [A] §5.2. The candidates are the S variables whose pilot means differ by more
// than √δ. With sᵢ the largest pilot variance among them, each population gives
//
//	max(1, ⌈2 max((log S)^(1+ξ), (log p)^ε)/δ · √sᵢ(√s₁+√s₂)⌉)
//
// new observations, and a candidate is selected if the means of those alone differ by more than √δ.
// So √δ is a cut, made twice: a true difference of exactly √δ is selected one time in four.
//
// The variant fixed ([A] §5.1) has no pilot. From bounds vᵢ on the variances it takes
// Nᵢ = ⌈2 (log p)^(1+ζ)/δ · √vᵢ(√v₁+√v₂)⌉ and cuts at √δ. fixed-inclusive (Remark 5.2) has 8 for
// the 2, and cuts at √δ/2.
func variableSelection() procedure {
	return procedure{
		Info: Info{
			Name: VariableSelection, Kind: Selection, Narrows: true, Calibrated: true, ByVariable: true, Selects: true,
			Variants: []string{"fixed", "fixed-inclusive"},
			Question: "Which variables differ between two populations?",
			Example: `delta: 4        # the cut on one variable's mean difference, SQUARED: ` +
				`4 finds a quarter of the differences of 2, and most of those of 3
pilot: 15       # observations of every variable; after them only the candidates need be measured
populations:
  - name: A
  - name: B`,
		},
		fewest: 2, most: 2, takesPairs: true,
		verdict: selectionVerdict,
		reads:   selectionKeys,
		start:   startSelection,
	}
}

func selectionKeys(s *Study) keySet {
	keys := keySet{study: []string{"delta"}, required: []string{"delta"}}
	switch {
	case s.calibrated():
		return keys.and(pilotKeys).and(keySet{study: []string{"alpha", "beta", "control"}})
	case s.Variant != "":
		return keys.and(keySet{
			study: []string{"zeta"}, population: []string{"max_variance"},
			required: []string{"max_variance"},
		})
	}
	return keys.and(pilotKeys).and(keySet{study: []string{"xi", "epsilon"}})
}

func startSelection(e *evidence) step {
	switch {
	case e.study.calibrated():
		return startScreening(e)
	case e.study.Variant != "":
		return fixedSelection(e)
	}
	return e.pilot(nil, func() step { return planSelection(e) })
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
	warnIfPilotFindsLess(e, defaultAlpha, defaultBeta)

	pilot := e.momentsSoFar()
	cut := math.Sqrt(float64(e.study.Delta))
	next := step{
		traceSq:    e.splitHalves(),
		candidates: differing(pilot.means, cut),
		then:       func() step { return finishSelection(e, pilot, cut) },
	}
	return e.demand(next, selectionSizes(e, pilot.means, pilot.variances))
}

// selectionSizes gives the sizes of [variableSelection], pilot included, from the pilot's means and variances.
func selectionSizes(e *evidence, pilotMeans, variances [][]float64) sizer {
	study := e.study
	pilot := e.pilotSizes()

	return func(times float64) []float64 {
		delta := times * float64(study.Delta)
		candidates := differing(pilotMeans, math.Sqrt(delta))
		if len(candidates) == 0 {
			return []float64{0, 0}
		}

		logS := math.Log(float64(len(candidates)))
		logP := math.Log(float64(e.p))
		logs := max(math.Pow(logS, 1+study.Xi), math.Pow(logP, study.Epsilon))
		s := each(e, func(i int) float64 { return math.Sqrt(slices.Max(intake.Pick(variances[i], candidates))) })
		return each(e, func(i int) float64 { return float64(pilot[i]) + max(1, math.Ceil(2*logs/delta*s[i]*(s[0]+s[1]))) })
	}
}

// finishSelection makes the second cut. By then the moments hold only the candidates, and only the
// observations that came after the pilot.
func finishSelection(e *evidence, pilot *variableMoments, cut float64) step {
	candidates := e.intake.Candidates()
	fresh := e.means()
	passed := differing(fresh, cut)

	// The picks' means are reported over all the observations, pilot included.
	sizes := each(e, func(i int) int { return pilot.counts[i] + e.moments[i].Count() })
	chosen := picksAt(intake.Pick(candidates, passed), pilot.means, pilot.variances, sizes)
	for i, mean := range chosen.means {
		for k, value := range intake.Pick(fresh[i], passed) {
			mean[k] += (value - mean[k]) * e.n(i) / float64(sizes[i])
		}
	}

	findings := e.selectionFindings(chosen, pilot.means)
	last := complete(e.regress(chosen, findings), findings,
		"%s selected from %s candidates among %s: "+
			"the means of %s differed by more than %s in the pilot, and again after it. "+
			"A true difference of just that size passes both cuts one time in four, "+
			"and it takes about %s to be found reliably.",
		variablesWere(len(passed)), limits.Count(len(candidates)), limits.Count(e.p),
		e.both(), figure(cut), figure(reliableCuts*cut))
	last.variables = func() []VariableRow {
		pilot.merge(e)
		return pilot.table(chosen.places)
	}
	return last
}

// On real data, the published selection found a difference about 19 times in 20 once it was
// reliableCuts times the cut.
const reliableCuts = 1.5

func fixedSelection(e *evidence) step {
	factor := 2.0
	cut := math.Sqrt(float64(e.study.Delta))
	if e.study.Variant == "fixed-inclusive" {
		factor = 8
		cut /= 2
	}

	v := each(e, func(i int) float64 { return math.Sqrt(e.study.Populations[i].MaxVariance) })
	logs := math.Pow(math.Log(float64(e.p)), 1+e.study.Zeta)
	sizes := func(times float64) []float64 {
		delta := times * float64(e.study.Delta)
		return each(e, func(i int) float64 { return factor * logs / delta * v[i] * (v[0] + v[1]) })
	}
	return e.oneStage(sizes, func() step { return finishFixedSelection(e, cut) })
}

func finishFixedSelection(e *evidence, cut float64) step {
	means := e.means()
	chosen := picksAt(differing(means, cut), means, e.variances(), e.counts())

	findings := e.selectionFindings(chosen, means)
	last := complete(e.regress(chosen, findings), findings,
		"%s selected from %s: the means of %s differed by more than %s. "+
			"A true difference of just that size is found half the time, and one of twice that size nearly always.",
		variablesWere(len(chosen.places)), limits.Count(e.p), e.both(), figure(cut))
	last.variables = func() []VariableRow { return e.momentsSoFar().table(chosen.places) }
	return last
}

func selectionVerdict(result *Result) string {
	selected := result.Findings["selected"].([]int)
	return fmt.Sprint(len(selected), " selected")
}
