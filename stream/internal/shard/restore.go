package shard

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// restoring is an open run whose observations are being replayed.
type restoring struct {
	announced map[string]bool    // the ids of its events in the journal
	missing   []procedures.Event // that the replay gives and the journal lacks
	failed    bool
}

// restore brings the shard's open runs back, by replaying their observations under their journaled plans.
func (s *Shard) restore(ctx context.Context, state view.Shard) error {
	if err := cmp.Or(state.Mismatch, checkReading(state.Checkpoint, s.study)); err != nil {
		return err
	}
	noteReading(&s.writer.Checkpoint, s.study, false)

	var open []*journal.Run
	hasRuns := false
	progress := map[string]*restoring{}
	for stored := range state.Runs {
		hasRuns = true
		if stored.Finished() {
			if err := s.warnOfOutputs(ctx, stored.Name); err != nil {
				return err
			}
			continue
		}

		reference, err := s.env.View.Reference(ctx, view.Run{Run: stored, Shard: s.index})
		if err != nil {
			return err
		}
		r := s.newRun(stored.Name, stored.Attempt, *stored.Status, reference)
		s.runs[r.name] = r
		r.events = len(stored.Events)
		for _, place := range stored.Observations {
			r.admitted.chunks = append(r.admitted.chunks, place.Chunks)
		}

		announced, err := r.honorPlans(stored.Events)
		if err != nil {
			return fmt.Errorf("%w: an event of run %q: %w", journal.ErrFormat, r.name, err)
		}

		if unordered := s.env.Topics.Unordered(); unordered != nil {
			r.status.Unordered = unordered
			s.uncommitted.touched[r] = true
		}
		if compacted := s.env.Topics.Compacted(); compacted != nil {
			r.status.Compacted = compacted
			s.uncommitted.touched[r] = true
		}
		if compacted := s.env.Topics.CompactedOutputs(); compacted != nil {
			r.status.CompactedOutputs = compacted
			s.uncommitted.touched[r] = true
		}

		open = append(open, stored)
		progress[r.name] = &restoring{announced: announced}
	}
	s.writer.AdoptSettings(state.Periods, hasRuns)

	err := state.Journal.Replay(ctx, open, func(key string, o journal.Observation) error {
		return s.replay(s.runs[key], progress[key], o)
	})
	if err != nil {
		return err
	}

	for _, stored := range open {
		r := s.runs[stored.Name]
		if err := r.resume(); err != nil {
			return fmt.Errorf("%w: run %q: %w", journal.ErrFormat, r.name, err)
		}
		s.announce(r, progress[r.name].missing, time.Time{})
	}
	return nil
}

// warnOfOutputs gives a study's only run the warning of compacted outputs, if it has finished and
// goes on answering queries. A keyed study has too many finished runs for that.
func (s *Shard) warnOfOutputs(ctx context.Context, key string) error {
	compacted := s.env.Topics.CompactedOutputs()
	if compacted == nil || s.study.ByKey() {
		return nil
	}

	r, _, err := s.find(ctx, key)
	if r != nil {
		r.status.CompactedOutputs = compacted
		s.uncommitted.touched[r] = true
	}
	return err
}

// honorPlans binds the controller to the plans in the journal, and returns the ids of all the events there.
func (r *run) honorPlans(events [][]byte) (map[string]bool, error) {
	announced := map[string]bool{}
	for _, text := range events {
		var event procedures.Event
		if err := json.Unmarshal(text, &event); err != nil {
			return nil, err
		}
		announced[event.ID] = true
		if event.Plan == nil {
			continue
		}
		if err := r.controller.Honor(event.Plan); err != nil {
			return nil, err
		}
	}
	return announced, nil
}

// replay hands a run one of its journaled observations, and notes the events that the journal lacks.
func (s *Shard) replay(r *run, progress *restoring, o journal.Observation) error {
	r.admitted.sources = append(r.admitted.sources, o.Source)
	r.admitted.remember(o)
	if progress.failed {
		return nil
	}

	population := s.study.Sources[o.Population].Name
	_, events, err := s.observe(r, o.For(population))
	for _, event := range events {
		if !progress.announced[eventid.Again(event.ID, r.attempt)] {
			progress.missing = append(progress.missing, event)
		}
	}

	if isFault(err) {
		progress.failed = true
		return nil
	}
	return err
}

// resume takes up what a replay does not bring back.
func (r *run) resume() (err error) {
	if r.status.Snapshot != nil {
		err = r.controller.Restore(r.status.Snapshot, nil)
	}
	r.tallies = r.controller.Progress().Populations
	return err
}
