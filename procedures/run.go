package procedures

import (
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/transform"
)

// Observation is one vector from a population, or one scan if the population averages them.
type Observation struct {
	Population string
	ID         string    // a repeated id within a population is counted once; "" is never a repeat
	Values     []float64 // not kept or changed
	Names      []string  // if set, the values are matched to the run's variables by these; they must not be changed later
}

// Fate is what became of a usable observation.
type Fate string

// The fates.
const (
	Admitted Fate = "admitted" // used, or held until a plan says whether it is needed
	Surplus  Fate = "surplus"
	Repeated Fate = "repeated"
	Audited  Fate = "audited" // scored by the classifier, after the result
)

// Run is one pass of a study: pilot, plan, more observations, stops, result. It is not safe for concurrent use.
type Run struct {
	evidence
	procedure procedure
	states    []populationState
	step      step
	response  int // the place of the response in a vector
	matcher   matcher
	pipeline  *transform.Pipeline // nil until the first observation
	// candidateSets are those of every plan so far, by their number. Each holds the later ones.
	candidateSets map[int][]int

	plans   int
	honored []*Plan
	events  []Event // since the last call
	outcome Outcome
	plan    *Plan
	result  *Result
	scorer  *Scorer // of a finished classifier
}

// NewRun starts a run. Its key goes into its events; a study that has only one calls it "default".
func NewRun(study Study, key string) (*Run, error) {
	study, err := study.Resolved()
	if err != nil {
		return nil, err
	}
	r := &Run{evidence: evidence{Study: &study, key: key}}
	r.matcher.interpolate = study.Interpolate
	r.procedure, _ = find(study.Procedure) // Resolved has found it
	for _, population := range study.Populations {
		pilot := Demand{Name: population.Name, Pilot: population.Pilot, Required: population.Pilot}
		r.states = append(r.states, populationState{Demand: pilot, seen: map[digest]bool{}})
	}
	return r, nil
}

// Observe takes one observation and returns the events that it causes. An observation that cannot
// be used changes nothing, and the error is a [*Rejection].
func (r *Run) Observe(o Observation) (Fate, []Event, error) {
	i := r.index(o.Population)
	if i < 0 {
		return "", nil, Reject(ReasonUnknownPopulation, "the study has no population %q", o.Population)
	}
	state := &r.states[i]
	id := digestOf(o.ID)
	if o.ID != "" && state.hasSeen(id) {
		return Repeated, nil, nil
	}
	if !r.Wants(o.Population) {
		return Surplus, nil, nil
	}
	if state.Stopped {
		fate, err := r.audit(i, o, id)
		return fate, r.flush(), err
	}
	x, err := r.conform(i, o)
	if err != nil {
		return "", nil, err
	}
	if o.ID != "" {
		state.seen[id] = true
	}
	if r.moments == nil {
		r.begin()
	}
	switch {
	case state.Stopped: // the run was over budget before it began
	case state.Used < state.Required:
		r.take(i, scan{o.ID, x})
	default:
		state.held = append(state.held, scan{o.ID, slices.Clone(x)})
	}
	r.advance()
	return Admitted, r.flush(), nil
}

// Wants reports whether an observation of the population could matter. If not, it is surplus
// whatever it holds, and need not be decoded.
func (r *Run) Wants(population string) bool {
	i := r.index(population)
	if i < 0 {
		return false
	}
	state := &r.states[i]
	average := r.Populations[i].Average
	if state.Stopped {
		// An audit must know where one sample's scans end, so it counts them even before the result.
		return r.scorer != nil || r.outcome == "" && r.procedure.Kind == Classifier && average > 1
	}
	return state.Used+(state.Scans+len(state.held))/average < r.MaxObservations
}

// Plan returns the latest plan, or nil if there has been none. It must not be changed.
func (r *Run) Plan() *Plan { return r.plan }

// Result returns the result, or nil if the run is not finished. It must not be changed.
// It is nil too for a finished run that was restored, since a snapshot does not hold the result.
func (r *Run) Result() *Result { return r.result }

// Expire ends a run that is not finished, for want of observations.
func (r *Run) Expire() []Event {
	if r.outcome == "" {
		for i := range r.states {
			r.catchUp(i) // for the warnings
		}
		r.finish(&Result{Outcome: Expired, Summary: "The run was closed unfinished, because no observation had come for too long."})
	}
	return r.flush()
}

// Fail ends a run that is not finished, after Observe has panicked. It returns the stops that are
// still owed, and the result. The run can then be used as any other that has finished.
func (r *Run) Fail() []Event {
	if r.outcome == "" {
		r.outliers = nil // the panic may have left them half done
		r.finish(&Result{Outcome: Failed, Summary: "The run met a fault in suffice itself and was closed with no answer. " +
			"Its stops do not mean that there are enough observations."})
	}
	return r.flush()
}

// Honor binds the run to a plan that an earlier pass over the same observations announced, so that
// rounding on another machine cannot change it. Give each plan in order, before the observation that causes it.
func (r *Run) Honor(plan *Plan) error {
	sameName := func(d Demand, state populationState) bool { return d.Name == state.Name }
	if plan == nil || !slices.EqualFunc(plan.Populations, r.states, sameName) {
		return fmt.Errorf("the plan is not one of study %q", r.Name)
	}
	r.honored = append(r.honored, plan)
	return nil
}

func (r *Run) begin() {
	r.samples = each(&r.evidence, func(int) *estimators.Sample { return new(estimators.Sample) })
	r.moments = each(&r.evidence, func(i int) *estimators.Moments { return r.samples[i].Moments() })
	r.outliers = make([]outlierWatch, len(r.Populations))
	r.enter(r.procedure.start(&r.evidence))
}

// take counts one scan toward the current step.
func (r *Run) take(i int, s scan) {
	state := &r.states[i]
	x := s.values
	if !r.Transform.needsAll() {
		x = r.narrow(x)
	}
	if state.Scans == 0 {
		state.firstID = s.id
	}
	x = state.average(x, r.Populations[i].Average)
	if x == nil {
		return
	}
	observation := scan{state.firstID, r.narrow(r.prepare(x))}
	state.Used++
	if r.putOff(i, observation) {
		return
	}
	r.catchUp(i)
	r.takeIn(i, observation)
}

// takeIn shows an observation that has been counted to all that learn from it.
func (r *Run) takeIn(i int, observation scan) {
	x := observation.values
	r.accumulate(i, x)
	r.outliers[i].arrive(observation.id, max(r.step.keep, warningSample))
	if r.candidates == nil && r.Response == (Variable{}) {
		r.outliers[i].judge(x, r.sample(i), r.moments[i])
	}
	if r.step.each != nil {
		r.step.each(i, x)
	}
}

// sample returns the kept observations of a population, or nil once they have been let go.
func (r *Run) sample(i int) *estimators.Sample {
	if r.samples == nil {
		return nil
	}
	return r.samples[i]
}

// dropSamples hands the memory of the kept observations on to other runs.
func (r *Run) dropSamples() {
	samples := r.samples
	r.samples = nil
	for _, sample := range samples {
		sample.Reset()
	}
}

// accumulate adds the latest observation to its population's sample or, past what is kept, only
// to its moments. conform has checked all that Add checks.
func (r *Run) accumulate(i int, x []float64) {
	if r.states[i].Used <= r.step.keep {
		_ = r.samples[i].Add(x)
		return
	}
	if r.samples != nil && r.moments[i] == r.samples[i].Moments() {
		r.moments[i] = r.moments[i].Clone()
	}
	_ = r.moments[i].Add(x)
}

// advance uses what is held and moves through the steps for as long as it can.
func (r *Run) advance() {
	for r.outcome == "" {
		reached := true
		for i := range r.states {
			state := &r.states[i]
			for state.Used < state.Required && len(state.held) > 0 {
				r.take(i, state.release())
			}
			if state.Used < state.Required {
				reached = false
			} else if r.step.final {
				r.stop(i)
			}
		}
		if !reached {
			return
		}
		r.enter(r.step.then())
	}
}

// enter makes next the current step.
func (r *Run) enter(next step) {
	var plan *Plan
	if r.plans < len(r.honored) && next.then != nil && (next.announce || next.result != nil) {
		plan = r.honored[r.plans]
		next = r.boundTo(plan, next)
	} else if next.announce {
		plan = r.planOf(next)
	}
	for i, need := range next.need {
		r.states[i].Pilot = r.Populations[i].Pilot
		r.states[i].Required = need
	}
	if plan != nil {
		r.announce(plan)
	}
	if next.result != nil {
		r.finish(next.result)
		return
	}
	r.step = next
	if next.keep == 0 && r.samples != nil {
		// From here on a population takes O(p).
		r.moments = each(&r.evidence, func(i int) *estimators.Moments { return r.moments[i].Clone() })
		r.dropSamples()
	}
	if next.candidates != nil {
		r.setCandidates(next.candidates)
	}
}

// boundTo returns a step that asks for what a plan announced earlier did.
func (r *Run) boundTo(plan *Plan, next step) step {
	next.need = each(&r.evidence, func(i int) int { return plan.Populations[i].Required })
	used := each(&r.evidence, func(i int) int { return r.states[i].Used })
	goesOn := !slices.Equal(next.need, used) && slices.Max(next.need) <= r.MaxObservations
	if goesOn && next.result != nil {
		// This pass would have ended here, and the earlier one did not.
		next.result = nil
		next.final = plan.Final || !r.calibrated()
	}
	if plan.Candidates != nil {
		next.candidates = renumber(plan.Candidates, -1-r.skipped)
	}
	return next
}
