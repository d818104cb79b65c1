package view

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// ErrRemoved means that a run was reset, or was no longer retained, while it was being read.
var ErrRemoved = errors.New("the run has just been removed")

// fetch returns a run's entries of one kind, in order. If they have been replaced since the run was
// found, it returns the later ones.
func (v *View) fetch(ctx context.Context, run Run, kind journal.Kind) ([]journal.Entry, error) {
	return v.fetchFrom(ctx, run, func(run Run) []journal.Location { return run.Locate(kind) })
}

// fetchFrom is fetch for the entries that locate picks.
func (v *View) fetchFrom(ctx context.Context, run Run, locate func(Run) []journal.Location) ([]journal.Entry, error) {
	for {
		var entries []journal.Entry
		partition := journal.Partition{Scanner: v.cluster, ID: v.topics.Journal(run.Shard), End: v.ReadUpTo(run.Shard)}
		err := partition.Fetch(ctx, locate(run), func(entry journal.Entry) error {
			entry.Value = bytes.Clone(entry.Value)
			entries = append(entries, entry)
			return nil
		})
		if !errors.Is(err, journal.ErrGone) {
			return entries, err
		}

		if _, err := v.CatchUp(ctx, run.Shard, v.cluster.StableEnd); err != nil {
			return nil, err
		}
		later, found := v.FindIn(run.Shard, run.Name)
		if !found || later.Attempt != run.Attempt {
			return nil, ErrRemoved
		}
		if later.Run == run.Run {
			return nil, journal.Lacking(err)
		}
		run = later
	}
}

// fetchOne is fetch for a kind of entry of which the run must have one.
func (v *View) fetchOne(ctx context.Context, run Run, kind journal.Kind) (journal.Entry, error) {
	entries, err := v.fetch(ctx, run, kind)
	if err != nil {
		return journal.Entry{}, err
	}
	if len(entries) == 0 {
		return journal.Entry{}, journal.Lacking(fmt.Errorf("run %q has no %s", run.Name, kind))
	}
	return entries[0], nil
}

// Result returns a finished run's result event, as JSON that must not be changed.
func (v *View) Result(ctx context.Context, run Run) ([]byte, error) {
	return fromResult(ctx, v, run, "text", func(entry journal.Entry) ([]byte, int, error) {
		text, err := entry.EventText()
		return text, len(text), err
	})
}

// Model returns the model in the result of a finished run that has one. It must not be changed.
func (v *View) Model(ctx context.Context, run Run) (*procedures.Model, error) {
	return fromResult(ctx, v, run, "model", func(entry journal.Entry) (*procedures.Model, int, error) {
		model, err := entry.Model()
		return model, len(entry.Value), err
	})
}

// fromResult returns one form of a run's result, through the cache.
func fromResult[T any](
	ctx context.Context, v *View, run Run, form string, read func(journal.Entry) (_ T, size int, _ error),
) (value T, _ error) {
	key := cacheKey{form: form, shard: run.Shard, attempt: run.Attempt, run: run.Name}
	if cached, found := v.cache.get(key); found {
		return cached.(T), nil
	}

	entry, err := v.fetchOne(ctx, run, journal.KindResult)
	if err != nil {
		return value, err
	}

	value, size, err := read(entry)
	if err == nil {
		v.cache.put(key, value, size)
	}
	return value, err
}

// Status returns the whole of a run's status, with the snapshot that a summary lacks.
func (v *View) Status(ctx context.Context, run Run) (status journal.Status, _ error) {
	entry, err := v.fetchOne(ctx, run, journal.KindStatus)
	if err == nil {
		err = entry.Decode(&status)
	}
	return status, err
}

// Events are a run's plans and stops, as they were published.
type Events [][]byte

// Events returns those of a run.
func (v *View) Events(ctx context.Context, run Run) (Events, error) {
	if !run.Finished() {
		return slices.Clip(run.Events), nil
	}
	entries, err := v.fetch(ctx, run, journal.KindEvent)
	slices.SortFunc(entries, func(a, b journal.Entry) int { return a.Index - b.Index })
	var events Events
	for _, entry := range entries {
		events = append(events, entry.Value)
	}
	return events, err
}

// Plan returns the latest plan, or nil.
func (events Events) Plan() []byte {
	for _, text := range slices.Backward(events) {
		var event struct{ Type string }
		if json.Unmarshal(text, &event) == nil && event.Type == procedures.EventPlan {
			return text
		}
	}
	return nil
}

// Narrow gives an intake the candidates of every plan, in order.
func (events Events) Narrow(in *intake.Intake) {
	for _, text := range events {
		var plan struct{ Candidates []int }
		if json.Unmarshal(text, &plan) != nil || len(plan.Candidates) == 0 {
			continue
		}

		// A plan counts variables from 1. Scans have just the candidates only where no transform skips variables.
		for i := range plan.Candidates {
			plan.Candidates[i]--
		}
		in.SetCandidates(plan.Candidates)
	}
}
