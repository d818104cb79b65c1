package procedures

// Progress is where a run stands.
type Progress struct {
	Stage       string  `json:"stage"` // pilot, sampling or done
	Outcome     Outcome `json:"outcome,omitempty"`
	Dimension   int     `json:"dimension"` // 0 before the first observation
	Named       bool    `json:"named"`     // whether the variables have names
	Populations []Tally `json:"populations"`
}

// Tally is where one population stands. Required is the pilot's size until there is a plan, and 0
// while even that is not known.
type Tally struct {
	Demand
	Collected int    `json:"collected"`
	Held      int    `json:"held"` // scans that came ahead of a plan
	Stopped   bool   `json:"stopped"`
	Audit     *Audit `json:"audit,omitempty"`
}

// Progress returns where the run stands.
func (r *Run) Progress() Progress {
	measured := r.intake.Measured()
	progress := Progress{Stage: "pilot", Outcome: r.outcome, Dimension: measured.Count, Named: measured.Names != nil}
	if r.outcome != "" {
		progress.Stage = "done"
	} else if r.plans > 0 {
		progress.Stage = "sampling"
	}

	progress.Populations = make([]Tally, len(r.states))
	for i, state := range r.states {
		tally := Tally{Demand: state.Demand, Collected: state.Used, Held: len(state.held), Stopped: state.Stopped}
		if state.Auditor != nil {
			tally.Audit = state.Auditor.report(r.study.Populations[i])
		}
		progress.Populations[i] = tally
	}
	return progress
}

// Wanted returns the populations that the run is waiting for. One that has its present count is not
// among them, although a later plan may ask for more.
func (p Progress) Wanted() []string {
	wanted := []string{}
	for _, tally := range p.Populations {
		if !tally.Stopped && tally.Collected < max(tally.Required, 1) {
			wanted = append(wanted, tally.Name)
		}
	}
	return wanted
}
