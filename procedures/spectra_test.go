package procedures_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// wavelengths returns the names of the helpers' variables, from 400 in steps of 2.
func wavelengths(format string) (names []string) {
	for v := range dimension {
		names = append(names, fmt.Sprintf(format, 400+2*v))
	}
	return names
}

func onAxis(settings string) string {
	names, _ := json.Marshal(wavelengths("%d"))
	return fmt.Sprintf(`"variables": %s, %s`, names, settings)
}

func TestARangeGivesWhatCutVectorsGiveAndKeepsTheVariablesNumbers(t *testing.T) {
	const first, end = 5, 31 // 410 to 460
	for _, settings := range []string{
		`"procedure": "distance-classifier", "delta": 40`,
		`"procedure": "variable-selection", "delta": 4`,
		`"procedure": "variable-selection", "method": "calibrated", "delta": 4`,
		`"procedure": "screened-classifier", "delta": 4`,
	} {
		run, _ := finish(t, onAxis(settings+`, "transform": "range:410:460"`), shifted(1, 4))
		ranged := run.Result()
		whole := shifted(1, 4)
		cut := resultFrom(t, settings, func(population string, n int) []float64 { return whole(population, n)[first:end] })
		if ranged.Model == nil || ranged.Summary != cut.Summary || fmt.Sprint(ranged.Model.Centers) != fmt.Sprint(cut.Model.Centers) {
			t.Fatalf("%s: got %q, want %q and the same centers", settings, ranged.Summary, cut.Summary)
		}
		if selected, ok := ranged.Findings["selected"]; ok {
			expect(t, settings, fmt.Sprint(selected, ranged.Findings["selected_names"]), "[6 7 8 9 10] [410 412 414 416 418]")
		}
		query := whole("B", 0)
		want := answer(t, scorerOf(t, cut.Model), query[first:end])
		want.ModelID = ranged.ModelID
		expect(t, settings, answer(t, scorerOf(t, ranged.Model), query), fmt.Sprint(want))
		expect(t, "dimension", run.Progress().Dimension, fmt.Sprint(dimension))
	}
}

func TestTransformsTravelWithTheModel(t *testing.T) {
	result := resultFrom(t, onAxis(`"procedure": "distance-classifier", "delta": 10, "transform": ["savgol:7:2:1", "range:404:450"]`), shifted(2, 12))
	text, _ := json.Marshal(result.Model)
	var stored procedures.Model
	if err := json.Unmarshal(text, &stored); err != nil {
		t.Fatal(err)
	}
	for _, population := range []string{"A", "B"} {
		query := shifted(3, 12)(population, 0)
		for v := range query {
			query[v] += 1000 // a derivative takes away any baseline
		}
		if got := answer(t, scorerOf(t, &stored), query); got.Label != population || got.Far {
			t.Errorf("got %+v, want %s", got, population)
		}
	}
}

func TestAnotherAxisIsRefusedUnlessTheStudyInterpolates(t *testing.T) {
	const settings = `"procedure": "distance-classifier", "delta": 40`
	// The ramp's value is its position, and it has one point more than the run.
	var ramp, onRun []float64
	var names []string
	for v := range dimension + 1 {
		ramp = append(ramp, float64(399+2*v))
		names = append(names, fmt.Sprint(399+2*v))
		onRun = append(onRun, float64(400+2*v))
	}
	onRun = onRun[:dimension]
	for _, interpolate := range []bool{false, true} {
		text := onAxis(fmt.Sprintf(`%s, "interpolate": %t`, settings, interpolate))
		scorer := scorerOf(t, resultFrom(t, text, shifted(1, 4)).Model)
		want := fmt.Sprint(answer(t, scorer, onRun))
		respelled, err := scorer.Score(slices.Clone(onRun), wavelengths("%d,0"))
		expect(t, "another spelling", fmt.Sprint(respelled, err), want+" <nil>")

		got, err := scorer.Score(ramp, names)
		_, _, observeErr := start(t, study(t, "{"+ab+", "+text+"}")).Observe(procedures.Observation{Population: "A", Values: ramp, Names: names})
		if interpolate {
			expect(t, "interpolated", fmt.Sprint(got, err, observeErr), want+" <nil> <nil>")
		} else if !strings.Contains(fmt.Sprint(err), "the nearest is 399; to interpolate") || observeErr == nil {
			t.Errorf("got %v and %v", err, observeErr)
		}
	}
}

func TestAnAuditGoesThroughTheRunsTransforms(t *testing.T) {
	measure := shifted(2, 12)
	run, _ := finish(t, `"procedure": "distance-classifier", "delta": 10, "transform": "savgol:7:2:1"`, measure)
	for n := range 20 {
		population := "AB"[n%2:][:1]
		x := measure(population, n)
		for v := range x {
			x[v] -= 1000 // untransformed, they would all get one label
		}
		feed(t, run, []procedures.Observation{{Population: population, Values: x}})
	}
	for _, tally := range run.Progress().Populations {
		expect(t, "checked and wrong of "+tally.Name, fmt.Sprint(tally.Audit.Checked, tally.Audit.Errors), "10 0")
	}
}
