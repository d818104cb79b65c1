package procedures_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/suffice-io/suffice/procedures"
)

func TestAResolvedStudyStartsTheSameRun(t *testing.T) {
	for _, text := range studies {
		s := study(t, "{"+text+"}")
		observations := slices.Concat(queuesFor(&s, 1)...)
		resolved, err := s.Resolved()
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(byID(t, feed(t, start(t, s), observations)), byID(t, feed(t, start(t, resolved), observations))); diff != "" {
			t.Errorf("%s: %s", text, diff)
		}
	}
}

func TestHonoringARunsOwnPlansChangesNothing(t *testing.T) {
	onThePilot := []string{
		`"procedure": "mean-test", "method": "calibrated", "delta": 1000, ` + ab,
		`"procedure": "variable-selection", "method": "calibrated", "delta": 1000, ` + ab,
		`"procedure": "distance-classifier", "method": "calibrated", "unsure": 0.9, ` + ab,
		`"procedure": "distance-classifier", "method": "calibrated", "pilot": 80, ` + ab,
	}
	for _, text := range slices.Concat(studies, onThePilot) {
		s := study(t, "{"+text+"}")
		observations := slices.Concat(queuesFor(&s, 1)...)
		want := feed(t, start(t, s), observations)
		again := start(t, s)
		for _, event := range want {
			if event.Plan != nil && again.Honor(event.Plan) != nil {
				t.Fatal("its own plan was refused")
			}
		}
		if diff := cmp.Diff(byID(t, want), byID(t, feed(t, again, observations))); diff != "" {
			t.Errorf("%s: %s", text, diff)
		}
	}
}

func TestWhoHasNamesDoesNotMakeTheOutcomeDependOnTheInterleaving(t *testing.T) {
	var names []string
	for v := range dimension {
		names = append(names, fmt.Sprint("v", v))
	}
	// Each says from which of its observations on a population has names.
	const never = math.MaxInt
	for _, namedFrom := range [][2]int{{0, never}, {never, 0}, {3, 0}, {0, 3}, {3, never}, {3, 5}} {
		var want map[string]string
		for seed := range uint64(30) {
			s := study(t, "{"+studies[0]+"}")
			queues := queuesFor(&s, 1)
			for i, queue := range queues {
				for n := range queue {
					if n >= namedFrom[i] {
						queue[n].Names = names
					}
				}
			}
			run := start(t, s)
			random := seeded(seed)
			var events []procedures.Event
			for len(queues[0])+len(queues[1]) > 0 {
				i := random.IntN(2)
				for burst := random.IntN(12); burst > 0 && len(queues[i]) > 0; burst-- {
					_, caused, err := run.Observe(queues[i][0])
					if errors.Is(err, procedures.ErrTooEarly) {
						break
					}
					events = append(events, slices.DeleteFunc(caused, func(e procedures.Event) bool { return e.Audit != nil })...)
					queues[i] = queues[i][1:]
				}
			}
			if hasNames := slices.Contains(namedFrom[:], 0); hasNames != (run.Result() != nil && run.Result().Model.Variables != nil) {
				t.Fatalf("named from %v: the result is %v", namedFrom, run.Result())
			}
			if want == nil {
				want = byID(t, events)
			}
			if diff := cmp.Diff(want, byID(t, events)); diff != "" {
				t.Fatalf("named from %v: %.500s", namedFrom, diff)
			}
		}
	}
}

func TestTypedFindingsAreTheSameFromARunAndFromJSON(t *testing.T) {
	views := func(r *procedures.Result) map[string]any {
		found := map[string]any{}
		if view, ok := r.Test(); ok {
			found["test"] = view
			expect(t, "the statistic", view.Statistic, fmt.Sprint(r.Findings["statistic"]))
		}
		if view, ok := r.Selection(); ok {
			found["selection"] = view
			expect(t, "the picks", view.Selected, fmt.Sprint(r.Findings["selected"]))
		}
		if view, ok := r.Region(); ok {
			found["region"] = view
			expect(t, "the outer radius", view.OuterSq, fmt.Sprint(r.Model.OuterSq))
		}
		if view, ok := r.Classifier(); ok {
			found["classifier"] = view
			expect(t, "errors or a reason to stop", (len(view.PredictedError) > 0) != (view.StoppedBy != ""), "true")
		}
		if view, ok := r.Budget(); ok {
			found["budget"] = view
			expect(t, "the affordable δ", view.AffordableDelta, fmt.Sprint(r.Findings["affordable_delta"]))
		}
		return found
	}
	met := map[string]bool{}
	for _, text := range studies {
		events, result := resultOf(t, text, nil)
		var read procedures.Event
		if err := json.Unmarshal([]byte(byID(t, events)[events[len(events)-1].ID]), &read); err != nil {
			t.Fatal(err)
		}
		found := views(result)
		if diff := cmp.Diff(found, views(read.Result)); diff != "" || len(found) > 1 {
			t.Errorf("%s has %d views: %s", text, len(found), diff)
		}
		for kind := range found {
			met[kind] = true
		}
	}
	expect(t, "kinds of view", len(met), "5")
}

func TestADecisionThatIsNotFiniteIsNeverAnnouncedAndTheRunCanBeFailed(t *testing.T) {
	s := study(t, `{"procedure": "mean-test", "delta": 1, `+ab+`}`)
	run := start(t, s)
	if err := run.Honor(&procedures.Plan{Populations: []procedures.Demand{{Name: "A", Required: 20, TraceSq: math.NaN()}, {Name: "B", Required: 20}}}); err != nil {
		t.Fatal(err)
	}
	defer func() {
		expect(t, "the panic", recover(), "a *procedures.Plan holds a number that is not finite")
		var ids []string
		for _, event := range run.Fail() {
			ids = append(ids, event.ID)
		}
		expect(t, "events", ids, "[/default/stop/A /default/stop/B /default/result]")
		expect(t, "outcome", run.Result().Outcome, "failed")
	}()
	feed(t, run, slices.Concat(queuesFor(&s, 1)...))
}
