package procedures_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/suffice-io/suffice/procedures"
)

const (
	ab        = `"populations": [{"name": "A"}, {"name": "B"}]`
	onlyA     = `"populations": [{"name": "A"}]`
	dimension = 40
)

// studies has every procedure, method and variant, sized for the data of draw.
var studies = []string{
	`"procedure": "geometric-classifier", "delta": 12, "beta": 0.2, ` + ab,
	`"procedure": "geometric-classifier", "delta": "auto", "rule": "diagonal-quadratic", ` + ab,
	`"procedure": "distance-classifier", "delta": 12, "populations": [{"name": "A", "pilot": 6}, {"name": "B", "average": 2}, {"name": "C", "alpha": 0.2}]`,
	`"procedure": "distance-classifier", "delta": "auto", "pilot": 5, ` + ab,
	`"procedure": "distance-classifier", "method": "calibrated", "alpha": 0.1, ` + ab,
	`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.01, "alpha": 0.1, "populations": [{"name": "A"}, {"name": "B", "alpha": 0.04}]`,
	`"procedure": "variable-selection", "method": "calibrated", "delta": 1, "populations": [{"name": "A", "pilot": 6}, {"name": "B", "average": 2}]`,
	`"procedure": "mean-test", "effect": 0.3, ` + ab,
	`"procedure": "mean-test", "effect": 0.2, "method": "calibrated", "stop_early": true, ` + ab,
	`"procedure": "screened-classifier", "delta": 2, ` + ab,
	`"procedure": "variable-selection", "delta": 1, ` + ab,
	`"procedure": "variable-selection", "variant": "fixed", "delta": 1, "populations": [{"name": "A", "max_variance": 1}, {"name": "B", "max_variance": 2}]`,
	`"procedure": "mean-test", "delta": 3, ` + ab,
	`"procedure": "mean-test", "delta": 0.001, ` + ab,
	`"procedure": "mean-test", "delta": 4, "variant": "modified", ` + ab,
	`"procedure": "mean-test", "delta": 3, "method": "calibrated", ` + ab,
	`"procedure": "covariance-test", "delta": 8, "populations": [{"name": "A", "sigma_floor": 3}, {"name": "B", "sigma_floor": 3}]`,
	`"procedure": "covariance-test", "delta": 10, "method": "calibrated", ` + ab,
	`"procedure": "correlation-test", "size": 15, "response": 3, "populations": [{"name": "A"}]`,
	`"procedure": "confidence-region", "delta": 2, ` + ab,
	`"procedure": "confidence-region", "delta": 2, "method": "calibrated", "populations": [{"name": "A", "weight": 1}, {"name": "B", "weight": -0.5}]`,
	`"procedure": "confidence-ball", "delta": 5, ` + ab,
	`"procedure": "distance-classifier", "delta": 12, "groups": "nested", "group_size": 2, ` + ab,
	`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1, "groups": "nested", "group_size": 2, ` + ab,
	`"procedure": "variable-selection", "delta": 1, "groups": "nested", "group_size": 2, ` + ab,
	`"procedure": "variable-selection", "method": "calibrated", "delta": 1, "groups": "paired", "group_size": 2, ` + ab,
	`"procedure": "mean-test", "method": "calibrated", "delta": 3, "groups": "paired", ` + ab,
	`"procedure": "distance-classifier", "delta": 12, "monitor": 500, "groups": "nested", "group_size": 2, ` + ab,
	`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1, "monitor": 500, ` + ab,
	`"procedure": "screened-classifier", "delta": 2, "monitor": 500, ` + ab,
	`"procedure": "conformity", "alpha": 0.1, "populations": [{"name": "A", "average": 2}]`,
	`"procedure": "conformity", "method": "calibrated", "alpha": 0.2, "monitor": 500, "groups": "nested", "group_size": 2, ` + onlyA,
	`"procedure": "confidence-ball", "delta": 3, "method": "calibrated", "populations": [{"name": "A"}]`,
}

// draw returns a population's observation, in multiples of 2⁻¹⁶ so that 1e9 can be added exactly.
func draw(random *rand.Rand, population string) []float64 {
	x := make([]float64, dimension)
	for v := range x {
		if x[v] = math.Round(random.NormFloat64()*0x1p16) / 0x1p16; v/10 == int(population[0]-'A') {
			x[v] += 1.25
		}
	}
	return x
}

// queuesFor draws more than enough of each population.
func queuesFor(s *procedures.Study, seed uint64) (queues [][]procedures.Observation) {
	s.MaxObservations, s.Dimension = 80, dimension
	for i, p := range s.Populations {
		random := rand.New(rand.NewPCG(seed, uint64(i)))
		queues = append(queues, nil)
		for n := range 180 {
			queues[i] = append(queues[i], procedures.Observation{Population: p.Name, ID: fmt.Sprint(n), Values: draw(random, p.Name)})
		}
		if s.Groups != "" {
			inTrays(queues[i], 5+2*i)
		}
	}
	return queues
}

// inTrays gives observations the groups of trays of some size, each of which is scanned twice over.
func inTrays(observations []procedures.Observation, size int) {
	for n := range observations {
		observations[n].Group = fmt.Sprint("g", n/(2*size)*size+n%size)
	}
}

func start(t rapid.TB, s procedures.Study) *procedures.Run {
	t.Helper()
	run, err := procedures.NewRun(s, "default")
	if err != nil {
		t.Fatal(err)
	}
	return run
}

// feed returns the plans, stops and result of observations that must all be usable.
func feed(t rapid.TB, run *procedures.Run, observations []procedures.Observation) (events []procedures.Event) {
	t.Helper()
	for _, o := range observations {
		_, caused, err := run.Observe(o)
		if err != nil {
			t.Fatal(err)
		}
		events = append(events, caused...)
	}
	return slices.DeleteFunc(events, func(e procedures.Event) bool { return e.Audit != nil })
}

func byID(t rapid.TB, events []procedures.Event) map[string]string {
	texts := map[string]string{}
	for _, event := range events {
		text, err := json.Marshal(event)
		if err != nil || texts[event.ID] != "" {
			t.Fatalf("event %s is repeated, or is not JSON: %v", event.ID, err)
		}
		texts[event.ID] = string(text)
	}
	return texts
}

func resultOf(t *testing.T, text string, change func(o *procedures.Observation)) ([]procedures.Event, *procedures.Result) {
	t.Helper()
	s := study(t, "{"+text+"}")
	observations := slices.Concat(queuesFor(&s, 1)...)
	for i := 0; change != nil && i < len(observations); i++ {
		change(&observations[i])
	}
	events := feed(t, start(t, s), observations)
	return events, events[len(events)-1].Result
}

func TestEarlyOutcomesStopEveryPopulation(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	alike := func(o *procedures.Observation) { o.Values = draw(random, "A") }
	for _, c := range []struct {
		study   string
		change  func(*procedures.Observation)
		outcome procedures.Outcome
		says    string
	}{
		{`"procedure": "distance-classifier", "delta": "auto", "delta_alpha": 0.001`, alike, procedures.NotSeparated, "does not show that A and B differ"},
		{`"procedure": "screened-classifier", "delta": 3`, func(o *procedures.Observation) {
			o.Values = slices.Repeat([]float64{float64(len(o.ID) + int(o.ID[0])%2)}, dimension)
		}, procedures.NotSeparated, "No variable"},
		{`"procedure": "distance-classifier", "method": "calibrated"`, alike, procedures.Unreachable, "cannot be vouched for"},
		{`"procedure": "geometric-classifier", "delta": 1`, nil, procedures.OverBudget, "or for error rates of"},
		{`"procedure": "mean-test", "method": "calibrated", "delta": 0.4`, nil, procedures.OverBudget, "enough for a delta of"},
		{`"procedure": "distance-classifier", "delta": 0.01`, nil, procedures.OverBudget, "on B. To go on"},
		{`"procedure": "mean-test", "delta": 1e-140`, nil, procedures.OverBudget, "2,000,000,000"},
		{`"procedure": "variable-selection", "delta": 100`, nil, procedures.Complete, "0 variables"},
		{`"procedure": "mean-test", "delta": 1`, func(o *procedures.Observation) { floats.Scale(float64(o.Population[0]-'A'), o.Values) }, procedures.Degenerate, "of A do not vary"},
		// One half of the pilot is one reading, so that the estimate of tr Σ² is zero.
		{`"procedure": "mean-test", "delta": 1`, func(o *procedures.Observation) {
			if o.ID < "5" {
				clear(o.Values)
			}
		}, procedures.Degenerate, "no estimate of its spread"},
	} {
		events, result := resultOf(t, c.study+", "+ab, c.change)
		stops := slices.DeleteFunc(events, func(e procedures.Event) bool { return e.Stop == nil })
		if result.Outcome != c.outcome || !strings.Contains(result.Summary, c.says) || len(stops) != 2 || result.Model != nil {
			t.Errorf("%s: %d stops, then %s: %s", c.study, len(stops), result.Outcome, result.Summary)
		}
	}
}

func TestTheBudgetBuysWhatItIsSaidTo(t *testing.T) {
	for _, procedure := range []string{"geometric-classifier", "distance-classifier", "mean-test", "covariance-test", "confidence-region", "confidence-ball", "variable-selection", "screened-classifier"} {
		with := func(delta float64) *procedures.Result {
			_, result := resultOf(t, fmt.Sprintf(`"procedure": %q, "delta": %g, %s`, procedure, delta, ab), nil)
			return result
		}
		delta := with(0.01).Findings["affordable_delta"].(float64)
		if with(delta).Outcome != procedures.Complete || with(0.97*delta).Outcome != procedures.OverBudget {
			t.Errorf("%s: %g is not the smallest δ within the budget", procedure, delta)
		}
	}
}

func TestAJournaledPlanWinsOverARecomputedOne(t *testing.T) {
	for _, method := range []string{"published", "calibrated"} {
		s := study(t, fmt.Sprintf(`{"procedure": "mean-test", "method": %q, "delta": 1000, %s}`, method, ab))
		observations, run := slices.Concat(queuesFor(&s, 1)...), start(t, s)
		if err := run.Honor(&procedures.Plan{Populations: []procedures.Demand{{Name: "A", Required: 12}, {Name: "B", Required: 14}}}); err != nil {
			t.Fatal(err)
		}
		events := feed(t, run, observations)
		expect(t, method, events[len(events)-1].Result.Counts, "map[A:12 B:14]") // by itself it would stop at 10
	}
}

func TestAveragingAndTransformsEqualDoingThemBeforehand(t *testing.T) {
	s := study(t, `{"procedure": "distance-classifier", "delta": 12, "transform": ["log2", "snv"],
		"populations": [{"name": "A", "average": 2}, {"name": "B", "average": 2}]}`)
	scans := slices.Concat(queuesFor(&s, 1)...)
	byHand := func(x []float64) []float64 {
		logs := make([]float64, len(x))
		for v := range x {
			logs[v] = math.Log2(x[v])
		}
		floats.AddConst(-floats.Sum(logs)/dimension, logs)
		squares := floats.Dot(logs, logs)
		floats.Scale(1/math.Sqrt(squares/(dimension-1)), logs)
		return logs
	}
	var ready []procedures.Observation
	for pair := range slices.Chunk(scans, 2) {
		floats.AddConst(10, pair[0].Values)
		floats.AddConst(10, pair[1].Values)
		mean := floats.AddTo(make([]float64, dimension), pair[0].Values, pair[1].Values)
		floats.Scale(0.5, mean)
		ready = append(ready, procedures.Observation{Population: pair[0].Population, Values: byHand(mean)})
	}
	score := func(s procedures.Study, observations []procedures.Observation, query []float64) float64 {
		events := feed(t, start(t, s), observations)
		scorer, _ := procedures.NewScorer(events[len(events)-1].Result.Model)
		answer, _ := scorer.Score(query, nil)
		return answer.Scores["B"]
	}
	got, want := score(s, scans, scans[0].Values), score(study(t, `{"procedure": "distance-classifier", "delta": 12, `+ab+`}`), ready, byHand(scans[0].Values))
	if want == 0 || math.Abs(got-want) > 1e-9 {
		t.Errorf("the score is %v, want %v", got, want)
	}
	if _, _, err := start(t, s).Observe(procedures.Observation{Population: "A", Values: make([]float64, dimension)}); !strings.Contains(fmt.Sprint(err), "log2 needs positive") {
		t.Errorf("zeros give %v", err)
	}
}

func TestNamedVariablesAreMatchedByNameOrRefused(t *testing.T) {
	var names []string
	for v := range dimension {
		names = append(names, fmt.Sprint("v", v))
	}
	backward := slices.Clone(names)
	slices.Reverse(backward)
	want, result := resultOf(t, studies[0], func(o *procedures.Observation) { o.Names = names })
	got, _ := resultOf(t, studies[0], func(o *procedures.Observation) {
		if o.Names = names; o.Population == "B" {
			slices.Reverse(o.Values)
			o.Names = backward
		}
	})
	if diff := cmp.Diff(byID(t, want), byID(t, got)); diff != "" {
		t.Error(diff)
	}
	scorer, _ := procedures.NewScorer(result.Model)
	x := draw(rand.New(rand.NewPCG(1, 1)), "A")
	for _, wrong := range [][]string{append([]string{"other"}, names[1:]...), append([]string{"v1"}, names[1:]...), names[1:]} {
		if why, _ := errors.AsType[*procedures.Rejection](second(scorer.Score(x, wrong))); why == nil || why.Reason != "wrong_names" {
			t.Errorf("names that begin %v are taken", wrong[:2])
		}
	}
	result.Model.Variables = nil
	if second(scorerOf(t, result.Model).Score(x, names)) == nil {
		t.Error("names were matched with a model that has none")
	}
}

func second[T any](_ T, err error) error { return err }

func TestAfterThePilotAPopulationTakesOnlyItsMoments(t *testing.T) {
	const p = 100_000
	random, x := rand.New(rand.NewPCG(1, 1)), make([]float64, p)
	before, run := heap(), start(t, study(t, `{"procedure": "distance-classifier", "delta": 10, `+ab+`}`))
	for n := range 60 {
		for v := range x {
			x[v] = random.Float64()
		}
		feed(t, run, []procedures.Observation{{Population: "AB"[n%2:][:1], Values: x}})
	}
	if vectors := (heap() - before) / (8 * p); vectors > 5 || run.Progress().Stage != "sampling" {
		t.Errorf("in stage %s the run holds %.1f vectors, want 2 for each population", run.Progress().Stage, vectors)
	}
	runtime.KeepAlive(x)
}

func TestMistakenStudiesAreRefusedByName(t *testing.T) {
	for text, want := range map[string]string{
		`"procedure": "mean-test", "delta": 1, "monitor": 500`:         "monitor is not used by mean-test",
		`"procedure": "distance-classifier", "delta": 1, "monitor": 1`: "monitor is 1, want a whole number from 10",
		`"procedure": "t-test"`:                                                                             "want one of",
		`"procedure": "mean-test"`:                                                                          "needs delta",
		`"procedure": "mean-test", "delta": "auto"`:                                                         "only a classifier",
		`"procedure": "mean-test", "delta": 1, "alpha": 5`:                                                  "alpha is 5",
		`"procedure": "mean-test", "delta": 1, "pilot": 3`:                                                  "from 4",
		`"procedure": "mean-test", "delta": 1, "xi": 0.2`:                                                   "xi is not used",
		`"procedure": "mean-test", "delta": 1, "variant": "fixed"`:                                          "modified",
		`"procedure": "mean-test", "delta": 1, "max_observations": 9`:                                       "less than the 10",
		`"procedure": "mean-test", "delta": 1, "dimension": 2000001`:                                        "2,000,000",
		`"procedure": "mean-test", "delta": 1, "transform": "sqrt"`:                                         "want log2",
		`"procedure": "geometric-classifier", "delta": 1, "method": "calibrated"`:                           "these have: distance-classifier",
		`"procedure": "variable-selection", "delta": 1, "variant": "fixed"`:                                 `max_variance of population "A"`,
		`"procedure": "correlation-test", "size": 9, "response": 1`:                                         "takes 1 populations",
		`"procedure": "mean-test", "populations": [{"name": "A"}, {"name": "A"}]`:                           "two populations are named",
		`"procedure": "mean-test", "delta": 1, "variables": ["x"], "dimension": 2`:                          "lists 1 names",
		`"procedure": "mean-test", "delta": 1, "populations": [{"sigma_floor": 1}, {}]`:                     "every population or for none",
		`"procedure": "mean-test", "delta": 1, "effect": 1`:                                                 "give one or the other",
		`"procedure": "mean-test", "effect": 1, "populations": [{"sigma_floor": 1}, {"sigma_floor": 1}]`:    "with effect, give pilot",
		`"procedure": "mean-test", "delta": 1, "stop_early": true`:                                          "or add method: calibrated",
		`"procedure": "distance-classifier", "delta": 1, "unsure": 0.1`:                                     "or add method: calibrated",
		`"procedure": "distance-classifier", "method": "calibrated", "unsure": 10`:                          "a share above 0 and below 1",
		`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.1, "max_observations": 18`: "at least 19 observations",
		`"procedure": "variable-selection", "method": "calibrated", "delta": 1, "control": "bonferroni"`:    "want fdr or fwer",
	} {
		if _, err := procedures.NewRun(study(t, "{"+ab+", "+text+"}"), ""); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzEventsAndModels(f *testing.F) {
	f.Add(`{"type": "result", "x": [1], "model": {"format": 1, "kind": "distance", "dimension": 2, "labels": ["a", "b"], "offsets": [0, 0], "centers": [[1], [2]], "columns": [2]}}`)
	f.Add(`{"type": "result", "model": {"format": 1, "kind": "linear", "dimension": 2, "labels": ["a", "b"], "offsets": [0, 0], "centers": [[1, 2]], "weights": [[1, 1], [2]]}}`)
	f.Add(`{"type": "result", "model": ` + smallConformity + `}`)
	f.Add(`{"type": "plan", "populations": [{"name": "A"}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var event procedures.Event
		if json.Unmarshal([]byte(text), &event) != nil || event.Result == nil {
			return
		}
		if scorer, err := procedures.NewScorer(event.Result.Model); err == nil {
			if answer, err := scorer.Score([]float64{1, 2}, nil); err == nil && !slices.Contains(event.Result.Model.Labels, answer.Label) {
				t.Errorf("the label %q is not the model's", answer.Label)
			}
		}
	})
}
