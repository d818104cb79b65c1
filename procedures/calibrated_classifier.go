package procedures

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// ridgeSearch is the calibrated distance-classifier. It is this project's, not the papers'.
//
// At each look it fits a ridge rule, freezes it, and asks for half again as many observations. It
// stops when, in every class, both of these vouch for α:
//
//   - the leave-one-out margins of the newest rule: a confidence bound on the error that they imply,
//     and the errors that they made;
//   - the margins of the observations that each frozen rule then met, having never seen them.
//
// So it never stops on the pilot alone. Once it has kept all that it may, the rule stays frozen, and
// new observations only test it.
type ridgeSearch struct {
	*evidence
	frozen  *Scorer
	penalty float64
	fitted  float64   // how many observations the rule was fitted to
	left    []margins // by leave-one-out
	unseen  []margins // by the frozen rule
}

// boundAt is how many standard errors below its estimate a standardized margin is taken to be: a 95% bound.
const boundAt = 1.645

func (s *ridgeSearch) look() step {
	s.diagnose()
	next := step{then: s.look, keep: s.keepAtMost(), traceSq: each(s.evidence, func(i int) float64 { return s.samples[i].UCentered() })}
	next.each = func(i int, x []float64) { s.unseen[i].add(i, s.frozen.scores(x)) }
	if end := s.unestimable(next.traceSq); end != nil {
		return step{result: end}
	}
	tested := s.unseen
	if kept := floats.Sum(each(s.evidence, s.kept)); kept > s.fitted {
		if !s.fit() {
			return step{result: &Result{Outcome: Degenerate, Summary: "No rule could be fitted to these observations."}}
		}
		s.fitted, s.unseen = kept, make([]margins, len(s.Populations))
	}
	vouched := tested != nil
	for i, alpha := range s.alphas() {
		if tested != nil && s.unseen[i].n > s.left[i].n {
			s.left[i] = s.unseen[i] // better evidence of the same rule
		}
		vouched = vouched && s.left[i].error(i, boundAt) <= alpha && s.left[i].errors <= alpha*s.left[i].n &&
			tested[i].errors <= alpha*tested[i].n
	}
	next.need = each(s.evidence, func(i int) int { return s.grown(i, math.Inf(1)) })
	if next.announce = true; vouched || slices.Equal(next.need, s.counts()) {
		next.result = s.conclude(vouched)
		return s.settle(next)
	}
	return next
}

// fit picks the penalty whose leave-one-out margins are best in the class that is worst off.
func (s *ridgeSearch) fit() bool {
	r, ok := newRidge(s.evidence)
	if !ok {
		return false
	}
	best, chosen := math.Inf(1), []float64(nil)
	for _, penalty := range r.penalties() {
		scores := r.leaveOneOut(penalty)
		tally := func(offsets []float64) []margins {
			left := make([]margins, len(offsets))
			for j, row := range scores {
				left[r.classes[j]].add(r.classes[j], floats.AddTo(make([]float64, len(row)), row, offsets))
			}
			return left
		}
		// A class with a smaller α gets more of the room between it and the others.
		offsets, deviation := make([]float64, len(s.Populations)), 0.0
		for i, m := range tally(offsets) {
			deviation += m.deviation((i+1)%len(offsets)) / float64(len(offsets))
		}
		for i, alpha := range s.alphas() {
			offsets[i] = -deviation * (z(alpha) - z(slices.Max(s.alphas()))) / 2
		}
		left := tally(offsets)
		worst := slices.Max(each(s.evidence, func(i int) float64 { return left[i].error(i, 0) / s.Populations[i].Alpha }))
		if worst < best {
			best, chosen, s.penalty, s.left = worst, offsets, penalty, left
		}
	}
	if chosen != nil {
		s.frozen = &Scorer{model: r.rule(s.penalty, chosen)}
	}
	return chosen != nil
}

func (s *ridgeSearch) conclude(vouched bool) *Result {
	predicted := each(s.evidence, func(i int) float64 { return s.left[i].error(i, 0) })
	made := each(s.evidence, func(i int) float64 { return s.left[i].errors / s.left[i].n })
	findings := map[string]any{"predicted_error": s.byName(predicted), "leave_one_out_error": s.byName(made), "penalty": s.penalty}
	if vouched {
		return complete(s.frozen.model, findings, "A classifier was trained on %d observations and checked on some that it had not seen, for errors of at most %s.",
			int(s.fitted), s.rates(s.alphas())).result
	}
	reached := each(s.evidence, func(i int) float64 { return max(predicted[i], made[i]) })
	findings["reached_error"] = s.byName(reached)
	return &Result{Outcome: Unreachable, Findings: findings, Summary: fmt.Sprintf(
		"The budget is spent, and errors of at most %s cannot be vouched for: the best rule found makes about %s.", s.rates(s.alphas()), s.rates(reached))}
}
