package shard

import (
	"context"
	"log/slog"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Reset says which runs to remove.
type Reset struct {
	Only string // the key of one run, or "" for all
	// FromStart has the inputs read again. Otherwise what is in them now is passed over.
	FromStart bool
}

// Apply removes runs from one shard, and returns how many there were. It takes the shard over as a
// worker would, so it is safe while workers run: they are fenced off, and restore.
func (reset Reset) Apply(ctx context.Context, cluster commit.Cluster, set *topics.Set, index int32, log *slog.Logger) (removed int, _ error) {
	writer, state, err := commit.Open(ctx, cluster, set, index, log, func(state *journal.State) error {
		if reset.Only != "" {
			return state.Check(set.Settings) // the other runs stay
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	starts, err := reset.starts(ctx, cluster, set.Inputs(index))
	if err != nil {
		return 0, err
	}
	for _, key := range slices.Sorted(maps.Keys(state.Runs)) {
		if reset.Only != "" && reset.Only != key {
			continue
		}
		run := state.Runs[key]
		writer.Erase(run, "")
		if run.Status != nil {
			removed++
			study := set.Study.Name
			writer.Publish(run, procedures.Event{ID: eventid.Of(study, key, procedures.EventReset), Type: procedures.EventReset, Study: study, Run: key})
		}
	}
	reset.moveInputs(&writer.Checkpoint, starts)
	return removed, writer.Commit(ctx)
}

// starts returns where in each input the next attempt begins.
func (reset Reset) starts(ctx context.Context, cluster commit.Cluster, inputs []kafka.Partition) (marks []journal.Mark, _ error) {
	bound := cluster.StableEnd
	if reset.FromStart {
		bound = cluster.Start
	}
	for _, p := range inputs {
		offset, err := bound(ctx, p)
		if err != nil {
			return nil, err
		}
		marks = append(marks, journal.Mark{Partition: p, Offset: offset})
	}
	return marks, nil
}

func (reset Reset) moveInputs(checkpoint *journal.Checkpoint, starts []journal.Mark) {
	checkpoint.Resets++
	if reset.Only == "" {
		checkpoint.Since = nil
		checkpoint.Loss = journal.Loss{}
		checkpoint.Inputs = nil
		for _, start := range starts {
			checkpoint.Inputs = append(checkpoint.Inputs, journal.Input{Partition: start.Partition, Position: kafka.Position{Next: start.Offset}})
		}
		return
	}
	// The other runs read on from where they are. Earlier resets matter only until the shard has passed them.
	isAhead := func(mark journal.Mark) bool { return checkpoint.Position(mark.Partition).Next < mark.Offset }
	since := map[string][]journal.Mark{reset.Only: starts}
	for key, earlier := range checkpoint.Since {
		if key != reset.Only && slices.ContainsFunc(earlier, isAhead) {
			since[key] = earlier
		}
	}
	checkpoint.Since = since
}
