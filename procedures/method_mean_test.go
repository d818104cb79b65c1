package procedures_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/procedures"
)

func TestASummaryNeverContradictsItsPValue(t *testing.T) {
	words := map[string]string{
		"different":       "The means of A and B differ: ",
		"less_than_delta": "differ, but by less than the delta of",
		"no_difference":   "That rules out a squared distance of",
		"inconclusive":    "is inconclusive",
	}
	seen := map[string]int{}
	for seed := range uint64(600) {
		method := []string{`"method": "published"`, `"method": "calibrated"`, `"method": "calibrated", "stop_early": true`}[seed%3]
		delta := []float64{3, 100}[seed%2]
		honest := shifted(seed, []float64{0, 0, 0.3, 1, 2}[seed%5])
		result := resultFrom(t, fmt.Sprintf(`"procedure": "mean-test", %s, "delta": %g`, method, delta), func(population string, n int) []float64 {
			x := honest(population, n)
			if seed%7 == 0 && n >= 10 {
				floats.Scale(3, x) // the pilot is too hopeful
			}
			return x
		})
		verdict := result.Findings["verdict"].(string)
		saysDiffer := strings.Contains(result.Summary, "of A and B differ")
		if saysDiffer != (result.Findings["p_value"].(float64) <= 0.05) || !strings.Contains(result.Summary, words[verdict]) ||
			strings.Contains(result.Summary, " -") {
			t.Errorf("%s with %v", result.Summary, result.Findings)
		}
		seen[verdict]++
	}
	if len(seen) != len(words) {
		t.Errorf("not every verdict was met: %v", seen)
	}
}

func TestAnEffectIsADeltaOnThePilotsScale(t *testing.T) {
	for _, method := range []string{procedures.Published, procedures.Calibrated} {
		settings := fmt.Sprintf(`"procedure": "mean-test", "method": %q, "populations": [{"name": "A", "pilot": 6}, {"name": "B", "pilot": 11}], `, method)
		honest := shifted(1, 1)
		pilots := map[string]*estimators.Moments{"A": {}, "B": {}}
		run, events := finish(t, settings+`"effect": 0.25`, func(population string, n int) []float64 {
			x := honest(population, n)
			if n < map[string]int{"A": 6, "B": 11}[population] && pilots[population].Add(x) != nil {
				t.Fatal("refused")
			}
			return x
		})
		want := 0.25 * 0.25 * (5*pilots["A"].Trace() + 10*pilots["B"].Trace()) / 15
		if got := events[0].Plan.Populations[1].Delta; math.Abs(got/want-1) > 1e-12 {
			t.Errorf("%s: the plan's δ is %v, want %v", method, got, want)
		}
		same := resultFrom(t, settings+fmt.Sprintf(`"delta": %v`, want), shifted(1, 1))
		expect(t, method, run.Result().Summary, same.Summary)
		expect(t, method, run.Result().Counts, fmt.Sprint(same.Counts))
	}
}

func TestStoppingEarlySavesObservationsAndKeepsTheSize(t *testing.T) {
	const settings = calibratedMeanTest
	// try returns the share of runs that reject, and their mean size, with the means so many δ apart.
	try := func(settings string, deltas float64, runs int) (rejected, size float64) {
		for seed := range uint64(runs) {
			result := resultFrom(t, settings, shifted(seed, math.Sqrt(deltas*2/10)))
			if result.Findings["reject"].(bool) {
				rejected += 1 / float64(runs)
			}
			if result.Findings["stopped_early"] == true && (!strings.Contains(result.Summary, "overstate") || result.Findings["reject"] == false) {
				t.Errorf("after an early stop: %s", result.Summary)
			}
			size += float64(result.Counts["A"]+result.Counts["B"]) / float64(runs)
		}
		return rejected, size
	}
	if size, _ := try(settings+`, "stop_early": true`, 0, 1000); size > 0.065 {
		t.Errorf("the size is %.3f", size)
	}
	_, without := try(settings, 4, 50)
	power, with := try(settings+`, "stop_early": true`, 4, 50)
	if power < 0.99 || with > 0.45*without {
		t.Errorf("at 4δ the power is %.2f, with %.0f observations in place of %.0f", power, with, without)
	}
}

const calibratedMeanTest = `"procedure": "mean-test", "method": "calibrated", "delta": 2`

func TestStoppingEarlyLeavesNineTenthsOfAlphaForTheLastTest(t *testing.T) {
	with := resultFrom(t, calibratedMeanTest+`, "alpha": 0.05, "stop_early": true`, shifted(1, 0.15))
	without := resultFrom(t, calibratedMeanTest+`, "alpha": 0.045`, shifted(1, 0.15))
	got, _ := with.Test()
	want, _ := without.Test()
	if got.StoppedEarly || *got.PValue == 1 {
		t.Fatalf("these data do not try the last test: %v", with.Findings)
	}

	expect(t, "counts", with.Counts, fmt.Sprint(without.Counts))
	if math.Abs(got.Threshold/want.Threshold-1) > 1e-9 {
		t.Errorf("the threshold is %v, want the %v of a test at 0.9α", got.Threshold, want.Threshold)
	}
	if ratio := *want.PValue / *got.PValue; math.Abs(ratio-0.9) > 1e-9 {
		t.Errorf("the p-value is %v, want %v over 0.9", *got.PValue, *want.PValue)
	}
}

func TestAnEarlyStopSpendsATenthOfAlpha(t *testing.T) {
	largest := 0.0
	for seed := range uint64(30) {
		found, _ := resultFrom(t, calibratedMeanTest+`, "alpha": 0.05, "stop_early": true`, shifted(seed, 0.6)).Test()
		if found.StoppedEarly {
			largest = max(largest, *found.PValue)
		}
	}

	if largest < 0.0025 || largest >= 0.005 {
		t.Errorf("the largest p-value at an early stop is %v, want one a little under 0.005", largest)
	}
}

// With so large an α, the upper point of a spiked law is negative.
func TestLargeErrorRatesAreKeptOnSpikedData(t *testing.T) {
	const runs = 200
	spiked := func(seed uint64) source {
		random := seeded(seed)
		return func(string, int) []float64 {
			x := noise(random, dimension)
			floats.AddConst(5*random.NormFloat64(), x)
			return x
		}
	}
	for _, procedure := range []string{procedures.MeanTest, procedures.ConfidenceRegion, procedures.ConfidenceBall} {
		wrong := 0
		for seed := range uint64(runs) {
			result := resultFrom(t, fmt.Sprintf(`"procedure": %q, "method": "calibrated", "alpha": 0.45, "delta": 60`, procedure), spiked(seed))
			if result.Outcome != procedures.Complete {
				t.Fatalf("%s: %s", procedure, result.Summary)
			}
			if result.Findings["reject"] == true || result.Model != nil && answer(t, scorerOf(t, result.Model), make([]float64, dimension)).Label != "inside" {
				wrong++
			}
		}
		if wrong > runs*55/100 {
			t.Errorf("%s was wrong in %d of %d runs", procedure, wrong, runs)
		}
	}
}

func TestABudgetTooSmallForAnyPilotIsOverBudget(t *testing.T) {
	const floors = `"delta": 1e6, "max_observations": 3, "populations": [{"name": "A", "sigma_floor": 1}, {"name": "B", "sigma_floor": 1}]`
	for _, settings := range []string{
		`"mean-test"`, `"mean-test", "method": "calibrated"`, `"covariance-test"`, `"confidence-region"`, `"confidence-ball"`,
		`"geometric-classifier"`, `"distance-classifier"`,
	} {
		result := resultFrom(t, `"procedure": `+settings+", "+floors, shifted(1, 0))
		expect(t, settings, result.Summary, "A would need 4 observations, more than the budget of 3. "+
			"To go on, raise max_observations or ask for less; a served run then keeps its observations with `suffice revise -c CONFIG`.")
	}
}
