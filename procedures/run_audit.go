package procedures

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// An audit may give a wrong verdict, however long it runs, in 5% of streams at most: so much for
// the confidence sequence over all its observations, and the rest for the watch on recent ones.
const (
	overallRisk = 0.04
	recentRisk  = 0.01
)

// auditor audits one class of a frozen classifier.
//
// Its confidence sequence holds every rate q at which the likelihood of the errors, averaged over
// a beta prior around α, is less than 1/risk times their likelihood at q. At the true q that ratio
// is a martingale, so by Ville's inequality it ever passes 1/risk with probability at most risk.
//
// A long good past would hide a drift for a long time. So a second sequence runs over the
// observations since a CUSUM last stood at zero. One that starts after s observations is given
// the risk recentRisk/((s+1)(s+2)); these sum to recentRisk, whichever start the CUSUM picks.
type auditor struct {
	Checked      int     `json:"checked"`
	Errors       int     `json:"errors"`
	Unsure       int     `json:"unsure,omitempty"`
	Recent       int     `json:"recent"`
	RecentErrors int     `json:"recent_errors"`
	Cusum        float64 `json:"cusum"`
	Drifted      bool    `json:"drifted"`
	Verdict      string  `json:"verdict"`
	Verdicts     int     `json:"verdicts"`
}

// audit deals with an observation that comes after its population's stop.
func (r *Run) audit(i int, o Observation, id digest) (Fate, error) {
	x, err := r.conform(i, o)
	if err != nil {
		return "", err
	}
	state := &r.states[i]
	population := r.Populations[i]
	if o.ID != "" {
		state.Tail.add(id)
	}
	x = state.average(x, population.Average)
	if r.scorer == nil {
		state.sum = nil
		return Surplus, nil
	}
	if x == nil {
		return Audited, nil
	}
	if state.Auditor == nil {
		state.Auditor = new(auditor)
	}
	answer, err := r.scorer.Score(x, nil)
	unsure := answer.Possible != nil
	if unsure {
		state.Auditor.Unsure++
	}
	// A sample that the model cannot score is not one that it got right.
	wrong := err != nil || !unsure && answer.Label != population.Name
	changed := state.Auditor.add(wrong, population.Alpha)
	if changed {
		r.emit(Event{Type: EventAudit, Audit: state.Auditor.report(population)}, population.Name, state.Auditor.Verdicts)
	}
	return Audited, nil
}

// add counts one observation, and reports whether the verdict has changed.
func (a *auditor) add(wrong bool, alpha float64) bool {
	worse := 2 * alpha / (1 + alpha) // twice the odds
	a.Checked++
	a.Recent++
	if wrong {
		a.Errors++
		a.RecentErrors++
		a.Cusum += math.Log(worse / alpha)
	} else {
		a.Cusum += math.Log((1 - worse) / (1 - alpha))
	}
	if a.Cusum <= 0 {
		a.Recent = 0
		a.RecentErrors = 0
		a.Cusum = 0
		a.Drifted = false
	}
	all, recent := a.sequences(alpha)
	a.Drifted = a.Drifted || recent.above(alpha)
	verdict := a.Verdict
	switch {
	case all.above(alpha), recent.above(alpha):
		verdict = "violated"
	case all.excludes(alpha) && !a.Drifted:
		verdict = "confirmed"
	}
	if verdict == a.Verdict {
		return false
	}
	a.Verdict = verdict
	a.Verdicts++
	return true
}

func (a *auditor) sequences(alpha float64) (all, recent sequence) {
	start := float64(a.Checked - a.Recent)
	all = newSequence(a.Checked, a.Errors, alpha, overallRisk)
	recent = newSequence(a.Recent, a.RecentErrors, alpha, recentRisk/((start+1)*(start+2)))
	return all, recent
}

func (a *auditor) report(population Population) *Audit {
	audit := &Audit{
		Population: population.Name, Promised: population.Alpha,
		Checked: a.Checked, Errors: a.Errors, Unsure: a.Unsure, Verdict: a.Verdict,
	}
	shown, recent := a.sequences(population.Alpha)
	if a.Drifted && !shown.above(population.Alpha) {
		shown = recent
		audit.Recent = a.Recent
	}
	audit.Lower = shown.bound(0)
	audit.Upper = shown.bound(1)
	return audit
}

// sequence is a confidence sequence at one moment.
type sequence struct {
	right, wrong, alpha float64
	needed              float64 // the log of the likelihood ratio that rules a rate out
}

func newSequence(checked, errors int, alpha, risk float64) sequence {
	return sequence{float64(checked - errors), float64(errors), alpha, -math.Log(risk)}
}

func (s sequence) excludes(q float64) bool {
	// Pearson's χ² is never below the log ratio, and settles most cases at a fraction of its cost.
	if expected := q * (s.right + s.wrong); (s.wrong-expected)*(s.wrong-expected) <= s.needed*expected*(1-q) {
		return false
	}
	a, b := 0.5, 0.5*(1-s.alpha)/s.alpha
	return mathext.Lbeta(a+s.wrong, b+s.right)-mathext.Lbeta(a, b)-s.wrong*math.Log(q)-s.right*math.Log1p(-q) >= s.needed
}

func (s sequence) above(q float64) bool { return s.wrong > q*(s.wrong+s.right) && s.excludes(q) }

// bound returns the end of the interval on the side of 0 or of 1.
func (s sequence) bound(outer float64) float64 {
	inner := s.wrong / (s.wrong + s.right)
	for math.Abs(outer-inner) > 1e-13 {
		if middle := (inner + outer) / 2; s.excludes(middle) {
			outer = middle
		} else {
			inner = middle
		}
	}
	return outer
}
