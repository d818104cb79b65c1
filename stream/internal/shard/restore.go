package shard

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// restoring is an open run whose observations are being replayed.
type restoring struct {
	announced map[string]bool    // the ids of its events in the journal
	missing   []procedures.Event // that the replay gives and the journal lacks
	failed    bool
}

// restore brings the shard's runs back: a finished one from its result, and an open one by
// replaying its observations under its journaled plans.
func (s *Shard) restore(ctx context.Context, state *journal.State) error {
	if err := state.Check(s.env.Topics.Settings); err != nil {
		return err
	}
	open := map[string]*journal.Run{}
	progress := map[string]*restoring{}
	for key, stored := range state.Runs {
		if stored.Status == nil {
			continue
		}
		r := s.newRun(stored)
		r.events = len(stored.Events)
		s.runs[key] = r
		if stored.Result != nil {
			continue
		}
		announced, err := r.honorPlans()
		if err != nil {
			return fmt.Errorf("%w: an event of run %q: %w", journal.ErrFormat, key, err)
		}
		if compacted := s.env.Topics.Compacted(); compacted != nil {
			stored.Status.Compacted = compacted
			s.uncommitted.touched[r] = true
		}
		open[key] = stored
		progress[key] = &restoring{announced: announced}
	}
	err := journal.Replay(ctx, s.env.Cluster, s.env.Topics.Journal(s.index), state.Next, open, func(key string, o journal.Observation) error {
		return s.replay(s.runs[key], progress[key], o)
	})
	if err != nil {
		return err
	}
	for key, r := range s.runs {
		if err := r.resume(); err != nil {
			return fmt.Errorf("%w: run %q: %w", journal.ErrFormat, key, err)
		}
		var missing []procedures.Event
		if progress[key] != nil {
			missing = progress[key].missing
		}
		s.announce(r, missing, time.Time{})
	}
	return nil
}

// honorPlans binds the controller to the plans in the journal, and returns the ids of all the events there.
func (r *run) honorPlans() (map[string]bool, error) {
	announced := map[string]bool{}
	for _, text := range r.stored.Events {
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

func (s *Shard) replay(r *run, progress *restoring, o journal.Observation) error {
	r.sources = append(r.sources, o.Source)
	if o.Named {
		r.names = o.Names
	}
	if progress.failed {
		return nil
	}
	population := s.study.Sources[o.Population].Name
	_, events, err := s.observe(r, procedures.Observation{Population: population, ID: string(o.ID), Values: o.Values, Names: o.Names})
	for _, event := range events {
		if !progress.announced[eventid.Again(event.ID, r.stored.Attempt)] {
			progress.missing = append(progress.missing, event)
		}
	}
	if isFault(err) {
		progress.failed = true
		return nil
	}
	return err
}

// resume takes up what a replay does not bring back, and lets go of what the journal holds.
func (r *run) resume() (err error) {
	var model *procedures.Model
	if r.stored.Status.HasModel {
		model, err = journal.ModelOf(r.stored.Result)
	}
	if err == nil && r.stored.Status.Snapshot != nil {
		err = r.controller.Restore(r.stored.Status.Snapshot, model)
	}
	r.tallies = r.controller.Progress().Populations
	r.stored.Events = nil
	r.stored.Result = nil
	r.stored.Sources = nil
	return err
}
