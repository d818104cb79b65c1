package filerun

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

func train(t *testing.T, settings string) Trained {
	a := must(analyze(t, settings, measured(60, "A", "B")))
	return Trained{Model: a.run.Result().Model, Study: "s", Run: "lot"}
}

// classify returns each answer as its id, the query's id and the label.
func classify(t *testing.T, trained Trained, in Input) (answers []string, err error) {
	err = Classify(t.Context(), in, trained, func(event procedures.Event) error {
		answers = append(answers, fmt.Sprint(event.ID, " ", event.Prediction.Observation, "=", event.Prediction.Label))
		return nil
	})
	return answers, err
}

func wantAnswers(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.EqualFunc(got, want, strings.HasSuffix) {
		t.Errorf("the answers are %q, want %q", got, want)
	}
}

func TestLoadModelFindsTheModelInWhateverHoldsOne(t *testing.T) {
	a := must(analyze(t, quick, measured(4, "A", "B")))
	model := a.run.Result().Model
	var events lines
	for _, event := range a.events {
		events.add(string(must(json.Marshal(event))))
	}

	for _, c := range []struct {
		name, text string
		want       Trained
	}{
		{"a model", string(must(json.Marshal(model))), Trained{Model: model, Study: "model", Run: "default"}},
		{"a result", events[len(events)-1], Trained{Model: model, Study: "s", Run: "lot"}},
		{"all the events", strings.Join(events, "\n"), Trained{Model: model, Study: "s", Run: "lot"}},
	} {
		got, err := LoadModel(save(t, filepath.Join(t.TempDir(), "model.json"), c.text))
		if err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v and %v, want %+v", c.name, got, err, c.want)
		}
	}
}

func TestLoadModelSaysWhyThereIsNone(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "it holds no model",
		`{"type": "plan"}`:                    "it holds no model",
		"id,v1\n":                             "it is not a model in JSON",
		`{"type": "result", "full": "/here"}`: "the whole of it is at /here",
	} {
		_, err := LoadModel(save(t, filepath.Join(t.TempDir(), "model.json"), text))
		wantError(t, err, want)
	}
}

func TestClassifyMatchesVariablesByName(t *testing.T) {
	queries := measured(2, "A", "B").without("population")
	for _, row := range queries {
		slices.Reverse(row[1:])
	}

	answers := must(classify(t, train(t, quick), queries.input(new(lines))))
	wantAnswers(t, answers, "A1=A", "B1=B", "A2=A", "B2=B")

	ids := map[string]bool{}
	for _, answer := range answers {
		ids[strings.Fields(answer)[0]] = true
	}
	if len(ids) != len(answers) {
		t.Errorf("the events %q do not each have an id of their own", answers)
	}
}

func TestClassifyGoesByPositionIfTheQueriesHaveNoNames(t *testing.T) {
	var notes lines
	answers := must(classify(t, train(t, quick), measured(1, "A", "B").bare().input(&notes)))

	wantAnswers(t, answers, " 1=A", " 2=B")
	notes.want(t, "taken by position")
}

func TestClassifyRefusesOnlyAGapThatTheModelUses(t *testing.T) {
	screened := train(t, "procedure: screened-classifier, delta: 16, populations: [{name: A}, {name: B}]")
	queries := measured(2, "A", "B").set("B1", "v12", "").set("B2", "v1", "")

	for _, missing := range []string{datafile.Refuse, datafile.DropVariables} {
		in := queries.input(new(lines))
		in.Options.Missing = missing
		answers, err := classify(t, screened, in)
		wantAnswers(t, answers, "A1=A", "B1=B", "A2=A")
		wantError(t, err, "line 5", "missing value")
	}
}

func TestClassifyNotesTheQueriesThatAreFar(t *testing.T) {
	calibrated := train(t, "procedure: distance-classifier, method: calibrated, unsure: 0.1, "+
		"populations: [{name: A}, {name: B}]")

	var notes lines
	must(classify(t, calibrated, measured(2, "A", "B").set("A2", "v7", "500.5").input(&notes)))
	notes.want(t, `1 of 4 queries ("A2")`)
}

func TestDoubtsNameOnlyTheFirstFewFarQueries(t *testing.T) {
	var doubts Doubts
	doubts.Add(&procedures.Prediction{Label: "A"})
	if notes := doubts.Notes(); notes != nil {
		t.Errorf("a plain answer has the notes %q", notes)
	}

	doubts.Add(&procedures.Prediction{Possible: []string{"A", "B"}})
	for n := range 12 {
		doubts.Add(&procedures.Prediction{Observation: fmt.Sprint(n + 1), Label: "A", Far: true})
	}
	notes := lines(doubts.Notes())
	notes.want(t, "unsure of 1 of 14 queries")
	notes.want(t, `12 of 14 queries ("1", "2", "3", "4", "5", "6", "7", "8", "9", "10", and more)`)
}
