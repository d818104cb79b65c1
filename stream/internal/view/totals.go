package view

import (
	"cmp"
	"strings"
	"time"

	"github.com/tidwall/btree"

	"github.com/suffice-io/suffice/procedures"
)

// Totals sums up some runs.
type Totals struct {
	Runs                       int
	Stages, Outcomes, Warnings Counts
	Split                      int
	// Verdicts are by [KindOfVerdict], and LastVerdicts says when a run last ended in each.
	Verdicts     Counts
	LastVerdicts map[string]time.Time
	// OldestUpdate is the earliest time at which an open run last had an observation, or zero. A run that a
	// model serves meanwhile does not count, since its next model may be measured over days.
	OldestUpdate time.Time
	Populations  []PopulationTotals
}

// PopulationTotals sums up one population of some runs.
type PopulationTotals struct {
	Collected, Required, Held int // of the open runs
	Stopped                   int
	Checked, Unsure           int // by audits
	Verdicts                  Counts
	// WorstAudit is the one with the highest lower bound, or nil.
	WorstAudit *procedures.Audit
}

// Outcomes lists every way in which a run can end.
var Outcomes = []string{
	string(procedures.Complete), string(procedures.OverBudget), string(procedures.NotSeparated), string(procedures.Degenerate),
	string(procedures.Unreachable), string(procedures.Expired), string(procedures.Failed),
}

// Counts says how many runs have each of some labels.
type Counts map[string]int

func (c Counts) addAll(other Counts) {
	for label, n := range other {
		c[label] += n
	}
}

func newTotals() Totals {
	return Totals{
		Stages: Counts{}, Outcomes: Counts{}, Warnings: Counts{}, Verdicts: Counts{}, LastVerdicts: map[string]time.Time{},
	}
}

// KindOfVerdict leaves out the number that a selection's verdict has, so that there are only a few kinds.
func KindOfVerdict(verdict string) string {
	switch count, isSelection := strings.CutSuffix(verdict, " selected"); {
	case !isSelection:
		return verdict
	case count == "0":
		return "none_selected"
	}
	return "selected"
}

func (t *Totals) noteVerdict(kind string, at time.Time) {
	if at.After(t.LastVerdicts[kind]) {
		t.LastVerdicts[kind] = at
	}
}

func (t *Totals) population(i int) *PopulationTotals {
	for len(t.Populations) <= i {
		t.Populations = append(t.Populations, PopulationTotals{Verdicts: Counts{}})
	}
	return &t.Populations[i]
}

// ranking is some runs in an order.
type ranking = btree.BTreeG[Run]

func newRanking(compare func(a, b Run) int) *ranking {
	return btree.NewBTreeG(func(a, b Run) bool { return cmp.Or(compare(a, b), strings.Compare(a.Name, b.Name)) < 0 })
}

func rank(r *ranking, run Run, sign int) {
	if sign > 0 {
		r.Set(run)
	} else {
		r.Delete(run)
	}
}

// counter keeps the totals of a shard as its runs change, so that nobody has to go through them.
type counter struct {
	sums    Totals // without the figures that the rankings give
	open    *ranking
	split   *ranking
	managed *ranking         // those that have been retrained or given a model
	audited map[int]*ranking // by population
}

func newCounter() *counter {
	byUpdate := func(a, b Run) int { return a.Status.Updated.Compare(b.Status.Updated) }
	return &counter{
		sums:    newTotals(),
		open:    newRanking(byUpdate),
		split:   newRanking(byUpdate),
		managed: newRanking(byUpdate),
		audited: map[int]*ranking{},
	}
}

// add counts a run if sign is 1, and takes it back if sign is -1.
func (c *counter) add(run Run, sign int) {
	progress := run.Status.Progress
	c.sums.Runs += sign
	c.sums.Stages[progress.Stage] += sign
	c.sums.Outcomes[string(progress.Outcome)] += sign
	for _, warning := range run.Status.AllWarnings() {
		c.sums.Warnings[warning.Code] += sign
	}
	if kind := KindOfVerdict(run.Status.Verdict); kind != "" {
		c.sums.Verdicts[kind] += sign
		c.sums.noteVerdict(kind, run.Status.Ended)
	}

	if run.Split {
		rank(c.split, run, sign)
	}
	if !run.Finished() && !run.Status.IsDormant() {
		rank(c.open, run, sign)
	}
	if run.Status.Models != nil {
		rank(c.managed, run, sign)
	}

	for i, tally := range progress.Populations {
		sums := c.sums.population(i)
		if !run.Finished() {
			sums.Collected += sign * tally.Collected
			sums.Required += sign * tally.Required
			sums.Held += sign * tally.Held
		}
		if tally.Stopped {
			sums.Stopped += sign
		}
		if audit := auditOf(run, i); audit != nil {
			sums.Checked += sign * audit.Checked
			sums.Unsure += sign * audit.Unsure
			sums.Verdicts[audit.Verdict] += sign
			rank(c.auditsOf(i), run, sign)
		}
	}
}

// auditOf returns the latest audit of the model that serves, or nil. While a run is being retrained,
// that is the one which the last attempt left.
func auditOf(run Run, population int) *procedures.Audit {
	tally := run.Status.Progress.Populations[population]
	if !run.Status.ServesAnother() {
		return tally.Audit
	}

	models := run.Status.Models
	for _, audit := range run.Status.AuditsOf(*models.Note(models.Serving)) {
		if audit.Population == tally.Name {
			return &audit
		}
	}
	return nil
}

func (c *counter) auditsOf(i int) *ranking {
	if c.audited[i] == nil {
		c.audited[i] = newRanking(func(a, b Run) int { return cmp.Compare(auditOf(a, i).Lower, auditOf(b, i).Lower) })
	}
	return c.audited[i]
}

// addTo joins the shard's totals to those of others.
func (c *counter) addTo(t *Totals) {
	t.Runs += c.sums.Runs
	t.Stages.addAll(c.sums.Stages)
	t.Outcomes.addAll(c.sums.Outcomes)
	t.Warnings.addAll(c.sums.Warnings)
	t.Verdicts.addAll(c.sums.Verdicts)
	for kind, at := range c.sums.LastVerdicts {
		t.noteVerdict(kind, at)
	}
	t.Split += c.split.Len()
	for run := range c.open.Scan {
		if run.Status.Serves() {
			continue
		}
		if updated := run.Status.Updated; t.OldestUpdate.IsZero() || updated.Before(t.OldestUpdate) {
			t.OldestUpdate = updated
		}
		break // the later ones are newer
	}

	for i, own := range c.sums.Populations {
		sums := t.population(i)
		sums.Collected += own.Collected
		sums.Required += own.Required
		sums.Held += own.Held
		sums.Stopped += own.Stopped
		sums.Checked += own.Checked
		sums.Unsure += own.Unsure
		sums.Verdicts.addAll(own.Verdicts)
	}

	for i, audited := range c.audited {
		sums := t.population(i)
		worst, found := audited.Max()
		if !found {
			continue
		}
		if audit := auditOf(worst, i); sums.WorstAudit == nil || audit.Lower > sums.WorstAudit.Lower {
			sums.WorstAudit = audit
		}
	}
}

// Totals sums up the runs that are at home in some shards.
func (v *View) Totals(shards []int32) Totals {
	totals := newTotals()
	totals.population(len(v.topics.Study.Sources) - 1)

	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, shard := range shards {
		v.totals[shard].addTo(&totals)
	}
	return totals
}
