package shard

import (
	"context"
	"slices"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Reset says which runs to remove.
type Reset struct {
	Only string // the key of one run, or "" for all
	// FromStart has the inputs read again. Otherwise what is in them now is passed over.
	FromStart bool
}

// Apply removes runs from one shard, and returns how many there were. It takes the shard over as a
// worker would, so it is safe while workers run: they are fenced off, and restore.
func (reset Reset) Apply(ctx context.Context, env commit.Env, index int32) (removed int, _ error) {
	set := env.Topics
	writer, state, err := commit.Open(ctx, env, index, holdup.NewBoard(), func(state view.Shard) error {
		if reset.Only != "" {
			return state.Mismatch // the other runs stay
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	defer writer.Close()
	starts, err := reset.starts(ctx, env.Cluster, set.Inputs(index))
	if err != nil {
		return 0, err
	}
	for run := range state.Runs {
		if reset.Only != "" && reset.Only != run.Name {
			continue
		}
		removed++
		writer.Remove(run)
		id := eventid.Of(set.Study.Name, run.Name, procedures.EventReset)
		writer.Publish(run.Attempt, procedures.Event{ID: id, Type: procedures.EventReset, Study: set.Study.Name, Run: run.Name})
	}
	reset.moveInputs(&writer.Checkpoint, starts)
	if err := writer.Commit(ctx); err != nil {
		return 0, err
	}
	if writer.CheckpointStale() {
		// The reset is done. This clears its outbox; if it fails, the shard's next owner will.
		_ = writer.Commit(ctx)
	}
	return removed, nil
}

// starts returns where in each input the next attempt begins.
func (reset Reset) starts(ctx context.Context, cluster commit.Cluster, inputs []kafka.Partition) (starts []journal.Input, _ error) {
	bound := cluster.StableEnd
	if reset.FromStart {
		bound = cluster.Start
	}
	for _, p := range inputs {
		offset, err := bound(ctx, p)
		if err != nil {
			return nil, err
		}
		position, err := cluster.PositionAt(ctx, p, offset)
		if err != nil {
			return nil, err
		}
		starts = append(starts, journal.Input{Partition: p, Position: position})
	}
	return starts, nil
}

func (reset Reset) moveInputs(checkpoint *journal.Checkpoint, starts []journal.Input) {
	checkpoint.Resets++
	if reset.Only == "" {
		checkpoint.Since = nil
		checkpoint.Loss = journal.Loss{}
		checkpoint.Inputs = starts
		return
	}
	// The other runs read on from where they are. Earlier resets matter only until the shard has passed them.
	isAhead := func(mark journal.Mark) bool { return checkpoint.Position(mark.Partition).Next < mark.Offset }
	since := map[string][]journal.Mark{}
	for _, start := range starts {
		since[reset.Only] = append(since[reset.Only], journal.Mark{Partition: start.Partition, Offset: start.Next, TopicID: start.TopicID})
	}
	for key, earlier := range checkpoint.Since {
		if key != reset.Only && slices.ContainsFunc(earlier, isAhead) {
			since[key] = earlier
		}
	}
	checkpoint.Since = since
}
