package procedures_test

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// wider is noise that is three times as large in population B.
func wider(seed uint64) source {
	random := seeded(seed)
	return func(population string, _ int) []float64 {
		x := noise(random, dimension)
		if population == "B" {
			floats.Scale(3, x)
		}
		return x
	}
}

// correlated is noise whose first variable is added to all the others.
func correlated(seed uint64) source {
	random := seeded(seed)
	return func(string, int) []float64 {
		x := noise(random, dimension)
		floats.AddConst(x[0], x[1:])
		return x
	}
}

func TestEveryProcedureHasAVerdict(t *testing.T) {
	const correlation = `"correlation-test", "size": 60, "response": 1, "populations": [{"name": "A"}]`
	tried := map[string]bool{}
	for _, c := range []struct {
		settings string
		measure  source
		want     string
	}{
		{`"geometric-classifier", "delta": 40`, shifted(1, 3), "trained"},
		{`"distance-classifier", "delta": 40`, shifted(1, 3), "trained"},
		{`"distance-classifier", "method": "calibrated"`, shifted(1, 3), "trained"},
		{`"distance-classifier", "method": "calibrated", "unsure": 0.1`, shifted(1, 3), "trained"},
		{`"screened-classifier", "delta": 2`, shifted(1, 3), "trained"},
		{`"variable-selection", "delta": 4`, shifted(1, 5), "10 selected"},
		{`"variable-selection", "delta": 4`, shifted(1, 0), "0 selected"},
		{`"variable-selection", "delta": 4, "method": "calibrated"`, shifted(1, 5), "10 selected"},
		{`"mean-test", "delta": 5`, shifted(1, 3), "different"},
		{`"mean-test", "delta": 5`, shifted(1, 0), "no_difference"},
		{`"mean-test", "delta": 1000`, shifted(1, 3), "less_than_delta"},
		{`"covariance-test", "delta": 100`, wider(1), "different"},
		{`"covariance-test", "delta": 100`, shifted(1, 0), "no_difference"},
		{correlation, correlated(1), "correlated"},
		{correlation, shifted(1, 0), "no_correlation"},
		{`"confidence-region", "delta": 5`, shifted(1, 0), "region"},
		{`"confidence-ball", "delta": 5`, shifted(1, 0), "region"},
		{`"mean-test", "delta": 0.001`, shifted(1, 0), ""}, // over budget
	} {
		run, _ := finish(t, `"procedure": `+c.settings, c.measure)
		expect(t, c.settings, run.Verdict(), c.want)
		tried[study(t, `{"procedure": `+c.settings+"}").Procedure] = true
	}

	for _, info := range procedures.List() {
		if !tried[info.Name] {
			t.Errorf("no verdict of %s was tried", info.Name)
		}
	}
}

func TestARunWithNoAnswerHasNoVerdict(t *testing.T) {
	run := start(t, study(t, `{"procedure": "mean-test", "delta": 5, `+ab+"}"))
	expect(t, "open", run.Verdict(), "")

	run.Expire()
	expect(t, "expired", run.Verdict(), "")
}

func TestADescriptionSaysWhatItsProceduresRunsDo(t *testing.T) {
	audits := map[string]bool{}
	narrows := map[string]bool{}
	for _, settings := range studies {
		s := study(t, "{"+settings+"}")
		run := start(t, s)
		for _, event := range feed(t, run, slices.Concat(queuesFor(&s, 1)...)) {
			if event.Plan != nil && event.Plan.Candidates != nil {
				narrows[s.Procedure] = true
			}
		}

		model := run.Result().Model
		if model == nil {
			continue
		}
		fate, _, _ := run.Observe(procedures.Observation{Population: "A", Group: "new", Values: draw(seeded(2), "A")})
		audits[s.Procedure] = fate == procedures.Audited

		info, _ := procedures.Describe(s.Procedure)
		want := info.Labels
		if want == nil {
			want = []string{"A", "B", "C"}[:len(s.Populations)]
		}
		if !slices.Equal(model.Labels, want) {
			t.Errorf("%s: the model's labels are %v, want %v", settings, model.Labels, want)
		}
	}

	for _, info := range procedures.List() {
		if want := info.Kind == procedures.Classifier; info.Audits != want || audits[info.Name] != want {
			t.Errorf("%s: Audits is %v, and that its runs audit is %v; want %v", info.Name, info.Audits, audits[info.Name], want)
		}
		if info.Narrows != narrows[info.Name] {
			t.Errorf("%s: Narrows is %v, but its plans say otherwise", info.Name, info.Narrows)
		}
	}
}

func TestChangingADescriptionsLabelsChangesNoOther(t *testing.T) {
	for _, name := range []string{procedures.ConfidenceRegion, procedures.ConfidenceBall} {
		changed, _ := procedures.Describe(name)
		clear(changed.Labels)

		again, _ := procedures.Describe(name)
		expect(t, name, again.Labels, "[inside outside]")
	}
}
