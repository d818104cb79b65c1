package journal

import (
	"bytes"
	"errors"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

func TestAModelsReferencesTravelAsBinaryRows(t *testing.T) {
	references := []procedures.Reference{
		{Alpha: 0.5, LeftOut: []float64{1.5}, GroupSize: 1, Center: []float64{0.125, 2}, Axes: [][]float64{{0.375, 0}, {0, 0.5}}},
		{Alpha: 0.5, LeftOut: []float64{2.5}, GroupSize: 1, Center: []float64{5, 6}, Axes: [][]float64{}},
	}
	for _, model := range []*procedures.Model{
		{Kind: "conformity", Dimension: 2, References: references[:1]},
		{Kind: "distance", Dimension: 9, Columns: []int{1, 9}, Centers: [][]float64{{1, 2}, {3, 4}}, References: references},
	} {
		id := model.ID()
		event := procedures.Event{Type: procedures.EventResult, Result: &procedures.Result{Model: model, ModelID: id}}
		published, _ := event.MarshalJSON()
		value, err := EncodeEvent(event)
		if err != nil || bytes.Contains(value, []byte("0.125")) || bytes.Contains(value, []byte("0.375")) {
			t.Fatalf("%s: the entry is %q (%v), want no vector as text", model.Kind, value, err)
		}

		read, err := Entry{Value: value}.Model()
		if err != nil || read.ID() != id || model.ID() != id {
			t.Errorf("%s: %+v comes back as %+v (%v)", model.Kind, model, read, err)
		}
		if text, err := (Entry{Value: value}).EventText(); !bytes.Equal(text, published) {
			t.Errorf("%s: the event comes back as %s (%v), want %s", model.Kind, text, err, published)
		}
		if _, err := (Entry{Value: value[:len(value)-8]}).Model(); !errors.Is(err, ErrFormat) {
			t.Errorf("%s: an entry that lacks a value gives %v", model.Kind, err)
		}
	}
}
