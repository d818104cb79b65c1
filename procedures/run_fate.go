package procedures

// Fate is what became of a usable observation.
type Fate string

// The fates that [Run.Observe] returns.
const (
	Admitted Fate = "admitted" // used, or held until a plan says whether it is needed
	Surplus  Fate = "surplus"
	Repeated Fate = "repeated"
	Audited  Fate = "audited" // scored by the classifier, after the result
)

// An admitted scan is either used at once, or held: until a plan says whether it is needed, or until its
// group is full. A held one is later used, or found to be surplus.
const (
	Used Fate = "used"
	Held Fate = "held"
)

// Report says what has become of one admitted scan.
type Report struct {
	Population string
	Scan       int  // its number among those that its population has admitted, from 1
	Fate       Fate // Used, Held or Surplus
	// Observation is the number, from 1, of the observation that a used scan is part of.
	Observation int
}

// Reports returns, in order, what the latest call of Observe, Expire or Fail did with admitted scans,
// earlier ones included. The first spare scans of a full group are reported too, as surplus.
// The reports are valid until the next such call.
func (r *Run) Reports() []Report { return r.reports }

func (r *Run) report(i, scan int, fate Fate, observation int) {
	r.reports = append(r.reports, Report{Population: r.states[i].Name, Scan: scan, Fate: fate, Observation: observation})
}
