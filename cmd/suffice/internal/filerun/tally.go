package filerun

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// tally sets a model's answers against the labels that the queries came with.
type tally struct {
	classes []string
	// answers counts them by the query's label, and then by the model's, which is "" if it is unsure.
	answers    map[string]map[string]int
	unlabelled int
}

func newTally(model *procedures.Model) *tally {
	return &tally{classes: model.Labels, answers: map[string]map[string]int{}}
}

func (t *tally) add(label string, prediction *procedures.Prediction) {
	if label == "" {
		t.unlabelled++
		return
	}
	if t.answers[label] == nil {
		t.answers[label] = map[string]int{}
	}
	t.answers[label][prediction.Label]++
}

// marks are how many answers were right, wrong and unsure.
type marks struct{ right, wrong, unsure int }

func (s *marks) add(class string, answers map[string]int) {
	for answer, count := range answers {
		switch answer {
		case class:
			s.right += count
		case "":
			s.unsure += count
		default:
			s.wrong += count
		}
	}
}

func (s marks) String() string {
	return fmt.Sprintf("%s right, %s wrong and %s unsure of %s",
		limits.Count(s.right), limits.Count(s.wrong), limits.Count(s.unsure), limits.Count(s.right+s.wrong+s.unsure))
}

// notes returns a line for each class and one for them all, and then lines for the labels that the model lacks.
func (t *tally) notes() (notes []string) {
	var all marks
	for _, class := range t.classes {
		if answers := t.answers[class]; answers != nil {
			var own marks
			own.add(class, answers)
			all.add(class, answers)
			notes = append(notes, fmt.Sprintf("labelled %.60q: %s", class, own))
		}
	}
	if len(notes) > 1 {
		notes = append(notes, fmt.Sprint("all classes: ", all))
	}

	notes = append(notes, t.notesOfOthers()...)
	if notes != nil && t.unlabelled > 0 {
		notes = append(notes, "with no label, and so not in the tally: "+limits.Count(t.unlabelled))
	}
	return notes
}

// notesOfOthers says how the queries of each label that the model lacks were answered.
func (t *tally) notesOfOthers() (notes []string) {
	const shown = 10
	isClass := func(label string) bool { return slices.Contains(t.classes, label) }
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(t.answers)), isClass)

	for _, label := range others[:min(len(others), shown)] {
		var parts []string
		for _, answer := range append(slices.Clip(t.classes), "") {
			if count := t.answers[label][answer]; count > 0 {
				parts = append(parts, fmt.Sprintf("%s %.60s", limits.Count(count), cmp.Or(answer, "unsure")))
			}
		}
		notes = append(notes,
			fmt.Sprintf("labelled %.60q, which is not one of the model's labels: %s", label, strings.Join(parts, ", ")))
	}
	if len(others) > shown {
		notes = append(notes, fmt.Sprintf("and %s more labels that the model lacks", limits.Count(len(others)-shown)))
	}
	return notes
}
