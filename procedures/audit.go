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

// watch audits one class of a frozen classifier.
//
// Its confidence sequence holds every rate q at which the likelihood of the errors, averaged over
// a beta prior around α, is less than 1/risk times their likelihood at q. At the true q that ratio
// is a martingale, so by Ville's inequality it ever passes 1/risk with probability at most risk.
//
// A long good past would hide a drift for a long time. So a second sequence runs over the
// observations since a CUSUM last stood at zero. One that starts after s observations is given
// the risk recentRisk/((s+1)(s+2)); these sum to recentRisk, whichever start the CUSUM picks.
type watch struct {
	Checked      int     `json:"checked"`
	Errors       int     `json:"errors"`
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
	pool, population := &r.pools[i], r.Populations[i]
	if o.ID != "" {
		pool.Tail.add(id)
	}
	if x = pool.average(x, population.Average); r.scorer == nil {
		pool.sum = nil
		return Surplus, nil
	} else if x == nil {
		return Audited, nil
	}
	answer, err := r.scorer.Score(x, nil)
	if pool.Watch == nil {
		pool.Watch = new(watch)
	}
	// A sample that the model cannot score is not one that it got right.
	if pool.Watch.add(err != nil || answer.Label != population.Name, population.Alpha) {
		r.emit(Event{Type: "audit", Audit: pool.Watch.report(population)}, population.Name, pool.Watch.Verdicts)
	}
	return Audited, nil
}

// add counts one observation, and reports whether the verdict has changed.
func (w *watch) add(wrong bool, alpha float64) bool {
	worse := 2 * alpha / (1 + alpha) // twice the odds
	w.Checked, w.Recent = w.Checked+1, w.Recent+1
	if wrong {
		w.Errors, w.RecentErrors, w.Cusum = w.Errors+1, w.RecentErrors+1, w.Cusum+math.Log(worse/alpha)
	} else if w.Cusum += math.Log((1 - worse) / (1 - alpha)); w.Cusum <= 0 {
		w.Recent, w.RecentErrors, w.Cusum, w.Drifted = 0, 0, 0, false
	}
	all, recent := w.sequences(alpha)
	w.Drifted = w.Drifted || recent.above(alpha)
	verdict := w.Verdict
	switch {
	case all.above(alpha), recent.above(alpha):
		verdict = "violated"
	case all.excludes(alpha) && !w.Drifted:
		verdict = "confirmed"
	}
	if verdict == w.Verdict {
		return false
	}
	w.Verdict, w.Verdicts = verdict, w.Verdicts+1
	return true
}

func (w *watch) sequences(alpha float64) (all, recent sequence) {
	start := float64(w.Checked - w.Recent)
	return newSequence(w.Checked, w.Errors, alpha, overallRisk), newSequence(w.Recent, w.RecentErrors, alpha, recentRisk/((start+1)*(start+2)))
}

func (w *watch) report(population Population) *Audit {
	audit := &Audit{Population: population.Name, Checked: w.Checked, Errors: w.Errors, Promised: population.Alpha, Verdict: w.Verdict}
	shown, recent := w.sequences(population.Alpha)
	if w.Drifted && !shown.above(population.Alpha) {
		shown, audit.Recent = recent, w.Recent
	}
	audit.Lower, audit.Upper = shown.bound(0), shown.bound(1)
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
