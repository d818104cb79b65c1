package procedures

import (
	"fmt"
	"net/url"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/estimators"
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
	key       string
	pools     []pool
	step      step
	response  int // the place of the response in a vector
	matcher   matcher

	plans   int
	honored []*Plan
	events  []Event // since the last call
	outcome Outcome
	scorer  *Scorer // of a finished classifier
}

// pool is the state of one population. Its exported fields are those of a snapshot.
type pool struct {
	Demand
	Used    int      `json:"used"`
	Stopped bool     `json:"stopped"`
	Scans   int      `json:"scans,omitempty"` // toward the next observation
	Tail    idWindow `json:"tail,omitempty"`  // ids that came after the stop
	Watch   *watch   `json:"watch,omitempty"`

	seen map[digest]bool // ids that were admitted
	held [][]float64
	sum  []float64 // of the scans
}

// NewRun starts a run. Its key goes into its events; a study that has only one calls it "default".
func NewRun(study Study, key string) (*Run, error) {
	study, err := study.Resolved()
	if err != nil {
		return nil, err
	}
	r := &Run{evidence: evidence{Study: &study}, key: key, pools: make([]pool, len(study.Populations))}
	r.procedure, _ = find(study.Procedure)
	for i, population := range study.Populations {
		r.pools[i] = pool{Demand: Demand{Name: population.Name, Pilot: population.Pilot, Required: population.Pilot}, seen: map[digest]bool{}}
	}
	return r, nil
}

// Observe takes one observation and returns the events that it causes. An observation that cannot
// be used changes nothing, and the error is a [*Rejection].
func (r *Run) Observe(o Observation) (Fate, []Event, error) {
	i := r.index(o.Population)
	if i < 0 {
		return "", nil, reject("unknown_population", "the study has no population %q", o.Population)
	}
	pool, id := &r.pools[i], digestOf(o.ID)
	if o.ID != "" && (pool.seen[id] || slices.Contains(pool.Tail, id)) {
		return Repeated, nil, nil
	}
	if !r.Wants(o.Population) {
		return Surplus, nil, nil
	}
	if pool.Stopped {
		fate, err := r.audit(i, o, id)
		return fate, r.flush(), err
	}
	x, err := r.conform(i, o)
	if err != nil {
		return "", nil, err
	}
	if o.ID != "" {
		pool.seen[id] = true
	}
	if r.samples == nil && r.moments == nil {
		r.begin()
	}
	if pool.Used < pool.Required && !pool.Stopped {
		r.take(i, x)
	} else if !pool.Stopped {
		pool.held = append(pool.held, slices.Clone(x))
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
	pool, average := &r.pools[i], r.Populations[i].Average
	if pool.Stopped {
		// An audit must know where one sample's scans end, so it counts them even before the result.
		return r.scorer != nil || r.outcome == "" && r.procedure.Kind == Classifier && average > 1
	}
	return pool.Used+(pool.Scans+len(pool.held))/average < r.MaxObservations
}

// Expire ends a run that is not finished, for want of observations.
func (r *Run) Expire() []Event {
	if r.outcome == "" {
		r.finish(&Result{Outcome: Expired, Summary: "The run was closed unfinished, because no observation had come for too long."})
	}
	return r.flush()
}

// Honor binds the run to a plan that an earlier pass over the same observations announced, so that
// rounding on another machine cannot change it. Give each plan in order, before the observation that causes it.
func (r *Run) Honor(plan *Plan) error {
	if plan == nil || !slices.EqualFunc(plan.Populations, r.pools, func(d Demand, p pool) bool { return d.Name == p.Name }) {
		return fmt.Errorf("the plan is not one of study %q", r.Name)
	}
	r.honored = append(r.honored, plan)
	return nil
}

func (r *Run) begin() {
	r.samples = each(&r.evidence, func(int) *estimators.Sample { return new(estimators.Sample) })
	r.moments = each(&r.evidence, func(i int) *estimators.Moments { return r.samples[i].Moments() })
	r.enter(r.procedure.start(&r.evidence))
}

// take counts one scan toward the current step.
func (r *Run) take(i int, x []float64) {
	pool := &r.pools[i]
	if r.candidates != nil && len(x) == r.p && !r.Transform.needsAll() {
		x = pick(x, r.candidates)
	}
	if x = pool.average(x, r.Populations[i].Average); x == nil {
		return
	}
	if x = r.prepare(x); r.candidates != nil && len(x) == r.p {
		x = pick(x, r.candidates)
	}
	// conform has checked all that Add checks.
	if pool.Used++; pool.Used <= r.step.keep {
		_ = r.samples[i].Add(x)
	} else {
		if r.samples != nil && r.moments[i] == r.samples[i].Moments() {
			r.moments[i] = r.moments[i].Clone()
		}
		_ = r.moments[i].Add(x)
	}
	if r.step.each != nil {
		r.step.each(i, x)
	}
}

// average returns the mean of every n scans once the last has come, and nil before. It returns
// nil too if the first of them were counted but not summed.
func (p *pool) average(x []float64, n int) []float64 {
	if n == 1 {
		return x
	}
	if p.Scans == 0 {
		p.sum = slices.Clone(x)
	} else if p.sum != nil {
		floats.Add(p.sum, x)
	}
	if p.Scans = (p.Scans + 1) % n; p.Scans > 0 {
		return nil
	}
	x, p.sum = p.sum, nil
	for v := range x {
		x[v] /= float64(n)
	}
	return x
}

// advance uses what is held and moves through the steps for as long as it can.
func (r *Run) advance() {
	for r.outcome == "" {
		reached := true
		for i := range r.pools {
			pool := &r.pools[i]
			for ; pool.Used < pool.Required && len(pool.held) > 0; pool.held = pool.held[1:] {
				r.take(i, pool.held[0])
				pool.held[0] = nil
			}
			if pool.Used < pool.Required {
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
		next.need = each(&r.evidence, func(i int) int { return plan.Populations[i].Required })
		if slices.Max(next.need) <= r.MaxObservations {
			next.result = nil
		}
		if plan.Candidates != nil {
			next.candidates = renumber(plan.Candidates, -1)
		}
	} else if next.announce {
		plan = r.plan(next)
	}
	for i := range next.need {
		r.pools[i].Pilot, r.pools[i].Required = r.Populations[i].Pilot, next.need[i]
	}
	if plan != nil {
		for i, demand := range plan.Populations {
			r.pools[i].Demand = demand
		}
		r.plans++
		r.emit(Event{Type: "plan", Plan: plan}, r.plans)
	}
	if next.result != nil {
		r.finish(next.result)
		return
	}
	if r.step = next; next.keep == 0 && r.samples != nil {
		// From here on a population takes O(p).
		r.moments, r.samples = each(&r.evidence, func(i int) *estimators.Moments { return r.moments[i].Clone() }), nil
	}
	if next.candidates != nil {
		r.candidates, r.moments = next.candidates, each(&r.evidence, func(int) *estimators.Moments { return new(estimators.Moments) })
	}
}

func (r *Run) plan(next step) *Plan {
	plan := &Plan{Final: next.final, Warnings: append([]Warning{}, r.warnings...)}
	for i, population := range r.Populations {
		demand := Demand{Name: population.Name, Pilot: population.Pilot, Required: next.need[i]}
		if next.traceSq != nil {
			demand.TraceSq = next.traceSq[i]
		}
		if next.delta != nil {
			demand.Delta = next.delta[i]
		}
		plan.Populations = append(plan.Populations, demand)
	}
	if next.candidates != nil {
		plan.Candidates, plan.CandidateNames = renumber(next.candidates, 1), pick(r.names, next.candidates)
	}
	return plan
}

func (r *Run) stop(i int) {
	if pool := &r.pools[i]; !pool.Stopped {
		pool.Stopped, pool.Scans = true, (pool.Scans+len(pool.held))%r.Populations[i].Average
		pool.held, pool.sum = nil, nil
		r.emit(Event{Type: "stop", Stop: &Stop{pool.Name, pool.Used}}, pool.Name)
	}
}

func (r *Run) finish(result *Result) {
	result.Warnings, result.Counts = append([]Warning{}, r.warnings...), map[string]int{}
	for i := range r.pools {
		r.stop(i)
		result.Counts[r.pools[i].Name] = r.pools[i].Used
	}
	r.outcome, r.step, r.samples, r.moments, r.honored = result.Outcome, step{}, nil, nil, nil
	if r.procedure.Kind == Classifier && result.Model != nil {
		r.scorer = &Scorer{model: result.Model}
	} else {
		for i := range r.pools {
			r.pools[i].seen = nil
		}
	}
	r.emit(Event{Type: "result", Result: result})
}

// emit queues an event, whose id is made of the run, the type and what tells it from others of that type.
func (r *Run) emit(event Event, which ...any) {
	event.Study, event.Run = r.Name, r.key
	event.ID = url.PathEscape(r.Name) + "/" + url.PathEscape(r.key) + "/" + event.Type
	for _, part := range which {
		event.ID += "/" + url.PathEscape(fmt.Sprint(part))
	}
	r.events = append(r.events, event)
}

func (r *Run) flush() (events []Event) {
	events, r.events = r.events, nil
	return events
}

// pick returns the items at the given places, or nil if there are no items.
func pick[T any](items []T, places []int) []T {
	if items == nil {
		return nil
	}
	picked := make([]T, len(places))
	for i, place := range places {
		picked[i] = items[place]
	}
	return picked
}

// renumber turns places, which count from 0, into the numbers of variables, or back.
func renumber(places []int, by int) []int {
	numbers := make([]int, len(places))
	for i, place := range places {
		numbers[i] = place + by
	}
	return numbers
}
