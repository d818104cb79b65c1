package procedures

import (
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/gram"
)

// The levels past which a pilot is remarked on. In the papers' own scenarios few pilots pass them.
const (
	spikedAbove = 0.06
	serialAbove = 2.6
)

// warningSample is how many observations a procedure with no pilot keeps for the warnings.
const warningSample = 20

// isSpiked reports whether a few directions hold much of a sample's variance. The level is higher for
// a small sample, whose statistic is mostly noise. A test of spread gets no such allowance, because
// even a mild spike doubles its size.
func isSpiked(s *estimators.Sample, kind Kind) bool {
	const (
		smallBelow   = 12
		forEachShort = 0.55
	)
	if kind == TestOfSpread {
		return s.Spike() > spikedAbove
	}

	short := max(0, smallBelow-s.Moments().Count())
	return s.Spike() > spikedAbove*(1+forEachShort*float64(short))
}

// warn sets a warning, or withdraws it if there are no culprits. Their list fills the format's first %s.
func (e *evidence) warn(code string, culprits []string, format string, args ...any) {
	e.warnings = slices.DeleteFunc(e.warnings, func(w Warning) bool { return w.Code == code })
	if len(culprits) > 0 {
		args = append([]any{list(culprits)}, args...)
		e.warnings = append(e.warnings, Warning{Code: code, Message: fmt.Sprintf(format, args...)})
	}
}

// culprits names the populations whose kept observations are at fault.
func (e *evidence) culprits(guilty func(*estimators.Sample) bool) (names []string) {
	for i, sample := range e.samples {
		if guilty(sample) {
			names = append(names, e.study.Populations[i].Name)
		}
	}
	return names
}

// diagnose looks in the kept observations for what the procedures assume away.
func (e *evidence) diagnose() {
	if !e.study.calibrated() {
		e.warnIfSpiked()
	}

	e.warn(WarningSerial, e.culprits(func(s *estimators.Sample) bool { return s.Serial() > serialAbove }),
		"Consecutive observations of %s are too alike to be independent, so they count for less than the plan assumes; "+
			"if they share a sample or a batch set groups, and otherwise look for drift.")
	e.warnIfDrifting()
	e.warnOfLevel()

	for i, sample := range e.samples {
		e.outliers[i].examine(sample)
	}
}

func (e *evidence) warnIfSpiked() {
	p, _ := find(e.study.Procedure) // the study has been checked
	cure := "the error rates may be several times those promised; method: calibrated allows for that"
	switch {
	case p.Calibrated:
	case p.Kind == Classifier:
		cure = "the error rates may be several times those promised; " +
			"a distance-classifier with method: calibrated allows for that"
	default:
		cure = "chance moves many variables together and the answer is less sure than it looks; " +
			"method: calibrated allows for that, but this procedure has no such method"
	}

	e.warn(WarningSpiked, e.culprits(func(s *estimators.Sample) bool { return isSpiked(s, p.Kind) }),
		"A few directions hold much of the variance of %s, so %s.", cure)
}

func (e *evidence) warnIfDrifting() {
	harm := "such drift can pass for a difference between populations; " +
		"check the instrument, and measure the populations in turn or in random order"
	if e.study.Procedure == Conformity {
		harm = "if that goes on, good samples will come to differ; check the instrument"
	}

	e.warn(WarningDrift, e.culprits(func(s *estimators.Sample) bool { return gram.Drifts(s.Gram()) }),
		"The observations of %s change steadily in the order in which they came, and %s.", harm)
}

// farSmaller is how many times smaller a δ must be before the user is told that the pilot would do for it.
const farSmaller = 10

// warnIfDeltaLarge warns if the pilot alone is enough for a small fraction of δ, which usually
// means that δ is in the wrong units. enough says whether the pilot is enough for times × δ.
func (e *evidence) warnIfDeltaLarge(enough func(times float64) bool) {
	deltas := e.deltas()
	if slices.Contains(deltas, float64(Auto)) || !enough(1.0/farSmaller) {
		return
	}

	slack := numeric.Solve(farSmaller, func(slack float64) bool { return !enough(1 / slack) })
	e.warnOfSmallerDelta(slices.Max(deltas) / slack)
}

// warnOfSmallerDelta warns if the δ that the pilot is enough for is far smaller than the study's.
func (e *evidence) warnOfSmallerDelta(found float64) {
	delta := slices.Max(e.deltas())
	if !(found > 0 && found <= delta/farSmaller) {
		return
	}

	e.warn(WarningDeltaLarge, []string{e.deltaInWords(roundUp(found))},
		"The pilot alone is enough for %s, far below this study's %s, so the run promises much less than it could; "+
			"check that delta is a squared distance in the data's own units.", figure(delta))
}
