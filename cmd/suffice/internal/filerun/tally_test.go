package filerun

import (
	"slices"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

func TestAnUnsureAnswerIsNeitherRightNorWrong(t *testing.T) {
	labels := newTally(&procedures.Model{Labels: []string{"A", "B"}})
	unsure := &procedures.Prediction{Possible: []string{"A", "B"}}
	labels.add("A", unsure)
	labels.add("A", &procedures.Prediction{Label: "A"})
	labels.add("C", unsure)

	want := []string{
		`labelled "A": 1 right, 0 wrong and 1 unsure of 2`,
		`labelled "C", which is not one of the model's labels: 1 unsure`,
	}
	if got := labels.notes(); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
