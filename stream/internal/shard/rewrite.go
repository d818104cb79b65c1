package shard

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Restart is a run's next attempt, as far as it has come on the records that its shard has read.
// Its observations and events are functions, so that they are in memory only while they are written.
type Restart struct {
	Old *journal.Run
	// Status has all that the new controller and the revision know. The rest is filled in.
	Status  journal.Status
	Verdict string

	// Sources are of the observations to journal, in the order in which the controller had them.
	Sources     []journal.Source
	Observation func(i int) (journal.Observation, error)
	Events      func() ([]procedures.Event, error)
}

// Rewrite replaces the runs that prepare returns, in one commit, and returns their new attempt. If the
// config's settings are new they become the shard's, and prepare must then have left no open run out.
func Rewrite(
	ctx context.Context, env commit.Env, index int32, prepare func(view.Shard) ([]Restart, error),
) (attempt int, _ error) {
	queue := func(writer *commit.Writer, state view.Shard) error {
		restarts, err := prepare(state)
		if err != nil {
			return err
		}

		writer.ByReference = true
		writer.Checkpoint.Resets++
		attempt = writer.Checkpoint.Resets
		writer.AdoptSettings(state.Periods, true)

		s := editing(env, index, writer)
		for _, restart := range restarts {
			remove(writer, env.Topics.Study.Name, restart.Old)
			if err := s.restart(ctx, restart, attempt); err != nil {
				return err
			}
		}
		return nil
	}

	err := commit.Edit{Queue: queue}.Apply(ctx, env, index)
	return attempt, err
}

// restart queues the whole of a run, as if its shard had just taken it so far.
func (s *Shard) restart(ctx context.Context, next Restart, attempt int) error {
	r := &run{name: next.Old.Name, attempt: attempt, status: next.Status, verdict: next.Verdict}
	r.status.Updated = s.env.Now()
	r.status.ReferenceID = next.Old.Status.ReferenceID
	r.status.Loss = next.Old.Status.Loss
	r.status.OldRecords = next.Old.Status.OldRecords
	r.status.Compacted = next.Old.Status.Compacted
	r.status.CompactedOutputs = s.env.Topics.CompactedOutputs()
	r.status.Unordered = s.env.Topics.Unordered()

	// A revision takes back the model that the attempt has made, and no other.
	if old := next.Old.Status; old.Models != nil {
		withdrawn := ""
		if note := old.Models.Note(old.ModelID); note != nil && note.Attempt != nil && *note.Attempt == next.Old.Attempt {
			withdrawn = note.ID
		}
		if err := s.carryOver(ctx, r, view.Run{Run: next.Old, Shard: s.index}, withdrawn); err != nil {
			return err
		}
	}

	if err := s.restartObservations(ctx, r, next); err != nil {
		return err
	}

	events, err := next.Events()
	if err != nil {
		return err
	}
	for _, event := range events {
		s.announceOne(r, event, time.Time{})
		s.conclude(r)
	}

	s.writer.PutJSON(r.key(journal.KindStatus, 0), &r.status)
	delete(s.uncommitted.touched, r)
	return s.spillIfLarge(ctx)
}

func (s *Shard) restartObservations(ctx context.Context, r *run, next Restart) error {
	isFinished := r.status.Progress.Outcome != ""
	for i, source := range next.Sources {
		if isFinished && s.dropsObservations(r) {
			s.noteSource(r, source)
			continue
		}

		o, err := next.Observation(i)
		if err != nil {
			return err
		}
		s.noteObservation(r, o, nil)
		s.putObservations(r)
		if err := s.spillIfLarge(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *Shard) spillIfLarge(ctx context.Context) error {
	const large = 4 << 20
	if s.writer.Size() < large {
		return nil
	}
	return s.writer.Spill(ctx)
}
