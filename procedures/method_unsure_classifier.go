package procedures

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/margins"
)

// unsureSearch is the calibrated distance-classifier that may answer "unsure". It is this project's,
// not the papers': a class-conditional conformal classifier, on leave-one-out margins.
//
// Class c's margin on x is the best of the other classes' scores less its own. The class stays possible
// for any x on which that margin reaches its threshold. The threshold is the k-th smallest of the margins
// on the class's own n observations, or 0 if that is less. A new observation of the class then falls
// short with probability k/(n+1). The plain rank is k = ⌊α(n+1)⌋, and the strict one has 0.8α for α.
//
// With groups, the margins are those of single scans, each group being left out whole, and n counts scans.
//
// Each look takes half again as many observations. The run stops at the first of:
//
//   - target: at the strict ranks, the share of unsure answers is within the one asked for;
//   - futility: the rule is no better than that of two looks ago;
//   - budget.
type unsureSearch struct {
	e     *evidence
	rules []*scoredRule // of the last two looks, the older first
}

// scoredRule is a rule, and its scores on every observation so far. No score is from a rule that had
// seen the observation: one that the rule was fitted to is scored by leaving it out of the fit.
type scoredRule struct {
	scorer  *Scorer
	penalty float64
	fitted  float64       // how many observations it was fitted to
	scores  [][][]float64 // by the observation's class
}

const (
	// smallestFirstLook is the fewest of each class to which a rule is fitted.
	smallestFirstLook = 15
	// strictShare is the part of α that the thresholds may use at the target. A run that stops as
	// soon as its margins look good has been lucky, and with the plain ranks it erred 1.3 α.
	strictShare = 0.8
	// A run is futile once it has futileFrom of each class, and the last two looks together have
	// lowered the expected error by less than futileGain.
	futileFrom = 60
	futileGain = 0.01
	// rankRounding keeps a product such as 0.05 × 20 from falling just short of a whole number.
	rankRounding = 1e-9
)

// The reasons for stopping, for the finding "stopped_by".
const (
	stoppedByTarget   = "target"
	stoppedByFutility = "futility"
	stoppedByBudget   = "budget"
)

// fewestForThresholds is how many of each class give every class a plain rank of at least 1.
func (s *Study) fewestForThresholds() int {
	alpha := 1.0
	for _, population := range s.Populations {
		alpha = min(alpha, population.Alpha)
	}

	rows := int(math.Ceil(1/alpha-rankRounding)) - 1
	return (rows + s.rowsOfObservation() - 1) / s.rowsOfObservation()
}

// setFirstLook gives every class the same pilot, as large as the first look needs.
func (s *Study) setFirstLook() error {
	needed := s.fewestForThresholds()
	if needed > s.MaxObservations {
		return fmt.Errorf("with unsure, an alpha this small takes at least %s %s of each class, "+
			"but max_observations is %s; raise one of them",
			limits.Count(needed), s.things(), limits.Count(s.MaxObservations))
	}

	rows := s.rowsOfObservation()
	first := max((smallestFirstLook+rows-1)/rows, min(needed, keptInAll/len(s.Populations)/rows))
	for _, population := range s.Populations {
		first = max(first, population.Pilot)
	}
	for i := range s.Populations {
		s.Populations[i].Pilot = min(first, s.MaxObservations)
	}
	return nil
}

func (s *unsureSearch) lookAgain() step {
	s.e.diagnose()
	return s.look()
}

func (s *unsureSearch) look() step {
	e := s.e
	next := step{then: s.lookAgain, each: s.score, keep: e.keepAtMost(), traceSq: e.uCentered(), announce: true}
	next.vectors = e.ruleVectors()

	rule := s.newestRule()
	if rule == nil {
		return noRule()
	}

	stoppedBy := s.reasonToStop(rule)
	s.rules = append(s.rules[max(0, len(s.rules)-1):], rule)
	if stoppedBy != "" {
		next.spent = stoppedBy == stoppedByBudget
		return e.settle(next, s.conclude(rule, stoppedBy))
	}

	need := min(s.nextLook(e.moments[0].Count()), e.study.MaxObservations)
	next.need = slices.Repeat([]int{need}, len(e.study.Populations))
	next.final = need == e.study.MaxObservations
	if !next.final {
		next.forecasts = s.forecast(next.need, rule)
	}
	return next
}

// nextLook returns the count at which the run looks after n.
func (s *unsureSearch) nextLook(n int) int {
	if keep := s.e.keepAtMost(); n < keep {
		// Look just as the samples fill. The last rule is then fitted to all the observations so far,
		// and scores each later one as it comes.
		return min(halfAgain(n), keep)
	}
	return halfAgain(n)
}

// newestRule fits a rule, unless no observation has been kept since the last. It is nil if none fits.
func (s *unsureSearch) newestRule() *scoredRule {
	kept := floats.Sum(each(s.e, s.e.kept))
	if last := len(s.rules) - 1; last >= 0 && s.rules[last].fitted == kept {
		return s.rules[last]
	}

	fit, model := s.e.fitRidge(false)
	if fit == nil {
		return nil
	}
	return &scoredRule{scorer: &Scorer{model: model}, penalty: fit.Penalty, fitted: kept, scores: fit.Scores}
}

// score tries the rules on a new observation.
func (s *unsureSearch) score(class int, x []float64) {
	for k, rule := range s.rules {
		if k == 0 || rule != s.rules[k-1] {
			rule.scores[class] = append(rule.scores[class], rule.scorer.scores(x))
		}
	}
}

// reasonToStop is "" if the run should go on.
func (s *unsureSearch) reasonToStop(rule *scoredRule) string {
	e := s.e
	n := e.moments[0].Count()
	if n < e.study.fewestForThresholds() {
		return ""
	}

	strict := rule.thresholds(e.alphas(), strictShare)
	mayBeFutile := s.mayBeFutileAt(n) && len(s.rules) == 2
	switch {
	case rule.unsureShare(strict) <= e.study.Unsure:
		return stoppedByTarget
	case mayBeFutile && s.rules[0].expectedError()-rule.expectedError() < futileGain:
		return stoppedByFutility
	case n == e.study.MaxObservations:
		return stoppedByBudget
	}
	return ""
}

// mayBeFutileAt reports whether n of each class are enough to tell that more would not help.
func (s *unsureSearch) mayBeFutileAt(n int) bool {
	return n*s.e.study.rowsOfObservation() >= futileFrom && n >= fewestGroups
}

// ownMargins returns a class's margins on its own observations.
func (r *scoredRule) ownMargins(class int) []float64 {
	own := make([]float64, len(r.scores[class]))
	for j, scores := range r.scores[class] {
		own[j] = margins.Of(class, scores)
	}
	return own
}

// thresholds returns each class's threshold, set so that the class falls short with probability share × α.
func (r *scoredRule) thresholds(alphas []float64, share float64) []float64 {
	thresholds := make([]float64, len(alphas))
	for class, alpha := range alphas {
		own := r.ownMargins(class)
		slices.Sort(own)
		rank := max(1, int(share*alpha*float64(len(own)+1)+rankRounding))
		thresholds[class] = min(0, own[rank-1])
	}
	return thresholds
}

// unsureShare returns the share of unsure answers, averaged over the classes.
func (r *scoredRule) unsureShare(thresholds []float64) float64 {
	sum := 0.0
	for _, observations := range r.scores {
		unsure := 0
		for _, scores := range observations {
			if len(possibleClasses(scores, thresholds)) > 1 {
				unsure++
			}
		}
		sum += float64(unsure) / float64(len(observations))
	}
	return sum / float64(len(r.scores))
}

// expectedError returns the error rate, averaged over the classes, that the rule would have if its margins
// were normal and it answered every query. That moves far less from look to look than a count of errors does.
func (r *scoredRule) expectedError() float64 {
	sum := 0.0
	for class := range r.scores {
		mean, deviation := stat.MeanStdDev(r.ownMargins(class), nil)
		sum += numeric.Tail(mean / max(deviation, 1e-9))
	}
	return sum / float64(len(r.scores))
}

func (s *unsureSearch) conclude(rule *scoredRule, stoppedBy string) *Result {
	e := s.e
	model := e.withFar(rule.scorer.model)
	model.Format = formatWithThresholds

	ofAlpha := 1.0
	why := "The budget is spent."
	switch stoppedBy {
	case stoppedByTarget:
		ofAlpha = strictShare
		why = fmt.Sprintf("That is within the %s asked for.", percent(e.study.Unsure))
	case stoppedByFutility:
		why = "The run stopped because more observations were no longer making it better."
	}
	model.Thresholds = rule.thresholds(e.alphas(), ofAlpha)

	share := rule.unsureShare(model.Thresholds)
	expect := "It should be unsure of about " + percent(share) + " of queries."
	switch {
	case share > 0.5:
		expect = "It will be unsure of most queries, about " + percent(share) +
			": these observations do not tell the classes apart well."
	case share == 0:
		expect = "It should seldom be unsure."
	}

	findings := map[string]any{"unsure_share": share, "stopped_by": stoppedBy, "penalty": rule.penalty}
	return complete(model, findings,
		"A classifier was made from %s. It answers \"unsure\" where it must, to keep its errors to %s. %s %s",
		e.sizes(e.counts()), e.rates(e.alphas()), expect, why).result
}
