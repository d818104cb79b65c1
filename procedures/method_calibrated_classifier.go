package procedures

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/margins"
)

// ridgeSearch is the calibrated distance-classifier. It is this project's, not the papers'.
//
// At each look it fits a ridge rule, freezes it, and asks for half again as many observations. It
// stops when, in every class, both of these vouch for α:
//
//   - the newest rule's leave-one-out margins, through the errors that they count and a confidence
//     bound on the error rate that they imply;
//   - the margins of the observations that each frozen rule then met, having never seen them.
//
// So it never stops on the pilot alone. Once it has kept all that it may, the rule stays frozen, and
// new observations only test it.
type ridgeSearch struct {
	e       *evidence
	frozen  *Scorer
	penalty float64
	fitted  float64           // how many observations the rule was fitted to
	left    []margins.Margins // by leave-one-out
	unseen  []margins.Margins // by the frozen rule
}

func (s *ridgeSearch) lookAgain() step {
	s.e.diagnose()
	return s.look()
}

func (s *ridgeSearch) look() step {
	e := s.e
	next := step{then: s.lookAgain, keep: e.keepAtMost(), traceSq: e.uCentered(), announce: true}
	next.vectors = e.ruleVectors()
	weight := 1 / float64(e.study.rowsOfObservation())
	next.each = func(i int, x []float64) { s.unseen[i].Add(i, s.frozen.scores(x), weight) }
	if end := e.unestimable(next.traceSq); end != nil {
		return step{result: end}
	}

	tested := s.unseen // what the rule of the last look has met since
	kept := floats.Sum(each(e, e.kept))
	refit := kept > s.fitted
	if refit {
		fit, model := e.fitRidge(true)
		if fit == nil {
			return noRule()
		}
		s.frozen = &Scorer{model: model}
		s.penalty = fit.Penalty
		s.left = fit.Margins
		s.fitted = kept
		s.unseen = make([]margins.Margins, len(e.study.Populations))
	}

	vouched := tested != nil
	for i, alpha := range e.alphas() {
		if s.unseen[i].Count > s.left[i].Count {
			s.left[i] = s.unseen[i] // better evidence of the same rule
		}
		if vouched {
			passedTest := tested[i].Errors <= alpha*tested[i].Count
			vouched = s.left[i].VouchFor(i, alpha) && passedTest
		}
	}

	next.need = each(e, func(i int) int { return e.grown(i, math.Inf(1)) })
	switch {
	case vouched:
		return e.settle(next, s.vouch(refit))
	case slices.Equal(next.need, e.counts()):
		return e.settle(next, s.giveUp())
	}

	next.forecasts = s.forecast(next.need)
	return next
}

func noRule() step {
	return step{result: &Result{Outcome: Degenerate, Summary: "No rule could be fitted to these observations."}}
}

// predicted returns each class's error rate as its margins imply it.
func (s *ridgeSearch) predicted() []float64 {
	return each(s.e, func(i int) float64 { return s.left[i].LikelyError(i) })
}

// made returns each class's error rate as it was counted.
func (s *ridgeSearch) made() []float64 {
	return each(s.e, func(i int) float64 { return s.left[i].Errors / s.left[i].Count })
}

func (s *ridgeSearch) findings() map[string]any {
	return map[string]any{
		"predicted_error":     s.e.byName(s.predicted()),
		"leave_one_out_error": s.e.byName(s.made()),
		"penalty":             s.penalty,
	}
}

// vouch ends the run with its model, which was just fitted or else has been frozen since an earlier look.
func (s *ridgeSearch) vouch(justFitted bool) *Result {
	checked := "It was then checked on observations that it had not seen."
	if justFitted {
		checked = "It was checked by leaving out each of them in turn; " +
			"only an earlier rule, fitted to fewer, was tried on new observations."
	}

	return complete(s.e.withFar(s.frozen.model), s.findings(),
		"A classifier was trained on %d %s, for errors of at most %s. %s",
		int(s.fitted), s.e.study.things(), s.e.rates(s.e.alphas()), checked).result
}

func (s *ridgeSearch) giveUp() *Result {
	reached := s.predicted()
	for i, made := range s.made() {
		reached[i] = max(reached[i], made)
	}

	findings := s.findings()
	findings["reached_error"] = s.e.byName(reached)
	return &Result{Outcome: Unreachable, Findings: findings, Summary: fmt.Sprintf(
		"The budget is spent, and errors of at most %s cannot be vouched for: the best rule found makes about %s. "+
			"With the key unsure, the run would give a model that keeps to those errors by leaving some queries open.",
		s.e.rates(s.e.alphas()), s.e.rates(reached))}
}
