package procedures

import (
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/estimators"
)

// The levels past which a pilot is remarked on. In the papers' own scenarios few pilots pass them.
const (
	spikedAbove = 0.06
	serialAbove = 2.6
)

// isSpiked allows more to a sample of under 12, whose statistic is mostly noise. A test of spread
// gets no such allowance, because even a mild spike doubles its size.
func isSpiked(s *estimators.Sample, kind Kind) bool {
	if kind == TestOfSpread {
		return s.Spike() > spikedAbove
	}
	return s.Spike() > spikedAbove*max(1, 1+0.55*float64(12-s.Moments().Count()))
}

// warn sets or, with no culprits, withdraws a warning. The culprits take the first %s.
func (e *evidence) warn(code string, culprits []string, format string, args ...any) {
	e.warnings = slices.DeleteFunc(e.warnings, func(w Warning) bool { return w.Code == code })
	if len(culprits) > 0 {
		e.warnings = append(e.warnings, Warning{code, fmt.Sprintf(format, append([]any{list(culprits)}, args...)...)})
	}
}

// list joins items as a sentence does, and cuts a long list short.
func list(items []string) string {
	if len(items) > 6 {
		items = append(items[:5:5], fmt.Sprint(len(items)-5, " more"))
	}
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

func (e *evidence) culprits(guilty func(*estimators.Sample) bool) (names []string) {
	for i, sample := range e.samples {
		if guilty(sample) {
			names = append(names, e.Populations[i].Name)
		}
	}
	return names
}

// diagnose looks in the kept observations for what the procedures assume away.
func (e *evidence) diagnose() {
	if !e.calibrated() {
		p, _ := find(e.Procedure)
		cure := "the error rates may be several times those promised; method: calibrated allows for that"
		if !p.Calibrated && p.Kind == Classifier {
			cure = "the error rates may be several times those promised; a distance-classifier with method: calibrated allows for that"
		} else if !p.Calibrated {
			cure = "chance moves many variables together and the answer is less sure than it looks; method: calibrated allows for that, but only where means and spreads are compared or classes told apart"
		}
		e.warn("spiked", e.culprits(func(s *estimators.Sample) bool { return isSpiked(s, p.Kind) }),
			"A few directions hold much of the variance of %s, so %s.", cure)
	}
	e.warn("serial", e.culprits(func(s *estimators.Sample) bool { return s.Serial() > serialAbove }),
		"Consecutive observations of %s are too alike to be independent, so they count for less than the plan assumes; "+
			"if they are scans of one sample set average, and otherwise look for drift.")
}
