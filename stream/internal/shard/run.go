package shard

import (
	"container/list"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// run is a controller, with what its shard must remember of it.
type run struct {
	name       string
	attempt    int
	status     journal.Status
	reference  *procedures.LotReference
	controller *procedures.Run
	tallies    []procedures.Tally // as they last were
	admitted   admitted
	events     int               // how many plans and stops are in the journal
	result     *procedures.Event // if it is yet to be written
	verdict    string            // of that result
	commit     int64             // that last stored its status

	auditsServing bool // its controller has been given the serving model

	share
	// Once it has finished, this is its place among the recent runs, and what it counts for there.
	kept      *list.Element
	keptBytes int64
}

// newRun takes a reference for a lot, and otherwise nil.
func (s *Shard) newRun(name string, attempt int, status journal.Status, reference *procedures.LotReference) *run {
	study := s.study.Study
	study.Reference = reference
	controller, _ := procedures.NewRun(study, name) // the config has been checked, and so has the reference
	return &run{
		name:       name,
		attempt:    attempt,
		status:     status,
		reference:  reference,
		controller: controller,
		tallies:    controller.Progress().Populations,
	}
}

func (r *run) key(kind journal.Kind, index int) journal.Key {
	return journal.Key{Kind: kind, Attempt: r.attempt, Index: index, Run: r.name}
}

// wouldHold reports whether another observation of a population would have to wait for a plan.
func (r *run) wouldHold(population int) bool {
	tally := r.tallies[population]
	return !tally.Stopped && tally.Collected >= tally.Required
}

// countReports counts the scans that a run has just used, or found to be surplus.
func (s *Shard) countReports(r *run) {
	for _, report := range r.controller.Reports() {
		if report.Fate != procedures.Held {
			s.count(s.study.Source(report.Population), report.Fate)
		}
	}
}

// announce journals and publishes a run's events. fetched is when the record that caused them was fetched, or zero.
func (s *Shard) announce(r *run, events []procedures.Event, fetched time.Time) {
	progress := r.controller.Progress()
	r.tallies = progress.Populations
	r.verdict = r.controller.Verdict()
	s.account(r, progress)

	for _, event := range events {
		s.announceOne(r, event, fetched)
		if event.Result != nil && s.resultCanWait(progress) {
			s.uncommitted.results = append(s.uncommitted.results, r)
		} else {
			s.conclude(r)
		}
	}
}

// announceOne queues an event. A result is only noted, for conclude to write.
func (s *Shard) announceOne(r *run, event procedures.Event, fetched time.Time) {
	s.uncommitted.touched[r] = true
	switch {
	case event.Result != nil:
		r.result = &event
	case event.Plan != nil:
		r.status.Warnings = event.Plan.Warnings
		plan := *event.Plan
		plan.Warnings = r.status.AllWarnings()
		event.Plan = &plan
		s.putEvent(r, event)
	case event.Stop != nil:
		if !fetched.IsZero() {
			s.uncommitted.stops = append(s.uncommitted.stops, fetched)
		}
		s.putEvent(r, event)
	default: // an audit, which the run's snapshot holds
		s.writer.Publish(r.attempt, event)
	}
}

func (s *Shard) putEvent(r *run, event procedures.Event) {
	s.writer.Announce(r.key(journal.KindEvent, r.events), event)
	r.events++
}

// bulky is the dimension from which a result takes long enough to write that its stops go first.
const bulky = 2000

// resultCanWait reports whether to commit a finished run's stops before its result. After a crash
// between the two commits, a replay must come to the same result. That is sure only where a final
// plan in the journal has fixed the counts.
func (s *Shard) resultCanWait(progress procedures.Progress) bool {
	averages := slices.ContainsFunc(s.study.Populations, func(p procedures.Population) bool { return p.Average > 1 })
	countsAreFixed := progress.Outcome == procedures.Complete && s.study.Method != procedures.Calibrated && !averages
	return countsAreFixed && progress.Dimension >= bulky
}

// conclude writes a run's result, if it has one that is not yet written. A keyed run then shrinks to it.
func (s *Shard) conclude(r *run) {
	if r.result == nil {
		return
	}

	event := *r.result
	result := *event.Result

	r.status.Ended = s.env.Now()
	r.status.Warnings = result.Warnings
	r.status.Summary = result.Summary
	r.status.HasModel = result.Model != nil
	r.status.Verdict = r.verdict
	if r.status.HasModel {
		r.status.ModelID = result.ModelID
	}
	if r.status.ReferenceID != "" {
		r.status.Distance, _ = result.Findings["distance"].(float64) // a lot that has expired has none
	}
	if verdict := r.verdict; verdict != "" {
		s.uncommitted.counts = append(s.uncommitted.counts, func() { s.env.Metrics.Verdicts(verdict).Inc() })
	}

	result.Warnings = r.status.AllWarnings()
	result.Revisions = r.status.Revisions
	event.Result = &result

	if s.dropsObservations(r) {
		s.dropObservations(r)
	} else {
		s.putObservations(r)
	}
	if !s.study.ByKey() {
		r.status.Figures = figuresOf(result)
	}
	s.writer.Announce(r.key(journal.KindResult, 0), event)
	s.takeUp(r, &result)
	r.result = nil
	r.admitted = admitted{}
	s.uncommitted.touched[r] = true
}

func figuresOf(result procedures.Result) map[string]float64 {
	figures := map[string]float64{}
	for name, value := range result.Findings {
		if number, ok := value.(float64); ok {
			figures[name] = number
		}
	}
	return figures
}

// putStatus journals where a run stands. One whose result is yet to be written is stored as open.
func (s *Shard) putStatus(r *run) {
	r.status.Progress = r.controller.Progress()
	if r.result != nil {
		r.status.Progress.Stage = "sampling"
		r.status.Progress.Outcome = ""
	} else {
		snapshot, err := r.controller.Snapshot()
		s.writer.FailIf(err)
		r.status.Snapshot = snapshot
	}

	s.writer.PutJSON(r.key(journal.KindStatus, 0), &r.status)
	r.commit = s.writer.Checkpoint.Commit + 1
	if r.status.Progress.Outcome != "" {
		s.recent.keep(r)
	}
}
