package procedures

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/numeric/confseq"
)

// However long an audit runs, its chance of ever giving a wrong verdict is at most 5%. That is shared
// between the confidence sequence over all its observations and the watch on recent ones.
const (
	overallRisk = 0.04
	recentRisk  = 0.01
)

// auditor audits one class of a frozen classifier.
//
// One confidence sequence runs over all its observations. But a long good past would hide a drift
// for a long time. So a second sequence runs over the observations since a CUSUM last stood at zero.
// One that starts after s observations is given the risk recentRisk/((s+1)(s+2)). These sum to
// recentRisk, whichever start the CUSUM picks.
type auditor struct {
	ModelID      string  `json:"model_id,omitempty"` // earlier releases did not say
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

// audit deals with a scan that comes after its population's stop.
func (r *Run) audit(i int, o Observation, id digest) (Fate, error) {
	x, err := r.intake.Conform(i, o.Values, o.Names)
	if err != nil {
		return "", err
	}
	if o.ID != "" {
		r.states[i].Tail.add(id)
	}

	if r.audited == nil {
		r.intake.Average(i, intake.Scan{}) // there is no model yet, so the scan is only counted
		return Surplus, nil
	}
	if r.intake.IsGrouped() {
		return r.auditGroup(i, o.Group, x), nil
	}
	if sample, _ := r.intake.Average(i, intake.Scan{Values: x}); sample.Values != nil {
		r.check(i, sample.Values)
	}
	return Audited, nil
}

// auditGroup checks the first scan of each group that the model has not learnt from, since a group's scans
// tend to be right or wrong together.
func (r *Run) auditGroup(i int, name string, x []float64) Fate {
	state := &r.states[i]
	group := digestOfGroup(name)
	if state.seen[group] || slices.Contains(state.GroupTail, group) {
		return Surplus
	}

	state.GroupTail.add(group)
	r.check(i, x)
	return Audited
}

// AuditServing has a finished run's audit also score the model that answers its queries, if that is not
// the run's own. It must be called again after Restore. If Restore was given no model, that one alone is audited.
func (r *Run) AuditServing(model *Model) (err error) {
	switch {
	case r.outcome == "" || !r.procedure.Audits:
		return nil
	case r.audited != nil:
		r.serving, err = NewScorer(model)
		return err
	}

	for i := range r.states {
		state := &r.states[i]
		if state.seen == nil {
			state.seen = map[digest]bool{}
		}
		if state.Auditor != nil && state.Auditor.ModelID == "" {
			state.Auditor.ModelID = "unnamed" // by an earlier release, whose model was the run's own
		}
	}
	return r.beginAudit(model)
}

// beginAudit has the observations that come from now on checked against a model.
func (r *Run) beginAudit(model *Model) (err error) {
	r.scorer, err = NewScorer(model)
	if err != nil {
		return err
	}
	r.audited = model
	r.intake.Resume(intake.Variables{Count: model.Dimension, Names: model.Variables})
	return nil
}

// check has the models answer an observation whose population is known.
func (r *Run) check(i int, x []float64) {
	state := &r.states[i]
	population := r.study.Populations[i]
	if r.scorer == nil {
		r.scorer, _ = NewScorer(r.audited) // the run has made the model
	}

	state.Auditor = state.Auditor.of(r.scorer.id)
	answer, err := r.scorer.Score(x, nil)
	if changed := state.Auditor.judge(r.audited, population, answer, err); changed {
		event := Event{Type: EventAudit, Audit: state.Auditor.report(population)}
		r.emit(event, population.Name, state.Auditor.Verdicts)
	}
	if r.serving == nil {
		return
	}

	// The serving model may have its variables in another order, or on another axis.
	state.ServingAuditor = state.ServingAuditor.of(r.serving.id)
	var names []string
	if r.serving.model.Variables != nil {
		names = r.audited.Variables
	}
	answer, err = r.serving.Score(x, names)
	if changed := state.ServingAuditor.judge(r.serving.model, population, answer, err); changed {
		event := Event{Type: EventAudit, Audit: state.ServingAuditor.report(population)}
		r.emit(event, population.Name, "serving", state.ServingAuditor.Verdicts)
	}
}

// isOf reports whether there is an audit, and of the model that a scorer has. Without one, any audit will do.
func (a *auditor) isOf(scorer *Scorer) bool {
	return a != nil && (scorer == nil || a.ModelID == "" || a.ModelID == scorer.id)
}

// of returns the auditor to go on with for a model, which begins afresh if it has been auditing another.
// a may be nil.
func (a *auditor) of(modelID string) *auditor {
	switch {
	case a == nil:
		return &auditor{ModelID: modelID}
	case a.ModelID != "" && a.ModelID != modelID:
		return &auditor{ModelID: modelID, Verdicts: a.Verdicts} // that count is in the ids of its events
	}
	a.ModelID = modelID
	return a
}

// judge counts a model's answer to an observation, or its refusal, and reports whether the verdict has changed.
func (a *auditor) judge(model *Model, population Population, answer Prediction, refusal error) bool {
	unsure := answer.Possible != nil
	if unsure {
		a.Unsure++
	}

	right := population.Name
	if model.Kind == kindConformity {
		right = LabelConforms
	}

	// A sample that the model cannot score is not one that it got right.
	wrong := refusal != nil || (!unsure && answer.Label != right)
	return a.add(wrong, population.Alpha)
}

// add counts one observation, and reports whether the verdict has changed.
func (a *auditor) add(wrong bool, alpha float64) bool {
	worse := 2 * alpha / (1 + alpha) // the error rate that the CUSUM looks for: twice the odds of α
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
	a.Drifted = a.Drifted || recent.Above(alpha)
	verdict := a.Verdict
	switch {
	case all.Above(alpha), recent.Above(alpha):
		verdict = "violated"
	case all.Excludes(alpha) && !a.Drifted:
		verdict = "confirmed"
	}

	if verdict == a.Verdict {
		return false
	}
	a.Verdict = verdict
	a.Verdicts++
	return true
}

func (a *auditor) sequences(alpha float64) (all, recent confseq.Sequence) {
	start := float64(a.Checked - a.Recent)
	all = confseq.At(a.Checked, a.Errors, alpha, overallRisk)
	recent = confseq.At(a.Recent, a.RecentErrors, alpha, recentRisk/((start+1)*(start+2)))
	return all, recent
}

func (a *auditor) report(population Population) *Audit {
	audit := &Audit{
		Population: population.Name, ModelID: a.ModelID, Promised: population.Alpha,
		Checked: a.Checked, Errors: a.Errors, Unsure: a.Unsure, Verdict: a.Verdict,
	}

	shown, recent := a.sequences(population.Alpha)
	if a.Drifted && !shown.Above(population.Alpha) {
		shown = recent
		audit.Recent = a.Recent
	}
	audit.Lower, audit.Upper = shown.Bounds()
	return audit
}
