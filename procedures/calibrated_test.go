package procedures_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// The expected plans and figures are those that the first release gave.
func TestCalibratedStudiesKeepTheirReleasedDecisions(t *testing.T) {
	table := realdata.Load(t, "chiaretti")
	for settings, want := range map[string]string{
		`"mean-test", "delta": 600`:                            "15+15, 21+18, complete, threshold 131.192, p_value 1.13015e-13",
		`"mean-test", "delta": 400, "alpha": 0.1, "beta": 0.2`: "15+15, 19+16, complete, threshold 105.834, p_value 3.30904e-11",
		`"confidence-region", "delta": 150`:                    "15+15, 22+22, complete, outer_sq 376.149",
		`"confidence-ball", "delta": 450`:                      "15+15, 21+21, complete, outer_sq 450",
		`"covariance-test", "delta": 900`:                      "15+15, 22+22, 29+33, complete, threshold 434.666",
		`"distance-classifier", "alpha": 0.01`:                 "15+15, complete, penalty 2983.99",
	} {
		var got []string
		for _, event := range analyze(t, study(t, `{"method": "calibrated", "populations": [{"name": "B"}, {"name": "T"}], "procedure": `+settings+"}"), table) {
			if event.Plan != nil {
				got = append(got, fmt.Sprintf("%d+%d", event.Plan.Populations[0].Required, event.Plan.Populations[1].Required))
			}
			if event.Result == nil {
				continue
			}
			got = append(got, string(event.Result.Outcome))
			for _, key := range []string{"threshold", "p_value", "outer_sq", "penalty"} {
				if value, found := event.Result.Findings[key]; found {
					got = append(got, fmt.Sprintf("%s %.6g", key, value))
				}
			}
		}
		expect(t, settings, strings.Join(got, ", "), want)
	}
}

const calibratedClassifier = `"procedure": "distance-classifier", "method": "calibrated"`

func TestACalibratedClassifierGoesOnIfItsLastRuleFailedOnNewObservations(t *testing.T) {
	expect(t, "plainly separate classes", resultFrom(t, calibratedClassifier, shifted(1, 5)).Counts, "map[A:15 B:15]")
	// After the pilot the classes differ in other variables. A rule fitted to all 15 gets every one
	// right, but the pilot's rule got the next five of B wrong.
	random := seeded(1)
	result := resultFrom(t, calibratedClassifier, func(population string, n int) []float64 {
		x := noise(random, dimension)
		switch {
		case population == "B" && n < 10:
			x[0] += 50
		case population == "B":
			x[1] += 50
		}
		return x
	})
	expect(t, "classes that have moved", result.Counts, "map[A:22 B:22]")
	if !strings.Contains(result.Summary, "only an earlier rule") {
		t.Error(result.Summary)
	}
}

func TestCountsOverruleTheNormalFormula(t *testing.T) {
	// The classes never overlap, but their margins are so skewed that a normal law with their mean
	// and variance would.
	separate := func(seed uint64) source {
		random := seeded(seed)
		return func(population string, _ int) []float64 {
			x := noise(random, 10)
			x[0] = 100 * (0.5 + math.Exp(random.NormFloat64()))
			if population == "B" {
				x[0] = -x[0]
			}
			return x
		}
	}
	for seed := range uint64(5) {
		result := resultFrom(t, calibratedClassifier, separate(seed))
		predicted := result.Findings["predicted_error"].(map[string]float64)
		if result.Outcome != procedures.Complete || result.Counts["A"] > 400 || max(predicted["A"], predicted["B"]) > 0.05 {
			t.Errorf("after %v, with errors of %v predicted: %s", result.Counts, predicted, result.Summary)
		}
	}
}

func TestAnUnsureClassifierKeepsEachClassesPromiseHoweverItStops(t *testing.T) {
	for _, c := range []struct {
		name, settings, stoppedBy string
		shift                     float64
		runs                      int
	}{
		{"separate classes", ``, "target", 2, 100},
		{"overlapping classes", `, "max_observations": 30`, "budget", 0.5, 200},
		{"unequal alphas", `, "max_observations": 60, "alpha": 0.02, "beta": 0.2`, "budget", 0.4, 60},
		{"identical classes", ``, "futility", 0, 20},
		{"more than are kept", `, "alpha": 0.002, "beta": 0.1`, "futility", 0.4, 2},
	} {
		const queries = 200
		resolved, _ := study(t, "{"+ab+", "+calibratedClassifier+c.settings+"}").Resolved()
		wrong, stops := map[string]float64{}, map[any]int{}
		var unsure, expected float64
		for seed := range uint64(c.runs) {
			measure := shifted(seed, c.shift)
			result := resultFrom(t, calibratedClassifier+`, "unsure": 0.1`+c.settings, measure)
			share := result.Findings["unsure_share"].(float64)
			if result.Outcome != procedures.Complete || (share > 0.5) != strings.Contains(result.Summary, "unsure of most queries") {
				t.Fatalf("%s: %s: %s", c.name, result.Outcome, result.Summary)
			}
			stops[result.Findings["stopped_by"]]++
			expected += share / float64(c.runs)
			scorer := scorerOf(t, result.Model)
			for n := range 2 * queries {
				class := "AB"[n%2:][:1]
				switch got := answer(t, scorer, measure(class, n)); {
				case got.Label == "" && len(got.Possible) == 2:
					unsure += 1 / float64(2*queries*c.runs)
				case got.Label != class:
					wrong[class] += 1 / float64(queries*c.runs)
				}
			}
		}
		for _, class := range resolved.Populations {
			// A single model's error varies by about α; two standard errors of the mean are allowed.
			if wrong[class.Name] > class.Alpha*(1+2/math.Sqrt(float64(c.runs))) {
				t.Errorf("%s: %.4f of %s are wrong, want at most %v", c.name, wrong[class.Name], class.Name, class.Alpha)
			}
		}
		if stops[c.stoppedBy] < c.runs*3/4 || math.Abs(unsure-expected) > 0.06 {
			t.Errorf("%s: stopped by %v, and unsure of %.2f where %.2f was expected", c.name, stops, unsure, expected)
		}
	}
}

func TestAnAuditDoesNotCountUnsureAsWrong(t *testing.T) {
	measure := shifted(1, 0)
	run, _ := finish(t, calibratedClassifier+`, "unsure": 0.1, "max_observations": 40`, measure)
	scorer := scorerOf(t, run.Result().Model)
	labels := map[string]int{}
	for n := range 200 {
		x := measure("A", n)
		labels[answer(t, scorer, x).Label]++
		feed(t, run, []procedures.Observation{{Population: "A", Values: x}})
	}
	audit := run.Progress().Populations[0].Audit
	if audit.Checked != 200 || audit.Errors != labels["B"] || audit.Unsure != labels[""] || audit.Unsure < 100 {
		t.Errorf("the audit is %+v, of the labels %v", audit, labels)
	}
}

// The file is what format 2 stores, and is never changed.
func TestAStoredModelWithThresholdsAnswersAsItsDescriptionSays(t *testing.T) {
	var model procedures.Model
	text, err := os.ReadFile("testdata/model-format-2.json")
	if err == nil {
		err = json.Unmarshal(text, &model)
	}
	if err != nil {
		t.Fatal(err)
	}
	scorer := scorerOf(t, &model)
	for x, want := range map[float64]string{-3: `"A" [] false`, -0.4: `"" [A B] false`, 0.2: `"" [A B] false`, 0.3: `"B" [] false`, 9: `"B" [] true`} {
		got := answer(t, scorer, []float64{x, 0})
		expect(t, fmt.Sprint(x), fmt.Sprintf("%q %v %t", got.Label, got.Possible, got.Far), want)
	}
	model.Format = 1
	if _, err := procedures.NewScorer(&model); err == nil {
		t.Error("a model with thresholds passes as format 1, which an older release would score without them")
	}
}

func TestAModelHasTheOldestFormatThatCanHonourIt(t *testing.T) {
	for _, text := range studies {
		want := 1
		switch {
		case strings.Contains(text, "monitor"), strings.Contains(text, "conformity"):
			want = 3
		case strings.Contains(text, "unsure"):
			want = 2
		}
		if _, result := resultOf(t, text, nil); result.Model != nil && result.Model.Format != want {
			t.Errorf("%s gives format %d", text, result.Model.Format)
		}
	}
}
