package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file shows how a model has done: on its own observations, and on those that came afterwards.

func (s *subject) leftOut() []block {
	hasRule := s.isComplete() || s.Result.Outcome == procedures.Unreachable
	switch {
	case s.info.Kind != procedures.Classifier || !hasRule:
		return nil
	case !s.isCalibrated():
		return []block{text("There are none. The published method does not test its rule on observations that it has " +
			"left out, so only the audit measures this model's errors.")}
	case s.reading == nil || s.reading.leftOut == nil:
		return []block{text("They cannot be counted without the run's observations.")}
	}

	how := "Each observation that the run used was scored by a rule that was fitted without it."
	if s.isGrouped() {
		how = "Each scan that the run learnt from was scored by a rule that was fitted without its whole group."
	}
	if !s.isComplete() {
		how += " The run gave no model, and these are the answers of the best rule that it found."
	}
	return []block{
		{Text: how},
		{Table: s.confusion()},
		{Small: "This is not an independent test. The same scores chose the rule's penalty, any thresholds, " +
			"and when to stop, so they tend to flatter it."},
	}
}

// confusion has a column for each answer, unless there are too many classes for a page.
func (s *subject) confusion() *table {
	const mostColumns = 8
	names := s.populationNames()
	isFull := len(names) <= mostColumns

	t := &table{Head: []string{"true class", "right", "wrong"}, Texts: 1}
	if isFull {
		t.Head = t.Head[:1]
		for _, name := range names {
			t.Head = append(t.Head, "called "+name)
		}
	}
	t.Head = append(t.Head, "unsure", "share wrong")

	for class, counts := range s.reading.leftOut {
		total := 0
		for _, count := range counts {
			total += count
		}
		unsure := counts[len(names)]
		wrong := total - counts[class] - unsure
		if !isFull {
			counts = []int{counts[class], wrong, unsure}
		}

		row := []string{names[class]}
		for _, count := range counts {
			row = append(row, limits.Count(count))
		}
		t.Rows = append(t.Rows, append(row, percent(float64(wrong)/float64(total))))
	}
	return t
}

func (s *subject) isViolated() bool {
	return slices.ContainsFunc(s.Progress.Populations, func(tally procedures.Tally) bool {
		return tally.Audit != nil && tally.Audit.Verdict == "violated"
	})
}

func (s *subject) audit() []block {
	if !s.info.Audits || s.Result.Model == nil {
		return nil
	}

	isAudited := func(tally procedures.Tally) bool { return tally.Audit != nil && tally.Audit.Checked > 0 }
	if !slices.ContainsFunc(s.Progress.Populations, isAudited) {
		return []block{text("No labelled observation has come since the result, so the model has not been audited.")}
	}

	t := &table{Head: []string{"class", "verdict", "checked", "wrong", "unsure", "error rate", "held to"}, Texts: 2}
	for _, tally := range s.Progress.Populations {
		if !isAudited(tally) {
			t.Rows = append(t.Rows, []string{tally.Name, "none yet", "0", "", "", "", ""})
			continue
		}

		audit := tally.Audit
		bounds := fmt.Sprintf("%.1f%% to %.1f%%", 100*audit.Lower, 100*audit.Upper)
		if audit.Recent > 0 {
			bounds += " in the latest " + limits.Count(audit.Recent)
		}
		t.Rows = append(t.Rows, []string{
			tally.Name, cmp.Or(audit.Verdict, "none yet"), limits.Count(audit.Checked), limits.Count(audit.Errors),
			limits.Count(audit.Unsure), bounds, percent(audit.Promised),
		})
	}

	return []block{
		text("The model has scored the labelled observations that came after the result, and has not learnt from them."),
		{Table: t},
		{Small: "The bounds stay valid however often they are looked at. The verdict is confirmed once the upper one is " +
			"under the rate that the class is held to, and violated once the lower one is over it. " +
			"Confirming 5% takes about 90 observations without an error."},
	}
}
