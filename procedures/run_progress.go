package procedures

// Progress is where a run stands.
type Progress struct {
	Stage       string  `json:"stage"` // pilot, sampling or done
	Outcome     Outcome `json:"outcome,omitempty"`
	Dimension   int     `json:"dimension"`      // 0 before the first observation
	Named       bool    `json:"named"`          // whether the variables have names
	Unit        string  `json:"unit,omitempty"` // see UnitGroups
	Populations []Tally `json:"populations"`
}

// Tally is where one population stands. Required is the pilot's size until there is a plan, and 0
// while even that is not known.
type Tally struct {
	Demand
	Collected int  `json:"collected"`
	Held      int  `json:"held"` // scans that came ahead of a plan
	Stopped   bool `json:"stopped"`
	// StopReason is that of its stop. It is empty until then, and if an earlier release made the stop.
	StopReason StopReason `json:"stop_reason,omitempty"`
	Audit      *Audit     `json:"audit,omitempty"`
	// ServingAudit is of the model that answers the run's queries, while that is not the one in Audit.
	ServingAudit *Audit `json:"serving_audit,omitempty"`
	// Groups is set while a population of a study with groups is being measured.
	Groups *GroupTally `json:"groups,omitempty"`
}

// GroupTally is the groups of a population that do not count yet. Its lists have only the oldest 20.
type GroupTally struct {
	Size int `json:"size"` // the scans that make a group full
	// Unfilled groups lack some of those.
	Unfilled      []UnfilledGroup `json:"unfilled"`
	UnfilledCount int             `json:"unfilled_count"`
	UnfilledScans int             `json:"unfilled_scans"` // that they all have together
	// Unpaired groups, in a paired study, are full in this population and not in the other.
	Unpaired      []string `json:"unpaired,omitempty"`
	UnpairedCount int      `json:"unpaired_count,omitempty"`
}

// UnfilledGroup is a group, and how many scans it has.
type UnfilledGroup struct {
	Group string `json:"group"`
	Scans int    `json:"scans"`
}

// Progress returns where the run stands.
func (r *Run) Progress() Progress {
	measured := r.intake.Measured()
	progress := Progress{Stage: "pilot", Outcome: r.outcome, Dimension: measured.Count, Named: measured.Names != nil}
	progress.Unit = r.study.unit()
	if r.outcome != "" {
		progress.Stage = "done"
	} else if r.plans > 0 {
		progress.Stage = "sampling"
	}

	progress.Populations = make([]Tally, len(r.states))
	for i, state := range r.states {
		tally := Tally{Demand: state.Demand, Collected: state.Used, Held: len(state.held), Stopped: state.Stopped}
		tally.StopReason = state.StopReason
		if state.Auditor.isOf(r.scorer) {
			tally.Audit = state.Auditor.report(r.study.Populations[i])
		}
		if r.serving != nil && state.ServingAuditor.isOf(r.serving) {
			tally.ServingAudit = state.ServingAuditor.report(r.study.Populations[i])
		}
		if r.intake.IsGrouped() && !state.Stopped {
			tally.Groups = r.groupTally(i)
		}
		progress.Populations[i] = tally
	}
	return progress
}

func (r *Run) groupTally(i int) *GroupTally {
	const listed = 20
	tally := &GroupTally{Size: r.study.GroupSize, Unfilled: []UnfilledGroup{}}
	tally.UnfilledCount, tally.UnfilledScans = r.intake.Unfilled(i, listed, func(name string, scans int) {
		tally.Unfilled = append(tally.Unfilled, UnfilledGroup{Group: name, Scans: scans})
	})
	tally.UnpairedCount, tally.Unpaired = r.intake.Unpaired(i, listed)
	return tally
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
