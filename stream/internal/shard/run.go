package shard

import (
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/metrics"
)

// run is a controller, with what its shard must remember of it.
type run struct {
	stored     *journal.Run
	controller *procedures.Run
	tallies    []procedures.Tally // as last counted
	sources    []journal.Source   // of its admitted observations
	names      []string           // of the last of them that had any
	events     int                // how many plans and stops are in the journal
	result     *procedures.Event  // if it is yet to be written

	// Its part of the caps.
	open      bool
	heldBytes int64
}

func (s *Shard) newRun(stored *journal.Run) *run {
	controller, _ := procedures.NewRun(s.study.Study, stored.Name) // the config has been checked
	return &run{stored: stored, controller: controller, tallies: controller.Progress().Populations}
}

// wouldHold reports whether another observation of a population would have to wait for a plan.
func (r *run) wouldHold(population int) bool {
	tally := r.tallies[population]
	return !tally.Stopped && tally.Collected >= tally.Required
}

// tally brings a run's counts up to date. Whatever was held, and is neither held nor used now, was surplus.
func (s *Shard) tally(r *run) procedures.Progress {
	const bytesPerValue = 8
	progress := r.controller.Progress()
	held := 0
	for i, now := range progress.Populations {
		before := r.tallies[i]
		used := before.Held - now.Held
		if collected := (now.Collected - before.Collected) * max(1, s.study.Sources[i].Average); now.Stopped && used > collected {
			s.count(i, string(procedures.Surplus), used-collected)
			used = collected
		}
		s.count(i, metrics.FateUsed, used)
		held += now.Held
	}
	r.tallies = progress.Populations
	s.charge(r, progress.Outcome == "", bytesPerValue*int64(held)*int64(progress.Dimension))
	return progress
}

// announce journals and publishes a run's events. fetched is when their cause was, if it was a record.
func (s *Shard) announce(r *run, events []procedures.Event, fetched time.Time) {
	progress := s.tally(r)
	status := r.stored.Status
	for _, event := range events {
		s.uncommitted.touched[r] = true
		switch {
		case event.Result != nil:
			r.result = &event
			if s.resultCanWait(progress) {
				s.uncommitted.results = append(s.uncommitted.results, r)
			} else {
				s.conclude(r)
			}
		case event.Plan != nil:
			status.Warnings = event.Plan.Warnings
			plan := *event.Plan
			plan.Warnings = status.AllWarnings()
			event.Plan = &plan
			s.putEvent(r, event)
		case event.Stop != nil:
			if !fetched.IsZero() {
				s.uncommitted.stops = append(s.uncommitted.stops, fetched)
			}
			s.putEvent(r, event)
		default: // an audit, which the run's snapshot holds
			s.writer.Publish(r.stored, event)
		}
	}
}

func (s *Shard) putEvent(r *run, event procedures.Event) {
	s.writer.Put(r.stored, journal.KindEvent, r.events, s.writer.Publish(r.stored, event))
	r.events++
}

// bulky is the dimension from which a result takes long enough to write that its stops go first.
const bulky = 2000

// resultCanWait reports whether to commit a finished run's stops before its result. After a crash
// between the two commits, a replay must come to the same result. That is sure only where a final
// plan in the journal has fixed the counts.
func (s *Shard) resultCanWait(progress procedures.Progress) bool {
	averages := slices.ContainsFunc(s.study.Populations, func(p procedures.Population) bool { return p.Average > 1 })
	return progress.Outcome == procedures.Complete && progress.Dimension >= bulky && s.study.Method != procedures.Calibrated && !averages
}

// conclude writes a run's result, if it has one that is not yet written. A keyed run then shrinks to it.
func (s *Shard) conclude(r *run) {
	if r.result == nil {
		return
	}
	event := *r.result
	result := *event.Result
	status := r.stored.Status
	status.Warnings = result.Warnings
	status.Summary = result.Summary
	status.HasModel = result.Model != nil
	status.Figures = map[string]float64{}
	for name, value := range result.Findings {
		if number, ok := value.(float64); ok {
			status.Figures[name] = number
		}
	}
	result.Warnings = status.AllWarnings()
	event.Result = &result
	s.writer.Put(r.stored, journal.KindResult, 0, s.writer.Publish(r.stored, event))
	if s.study.ByKey() {
		s.writer.Erase(r.stored, journal.KindObservation)
		s.writer.PutJSON(r.stored, journal.KindSources, journal.Sources{Observations: r.sources})
	}
	s.forget(r, result.Model)
	s.uncommitted.touched[r] = true
}

// forget cuts a finished run down to what a restore would make of it, since the journal has the rest.
func (s *Shard) forget(r *run, model *procedures.Model) {
	r.result = nil
	r.sources = nil
	r.names = nil
	snapshot, err := r.controller.Snapshot()
	if err == nil {
		r.controller = s.newRun(r.stored).controller
		err = r.controller.Restore(snapshot, model)
	}
	s.writer.FailIf(err)
}

// putStatus journals where a run stands. One whose result is yet to be written is stored as open.
func (s *Shard) putStatus(r *run) {
	status := r.stored.Status
	status.Progress = r.controller.Progress()
	if r.result != nil {
		status.Progress.Stage = "sampling"
		status.Progress.Outcome = ""
	} else {
		snapshot, err := r.controller.Snapshot()
		s.writer.FailIf(err)
		status.Snapshot = snapshot
	}
	s.writer.PutJSON(r.stored, journal.KindStatus, status)
}
