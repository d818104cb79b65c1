package stream

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// restore brings the shard's runs back: a finished one from its result, and an open one by
// replaying its observations under its journaled plans.
func (s *shard) restore(ctx context.Context) error {
	if err := s.ledger.Check(s.settings); err != nil {
		return err
	}
	open, announced := map[string]*journal.Run{}, map[string]bool{}
	for key, account := range s.ledger.Runs {
		if account.Status == nil {
			continue
		}
		r := s.newRun(account)
		s.runs[key], r.events = r, len(account.Events)
		if account.Result != nil {
			continue
		}
		open[key] = account
		for _, text := range account.Events {
			var event procedures.Event
			err := json.Unmarshal(text, &event)
			if announced[event.ID] = true; err == nil && event.Plan != nil {
				err = r.controller.Honor(event.Plan)
			}
			if err != nil {
				return fmt.Errorf("%w: an event of run %q: %w", journal.ErrFormat, key, err)
			}
		}
	}
	missing := map[*run][]procedures.Event{}
	err := s.replay(ctx, s.unit, s.ledger.Next, open, func(key string, o journal.Observation) error {
		r := s.runs[key]
		if r.sources = append(r.sources, o.Source); o.Named {
			r.names = o.Names
		}
		_, events, err := r.controller.Observe(procedures.Observation{Population: s.study.Sources[o.Population].Name, ID: string(o.ID), Values: o.Values, Names: o.Names})
		missing[r] = append(missing[r], slices.DeleteFunc(events, func(e procedures.Event) bool { return announced[attemptID(e.ID, r.Attempt)] })...)
		return err
	})
	if err != nil {
		return err
	}
	for _, r := range s.runs {
		if err := r.resume(); err != nil {
			return fmt.Errorf("%w: run %q: %w", journal.ErrFormat, r.Name, err)
		}
		r.tallies = r.controller.Progress().Populations
		s.announce(r, missing[r], time.Time{})
	}
	s.ledger = nil
	return nil
}

// resume takes up what a replay does not bring back, and lets go of what the journal holds.
func (r *run) resume() (err error) {
	var model *procedures.Model
	if r.Status.HasModel {
		model, err = modelOf(r.Result)
	}
	if err == nil && r.Status.Snapshot != nil {
		err = r.controller.Restore(r.Status.Snapshot, model)
	}
	r.Events, r.Result, r.Sources = nil, nil, nil
	return err
}

// replay hands over the journaled observations of some runs, in order and with their names filled
// in. It fails if any is missing, rather than let a run go on from other data than it had.
func (l *link) replay(ctx context.Context, p kafka.Partition, end int64, runs map[string]*journal.Run, handle func(run string, o journal.Observation) error) error {
	if len(runs) == 0 {
		return nil
	}
	var assembler journal.Assembler
	var buffer []float64
	counts, names := map[string]int{}, map[string][]string{}
	_, err := l.client.Scan(ctx, p, 0, end, func(record *kafka.Record) error {
		entry, whole, err := assembler.Add(record)
		run := runs[entry.Run]
		if !whole || entry.Kind != journal.KindObservation || entry.Value == nil || run == nil || run.Attempt != entry.Attempt || entry.Index != counts[entry.Run] {
			return err
		}
		o, err := entry.Observation(buffer)
		if err != nil {
			return err
		} else if o.Population < 0 || o.Population >= len(l.study.Sources) {
			return fmt.Errorf("%w: run %q has an observation of population %d", journal.ErrFormat, entry.Run, o.Population+1)
		}
		if o.Names != nil {
			names[entry.Run] = o.Names
		} else if o.Named {
			o.Names = names[entry.Run]
		}
		counts[entry.Run], buffer = entry.Index+1, o.Values
		if err := handle(entry.Run, o); err != nil {
			return fmt.Errorf("observation %d of run %q in the journal: %w", entry.Index+1, entry.Run, err)
		}
		return nil
	})
	for name, run := range runs {
		if err == nil && counts[name] != run.Status.Admitted {
			return fmt.Errorf("%w: run %q has %d of its %d observations, so records were deleted from the journal; start afresh with `suffice reset`",
				journal.ErrFormat, name, counts[name], run.Status.Admitted)
		}
	}
	return err
}
