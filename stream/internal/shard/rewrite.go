package shard

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Restart is a run's next attempt, as far as it has come on the records that its shard has read.
type Restart struct {
	Old          *journal.Run
	Revisions    []procedures.Revision
	Controller   *procedures.Run
	Observations []journal.Observation // in the order in which the controller had them
	Events       []procedures.Event

	// Attempt is set by Rewrite.
	Attempt int
}

// Rewrite takes a shard over as a worker would, and in one commit replaces the runs that prepare
// returns. If the config's settings are new, they become the shard's; prepare must then have left no
// open run out.
func Rewrite(ctx context.Context, env commit.Env, index int32, prepare func(view.Shard) ([]*Restart, error)) error {
	writer, state, err := commit.Open(ctx, env, index, holdup.NewBoard(), func(view.Shard) error { return nil })
	if err != nil {
		return err
	}
	s := newShard(Env{
		Topics: env.Topics, Cluster: env.Cluster, View: env.View, Caps: new(Caps), Metrics: env.Metrics, Log: env.Log, Now: time.Now,
	}, index, writer)
	defer writer.Close()
	restarts, err := prepare(state)
	if err != nil {
		return err
	}
	checkpoint := &writer.Checkpoint
	checkpoint.Resets++
	if state.Mismatch != nil {
		checkpoint.Earlier = append(checkpoint.Earlier, journal.EarlierSettings{Settings: checkpoint.Settings, Before: checkpoint.Resets})
	}
	for _, restart := range restarts {
		restart.Attempt = checkpoint.Resets
		remove(writer, env.Topics.Study.Name, restart.Old)
		s.restart(restart)
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	clearOutbox(ctx, writer)
	return nil
}

func (s *Shard) restart(next *Restart) {
	old := next.Old
	r := s.newRun(old.Name, next.Attempt, journal.Status{
		Updated: s.env.Now(), Loss: old.Status.Loss, Compacted: old.Status.Compacted, Revisions: next.Revisions, Since: s.marksFor(old.Name),
	})
	r.controller = next.Controller
	for _, o := range next.Observations {
		s.noteObservation(r, o, nil)
	}
	s.uncommitted.touched[r] = true
	for _, event := range next.Events {
		s.announceOne(r, event, time.Time{})
		s.conclude(r)
	}
}
