package procedures

import (
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
)

// Observation is one vector from a population, or one scan if the population averages them.
type Observation struct {
	Population string
	ID         string    // a repeated id within a population is counted once; "" is never a repeat
	Values     []float64 // not kept or changed
	Names      []string  // if set, the values are matched to the run's variables by these; they must not be changed later
	// Group names the sample, batch, day or subject that it shares with others. See [Study.Groups].
	Group string
}

// Run is one pass of a study: pilot, plan, more observations, stops, result. It is not safe for concurrent use.
type Run struct {
	*Study // resolved; it must not be changed

	study     *Study // resolved
	key       string
	procedure procedure
	intake    *intake.Intake // makes observations of the scans
	evidence  evidence       // what the procedure has learnt from those
	states    []populationState

	step    step
	plans   int     // how many have been announced
	honored []*Plan // those that an earlier pass announced; see Honor
	plan    *Plan   // the latest

	outcome Outcome
	result  *Result
	audited *Model  // that observations after the result are checked against, or nil
	scorer  *Scorer // of that model, once one has come
	serving *Scorer // of another model that they are checked against too; see AuditServing

	keepsVariables bool
	variables      []VariableRow

	// These have built up since the last call of Observe, Expire or Fail.
	events  []Event
	reports []Report
}

// NewRun starts a run. Its key goes into its events; a study that has only one calls it "default".
func NewRun(study Study, key string) (*Run, error) {
	study, err := study.Resolved()
	if err != nil {
		return nil, err
	}

	r := &Run{Study: &study, study: &study, key: key, intake: intake.New(study.intakeSettings())}
	r.procedure, _ = find(study.Procedure) // Resolved has found it
	r.evidence = evidence{study: r.study, key: key, intake: r.intake}

	for _, population := range study.Populations {
		pilot := Demand{Name: population.Name, Pilot: population.Pilot, Required: population.Pilot}
		if study.Reference != nil {
			pilot.Delta = study.Reference.termsOf(&study).delta
		}
		r.states = append(r.states, populationState{Demand: pilot, seen: map[digest]bool{}})
	}
	return r, nil
}

// Observe takes one observation and returns the events that it causes. An observation that cannot
// be used changes nothing, and the error is a [*Rejection].
func (r *Run) Observe(o Observation) (Fate, []Event, error) {
	r.reports = r.reports[:0]
	i := r.study.index(o.Population)
	if i < 0 {
		return "", nil, Reject(ReasonUnknownPopulation, "the study has no population %q", o.Population)
	}

	state := &r.states[i]
	id := digestOf(o.ID)
	switch {
	case o.ID != "" && state.hasSeen(id):
		return Repeated, nil, nil
	case !r.Wants(o.Population):
		return Surplus, nil, nil
	case r.procedure.Kind == Release && r.study.Reference == nil:
		return "", nil, Reject(ReasonNoModel, "the lot has no reference to be judged against")
	}

	if err := r.intake.CheckGroup(i, o.Group); err != nil {
		return "", nil, exported(err)
	}
	if state.Stopped {
		fate, err := r.audit(i, o, id)
		return fate, r.flush(), exported(err)
	}

	x, err := r.conform(i, o)
	if err != nil {
		return "", nil, exported(err)
	}

	spare := 0
	if r.intake.IsGrouped() {
		spare = r.intake.Enroll(i, o.Group)
	}
	if spare > mostSpare {
		return Surplus, nil, nil
	}

	if o.ID != "" {
		state.seen[id] = true
	}
	state.admitted++
	scan := intake.Scan{Number: state.admitted, ID: o.ID, Group: o.Group, Values: x}
	if spare > 0 {
		r.report(i, scan.Number, Surplus, 0)
		return Surplus, nil, nil
	}

	r.admit(i, scan)
	return Admitted, r.flush(), nil
}

// mostSpare is how many of a full group's later scans are still numbered and reported. A caller who keeps
// those can try a larger group size, or put one in the place of a bad scan.
const mostSpare = 100

// conform returns a scan's values in the run's order. A scan that does not fit is rejected as too
// early, and not as wrong, if a later plan may ask for just the variables that it has.
func (r *Run) conform(i int, o Observation) ([]float64, error) {
	x, err := r.intake.Conform(i, o.Values, o.Names)
	if err == nil || errors.Is(err, ErrTooEarly) {
		return x, err
	}

	if intake.Check(o.Values, o.Names) != nil {
		return nil, err // no plan could make it usable
	}

	state := &r.states[i]
	plansNarrow := r.procedure.Narrows && state.Pilot > 0 && r.intake.TakesCandidates()
	isAheadOfPlan := !state.isShort() && !r.step.final
	mayBeCandidates := len(o.Values) < r.intake.Dimension() || (o.Names != nil && r.study.calibrated())
	if plansNarrow && isAheadOfPlan && mayBeCandidates {
		return nil, Reject(ReasonTooEarly, "%v, until a plan has named the candidates that it has", err)
	}
	return nil, err
}

// admit uses or holds a scan, and goes on as far as the run then can.
func (r *Run) admit(i int, scan intake.Scan) {
	if r.evidence.moments == nil {
		r.begin()
	}

	state := &r.states[i]
	switch {
	case state.Stopped: // the run was over budget before it began
		r.report(i, scan.Number, Surplus, 0)
	case state.isShort():
		r.take(i, scan)
	default:
		scan.Values = slices.Clone(scan.Values)
		state.held = append(state.held, scan)
		r.report(i, scan.Number, Held, 0)
	}

	r.advance()
}

// Wants reports whether an observation of the population could matter. If not, it is surplus
// whatever it holds, and need not be decoded.
func (r *Run) Wants(population string) bool {
	i := r.study.index(population)
	if i < 0 {
		return false
	}

	state := &r.states[i]
	average := r.study.Populations[i].Average
	if state.Stopped {
		// An audit must know where one sample's scans end, so it counts them even before the result.
		willAudit := r.outcome == "" && r.procedure.Audits
		return r.audited != nil || (willAudit && average > 1)
	}

	if r.intake.IsGrouped() {
		return r.intake.Full(i) < r.study.MaxObservations
	}
	scansAhead := r.intake.Partial(i).Scans + len(state.held)
	return state.Used+scansAhead/average < r.study.MaxObservations
}

// Plan returns the latest plan, or nil if there has been none. It must not be changed.
func (r *Run) Plan() *Plan { return r.plan }

// Result returns the result, or nil if the run is not finished. It must not be changed.
// It is nil too for a finished run that was restored, since a snapshot does not hold the result.
func (r *Run) Result() *Result { return r.result }

// Verdict returns the result in a word or two, such as "different" or "12 selected". It is "" if
// [Run.Result] is nil, or if the outcome is not [Complete].
func (r *Run) Verdict() string {
	if r.result == nil || r.result.Outcome != Complete {
		return ""
	}
	return r.procedure.verdict(r.result)
}

// Expire ends a run that is not finished, for want of observations.
func (r *Run) Expire() []Event {
	r.reports = r.reports[:0]
	if r.outcome == "" {
		for i := range r.states {
			r.catchUp(i) // for the warnings
		}
		summary := "The run was closed unfinished, because no observation had come for too long."
		if r.procedure.Kind == Release {
			summary += " The lot is not released."
		}
		r.finish(step{result: &Result{Outcome: Expired, Summary: summary}})
	}
	return r.flush()
}

// Fail ends a run that is not finished, after Observe has panicked. It returns the stops that are
// still owed, and the result. The run can then be used as any other that has finished.
func (r *Run) Fail() []Event {
	r.reports = r.reports[:0]
	if r.outcome == "" {
		r.evidence.outliers = nil // the panic may have left them half done
		r.failQueuedStops()
		r.finish(step{result: &Result{
			Outcome: Failed,
			Summary: "The run met a fault in suffice itself and was closed with no answer. " +
				"Its stops do not mean that there are enough observations.",
		}})
	}
	return r.flush()
}

// Honor binds the run to a plan that an earlier pass over the same observations announced, so that
// rounding on another machine cannot change it. Give each plan in order, before the observation that causes it.
func (r *Run) Honor(plan *Plan) error {
	sameName := func(d Demand, state populationState) bool { return d.Name == state.Name }
	if plan == nil || !slices.EqualFunc(plan.Populations, r.states, sameName) {
		return fmt.Errorf("the plan is not one of study %q", r.study.Name)
	}

	r.honored = append(r.honored, plan)
	return nil
}
