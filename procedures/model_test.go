package procedures_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/suffice-io/suffice/procedures"
)

const smallConformity = `{"format": 3, "kind": "conformity", "dimension": 2, "labels": ["conforms", "differs"], "references": [
	{"alpha": 0.25, "left_out": [1, 2, 3], "group_size": 1, "rows": 3, "penalty": 1, "center": [0, 0], "axes": [[0.5, 0]]}]}`

// stored returns the text of a model of some format. Those files are never changed.
func stored(t *testing.T, format int) []byte {
	t.Helper()
	text, err := os.ReadFile(fmt.Sprintf("testdata/model-format-%d.json", format))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func parsed(t *testing.T, text []byte) *procedures.Model {
	t.Helper()
	model, err := procedures.ParseModel(text)
	if err != nil {
		t.Fatal(err)
	}
	return model
}

// Predictions that have been published carry these ids, so no release may give others.
func TestAModelsIDIsTheSameInEveryRelease(t *testing.T) {
	expect(t, "format 2", parsed(t, stored(t, 2)).ID(), "17af44b58e0fc943871030d83738d87d")
	expect(t, "format 3", parsed(t, stored(t, 3)).ID(), "9ce1ef4db1418122ae77ba49fb5d74b9")
}

// changeEach changes each number, string and flag of a value in turn, and calls visit while it is changed.
func changeEach(value reflect.Value, path string, visit func(path string)) {
	before := reflect.ValueOf(value.Interface())
	switch value.Kind() {
	case reflect.Pointer:
		changeEach(value.Elem(), path, visit)
		return
	case reflect.Struct:
		for field, item := range value.Fields() {
			changeEach(item, path+"."+field.Name, visit)
		}
		return
	case reflect.Slice:
		for i := range value.Len() {
			changeEach(value.Index(i), fmt.Sprint(path, " ", i), visit)
		}
		value.Set(reflect.Append(value, reflect.Zero(value.Type().Elem())))
	case reflect.Float64:
		value.SetFloat(math.Nextafter(value.Float(), math.Inf(1)))
	case reflect.Int:
		value.SetInt(value.Int() + 1)
	case reflect.Bool:
		value.SetBool(!value.Bool())
	default:
		value.SetString(value.String() + "x")
	}
	visit(path)
	value.Set(before)
}

func TestAnyChangeToAModelChangesItsID(t *testing.T) {
	model := parsed(t, stored(t, 3))
	changes := map[string]string{model.ID(): "nothing"}
	changeEach(reflect.ValueOf(model), "model", func(path string) {
		if other, taken := changes[model.ID()]; taken {
			t.Errorf("changing %s gives the same id as changing %s", path, other)
		}
		changes[model.ID()] = path
	})
	if len(changes) < 70 {
		t.Errorf("only %d changes were tried", len(changes))
	}

	// A vector is hashed in pieces.
	long := procedures.Model{Centers: [][]float64{noise(seeded(1), 1500)}}
	before := long.ID()
	long.Centers[0][1499]++
	if long.ID() == before {
		t.Error("the end of a long vector is not in the id")
	}
}

func TestAModelKeepsItsIDThroughJSON(t *testing.T) {
	for _, text := range studies {
		events, result := resultOf(t, text, nil)
		if result.Model == nil {
			continue
		}
		event, _ := json.Marshal(events[len(events)-1])
		expect(t, text, parsed(t, event).ID(), result.ModelID)

		// Another tool sorts the keys and indents them.
		var generic map[string]any
		if err := json.Unmarshal(event, &generic); err != nil {
			t.Fatal(err)
		}
		rewritten, _ := json.MarshalIndent(generic["model"], "", "\t")
		expect(t, text, parsed(t, rewritten).ID(), result.ModelID)
	}
}

func TestWhatJSONDoesNotKeepIsNotInTheID(t *testing.T) {
	model := parsed(t, stored(t, 3))
	want := model.ID()

	minusZero := math.Copysign(0, -1)
	model.InnerSq = minusZero
	model.Offsets[0] = minusZero
	model.References[0].Axes[0][0] = minusZero
	model.References[1].Axes = nil
	model.Scales = []float64{}
	expect(t, "with -0 and empty lists", model.ID(), want)

	model.Scales = nil
	model.Variables[0] = "\xb5\xb5m"
	text, _ := json.Marshal(model)
	expect(t, "with a name that is not UTF-8", parsed(t, text).ID(), model.ID())
}

func TestAStoredModelWithReferencesAnswersAsItsDescriptionSays(t *testing.T) {
	scorer := scorerOf(t, parsed(t, stored(t, 3)))
	for x, want := range map[[2]float64]string{
		{2, 1}: `"A" 1 false`,
		{3, 1}: `"A" 0.75 false`,
		{2, 3}: `"A" 0.75 false`, // the axis accounts for 0.64 of the 4
		{2, 4}: `"A" 0.25 true`,
		{4, 1}: `"" 0.25 true`,
		{7, 1}: `"B" 0.5 false`, // two scores reach it, and it counts as a group of two
	} {
		got := answer(t, scorer, []float64{math.Exp2(x[0]) - 1, 0, math.Exp2(x[1]) - 1})
		expect(t, fmt.Sprint(x), fmt.Sprintf("%q %v %t", got.Label, got.PValue, got.Unknown), want)
	}

	scorer = scorerOf(t, parsed(t, []byte(smallConformity)))
	for x, want := range map[float64]string{2: "conforms 0.5 map[score:3] false", 4: "differs 0.25 map[score:12] false"} {
		got := answer(t, scorer, []float64{x, 0})
		expect(t, fmt.Sprint(x), fmt.Sprintln(got.Label, got.PValue, got.Scores, got.Unknown), want+"\n")
	}
}

func TestAModelWhoseReferencesAreNotWholeIsRefused(t *testing.T) {
	type model = procedures.Model
	spoilers := map[string]func(m *model){
		"an older format":            func(m *model) { m.Format = 2 },
		"no references":              func(m *model) { m.References = nil },
		"a reference too many":       func(m *model) { m.References = append(m.References, m.References[0]) },
		"a short center":             func(m *model) { m.References[0].Center = []float64{1} },
		"a short axis":               func(m *model) { m.References[0].Axes[0] = []float64{0.1} },
		"an axis longer than 1":      func(m *model) { m.References[0].Axes[0][0] = 2 },
		"more axes than variables":   func(m *model) { m.References[0].Axes = [][]float64{{0, 0}, {0, 0}, {0, 0}} },
		"no scores":                  func(m *model) { m.References[0].LeftOut = nil },
		"scores out of order":        func(m *model) { m.References[0].LeftOut[0] = 9 },
		"a negative score":           func(m *model) { m.References[0].LeftOut[0] = -1 },
		"no group size":              func(m *model) { m.References[0].GroupSize = 0 },
		"part of a group":            func(m *model) { m.References[0].GroupSize, m.References[0].Alpha = 2, 0.9 },
		"an alpha out of reach":      func(m *model) { m.References[0].Alpha = 0.2 },
		"a limit out of reach":       func(m *model) { m.Monitor = &procedures.Monitor{Target: 9, Limit: 0.2} },
		"a limit that all are under": func(m *model) { m.Monitor = &procedures.Monitor{Target: 9, Limit: 1} },
		"the kind of a region":       func(m *model) { m.Kind, m.Thresholds, m.Centers = "region", nil, [][]float64{{0, 0}} },
	}
	for _, text := range [][]byte{stored(t, 3), []byte(smallConformity)} {
		for name, spoil := range spoilers {
			m := parsed(t, text)
			spoil(m)
			if _, err := procedures.NewScorer(m); !strings.Contains(fmt.Sprint(err), "not whole") {
				t.Errorf("a %s model with %s gives %v", m.Kind, name, err)
			}
		}
	}
}

func TestASavedModelThatCannotBeHonouredInFullIsRefused(t *testing.T) {
	with := func(old, replacement string) string { return strings.Replace(smallConformity, old, replacement, 1) }
	for text, want := range map[string]string{
		with(`"dimension"`, `"gain": 2, "dimension"`):               `unknown field "gain"`,
		`{"model": ` + with(`"alpha"`, `"gain": 2, "alpha"`) + `}`:  `unknown field "gain"`,
		with(`"format": 3`, `"gain": 2, "format": 4`):               "has format 4, and this release reads formats 1 to 3",
		with(`"format": 3`, `"format": 4`):                          "has format 4",
		with(`[0, 0]`, `[0]`):                                       "not whole",
		`{"model_id": "abc", "model": ` + smallConformity + `}`:     "one of them has been changed",
		`{"type": "result", "full": "/v1/studies/s/runs/r/result"}`: "the whole of it is at /v1/",
		smallConformity + smallConformity:                           "not a model in JSON",
		`[1]`:                                                       "not a model in JSON",
	} {
		if _, err := procedures.ParseModel([]byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}

	parsed(t, []byte(`{"model_id": "abc", "full": "/v1/", "model": `+smallConformity+`}`)) // it was cut, not changed
	if _, err := procedures.ParseModel([]byte(`{"type": "result", "model": null}`)); !errors.Is(err, procedures.ErrNoModel) {
		t.Errorf("a result with no model gives %v", err)
	}
}

func TestQueuedQueriesGetExactlyTheAnswersOfSingleOnes(t *testing.T) {
	for _, text := range studies {
		_, result := resultOf(t, text, nil)
		if result.Model == nil {
			continue
		}

		random := seeded(1)
		single, queued := scorerOf(t, result.Model), scorerOf(t, result.Model)
		got := make([]procedures.Prediction, 77)
		var want []procedures.Prediction
		for i := range got {
			x := draw(random, "ABC"[i%3:])
			want = append(want, answer(t, single, x))
			if queued.Queue(&got[i], x[1:], nil) == nil || queued.Queue(&got[i], x, nil) != nil {
				t.Fatalf("%s: a short query was taken, or a good one was not", text)
			}
			clear(x)
		}
		queued.Flush()

		if diff := cmp.Diff(want, got); diff != "" || want[0].ModelID != result.ModelID {
			t.Errorf("%s: the answers name the model %q, and differ by %.1000s", text, want[0].ModelID, diff)
		}
	}
}

func TestAQueryWhoseScoreOverflowsIsRejected(t *testing.T) {
	scorer := scorerOf(t, parsed(t, bytes.Replace([]byte(smallConformity), []byte("[0, 0]"), []byte("[1e300, 0]"), 1)))
	why, _ := errors.AsType[*procedures.Rejection](second(scorer.Score([]float64{1, 1}, nil)))
	if why == nil || why.Reason != procedures.ReasonTooLarge {
		t.Errorf("got %v", why)
	}
}
