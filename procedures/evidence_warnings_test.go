package procedures_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

func TestEachAssumptionThatFailsIsWarnedOfInThePlanAndTheResult(t *testing.T) {
	random := seeded(1)
	var last []float64
	for code, c := range map[string]struct {
		study  string
		change func(x []float64, n int)
	}{
		procedures.WarningOptimistic: {`"procedure": "distance-classifier", "delta": 20`, func(x []float64, _ int) { copy(x, noise(random, dimension)) }},
		procedures.WarningSpiked:     {`"procedure": "confidence-ball", "delta": 30`, func(x []float64, _ int) { floats.AddConst(2*random.NormFloat64(), x) }},
		procedures.WarningSerial: {`"procedure": "confidence-ball", "method": "calibrated", "delta": 10`, func(x []float64, n int) {
			if n%2 == 1 {
				floats.AddScaledTo(x, last, 0.2, x)
			}
			last = x
		}},
		procedures.WarningDrift: {`"procedure": "mean-test", "delta": 5`, func(x []float64, n int) { floats.AddConst(float64(n)/30, x) }},
		procedures.WarningHeavyTails: {`"procedure": "covariance-test", "method": "calibrated", "delta": 100`, func(x []float64, n int) {
			if n == 3 {
				floats.Scale(4, x)
			}
		}},
	} {
		honest := shifted(1, 2)
		settings := c.study + `, "pilot": 30`
		run, events := finish(t, settings, func(population string, n int) []float64 {
			x := honest(population, n)
			c.change(x, n)
			return x
		})
		if warning(run.Result(), code) == "" || warning(&procedures.Result{Warnings: events[0].Plan.Warnings}, code) == "" {
			t.Errorf("%s is missing from %v", code, run.Result().Warnings)
		}
		if warnings := resultFrom(t, settings, honest).Warnings; len(warnings) > 0 {
			t.Errorf("%s: honest data get %v", c.study, warnings)
		}
	}
}

func TestABadScanIsNamedByEveryProcedureWhereverItComes(t *testing.T) {
	spoilers := map[string]func([]float64){
		"ten times too large": func(x []float64) { floats.Scale(10, x) },
		"enormous":            func(x []float64) { floats.Scale(1e30, x) },
		"blank":               func(x []float64) { clear(x) },
	}
	// Each is given with observations that it takes whatever they hold.
	for settings, places := range map[string][]int{
		`"procedure": "mean-test", "delta": 2`:                                                       {0, 3, 14},
		`"procedure": "mean-test", "delta": 2, "method": "calibrated"`:                               {3, 14},
		`"procedure": "covariance-test", "delta": 5`:                                                 {3, 14},
		`"procedure": "confidence-region", "delta": 2`:                                               {3, 14},
		`"procedure": "confidence-ball", "delta": 3`:                                                 {3, 14},
		`"procedure": "geometric-classifier", "delta": 5`:                                            {3, 14},
		`"procedure": "distance-classifier", "delta": 5`:                                             {3, 14},
		`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1`:                  {3, 14},
		`"procedure": "screened-classifier", "delta": 1`:                                             {3, 25},
		`"procedure": "variable-selection", "delta": 1`:                                              {3},
		`"procedure": "variable-selection", "delta": 1, "method": "calibrated"`:                      {3},
		`"procedure": "correlation-test", "size": 40, "response": 1, "populations": [{"name": "A"}]`: {3, 33},
	} {
		for how, spoil := range spoilers {
			for _, place := range places {
				if how == "enormous" && place < 10 {
					continue // it leaves a pilot with no usable estimate
				}
				honest := shifted(2, 2)
				result := resultFrom(t, settings+`, "max_observations": 200`, func(population string, n int) []float64 {
					x := honest(population, n)
					if population == "A" && n == place {
						spoil(x)
					}
					return x
				})
				if got := warning(result, procedures.WarningOutlier); !strings.HasPrefix(got, fmt.Sprintf(`The observation "A-%d" of A `, place)) {
					t.Errorf("%s, with observation %d %s: %q", settings, place, how, got)
				}
			}
		}
	}
}

func TestAnOutlierWithNoIdIsNamedByItsNumberAndAnAverageByItsFirstScan(t *testing.T) {
	_, result := resultOf(t, `"procedure": "mean-test", "delta": 5, "populations": [{"name": "A"}, {"name": "B", "average": 2}]`,
		func(o *procedures.Observation) {
			if o.ID == "5" {
				floats.Scale(30, o.Values)
			}
			if o.Population == "A" {
				o.ID = ""
			}
		})
	if got := warning(result, procedures.WarningOutlier); !strings.Contains(got, `number 6 of A and "4" of B`) {
		t.Error(got)
	}
}

func TestHonestPopulationsSeldomDriftOrHaveOutliers(t *testing.T) {
	const runs = 500
	counts := map[string]int{}
	for seed := range uint64(runs) {
		for _, w := range resultFrom(t, `"procedure": "confidence-ball", "delta": 2, "pilot": 15, "populations": [{"name": "A"}]`, shifted(seed, 0)).Warnings {
			counts[w.Code]++
		}
	}
	if counts[procedures.WarningDrift] > runs/40 || counts[procedures.WarningOutlier] > 0 {
		t.Errorf("in %d runs: %v", runs, counts)
	}
}

func TestThePilotIsEnoughForTheDeltaThatDeltaLargeNames(t *testing.T) {
	for _, settings := range []string{
		`"procedure": "mean-test"`, `"procedure": "mean-test", "method": "calibrated"`,
		`"procedure": "covariance-test"`, `"procedure": "covariance-test", "method": "calibrated"`,
		`"procedure": "confidence-region"`, `"procedure": "confidence-ball", "method": "calibrated"`,
		`"procedure": "geometric-classifier"`, `"procedure": "distance-classifier"`,
	} {
		with := func(delta float64) *procedures.Result {
			return resultFrom(t, fmt.Sprintf(`%s, "delta": %g`, settings, delta), shifted(1, 2))
		}
		named := regexp.MustCompile(`enough for a delta of (\S+),`).FindStringSubmatch(warning(with(1e6), procedures.WarningDeltaLarge))
		if named == nil {
			t.Fatalf("%s: no warning", settings)
		}
		delta, _ := strconv.ParseFloat(named[1], 64)
		total := func(r *procedures.Result) int { return r.Counts["A"] + r.Counts["B"] }
		if total(with(delta)) != 20 || total(with(0.97*delta)) == 20 || warning(with(9*delta), procedures.WarningDeltaLarge) != "" {
			t.Errorf("%s: %g is not the smallest δ that the pilot is enough for", settings, delta)
		}
	}
	for _, method := range []string{procedures.Published, procedures.Calibrated} {
		for delta, want := range map[float64]bool{1e4: true, 10: false} {
			result := resultFrom(t, fmt.Sprintf(`"procedure": "variable-selection", "method": %q, "delta": %g`, method, delta), shifted(1, 2))
			if got := warning(result, procedures.WarningDeltaLarge); (got != "") != want {
				t.Errorf("%s selection with δ %g: %q", method, delta, got)
			}
		}
	}
}

func TestEveryClassifierKnowsAFarQuery(t *testing.T) {
	for _, text := range studies {
		_, result := resultOf(t, text, nil)
		if result.Model == nil || result.Model.Kind == "region" || result.Model.Kind == "conformity" {
			continue
		}
		scorer := scorerOf(t, result.Model)
		random := seeded(3)
		for range 20 {
			honest := draw(random, "B")
			wild := slices.Repeat([]float64{50}, dimension)
			if answer(t, scorer, honest).Far || !answer(t, scorer, wild).Far {
				t.Fatalf("%s: want only the saturated query to be far", text)
			}
		}
	}
}
