package shard

import (
	"context"
	"slices"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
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

// Apply removes runs from one shard, and returns how many there were.
func (reset Reset) Apply(ctx context.Context, env commit.Env, index int32) (removed int, _ error) {
	othersStay := reset.Only != ""
	var edit commit.Edit
	if othersStay {
		edit.Check = func(state view.Shard) error { return state.Mismatch }
	}

	edit.Queue = func(writer *commit.Writer, state view.Shard) error {
		starts, err := reset.starts(ctx, env.Cluster, env.Topics.Inputs(index))
		if err != nil {
			return err
		}

		removed = 0
		for run := range state.Runs {
			if !othersStay || reset.Only == run.Name {
				removed++
				remove(writer, env.Topics.Study.Name, run)
			}
		}
		reset.moveInputs(&writer.Checkpoint, starts)
		noteReading(&writer.Checkpoint, env.Topics.Study, reset.FromStart)
		writer.AdoptSettings(state.Periods, othersStay)
		return nil
	}

	if err := edit.Apply(ctx, env, index); err != nil {
		return 0, err
	}
	return removed, nil
}

// remove deletes a run, and tells its instruments that its stops no longer hold.
func remove(writer *commit.Writer, study string, run *journal.Run) {
	writer.Remove(run)
	id := eventid.Of(study, run.Name, procedures.EventReset)
	writer.Publish(run.Attempt, procedures.Event{ID: id, Type: procedures.EventReset, Study: study, Run: run.Name})
}

// starts returns where in each input the next attempt begins.
func (reset Reset) starts(ctx context.Context, cluster commit.Cluster, inputs []kafka.Partition) ([]journal.Input, error) {
	if reset.FromStart {
		return commit.PositionsAt(ctx, cluster, inputs, cluster.Start)
	}
	return commit.PositionsAt(ctx, cluster, inputs, cluster.StableEnd)
}

// moveInputs sets where the next attempts begin to read.
func (reset Reset) moveInputs(checkpoint *journal.Checkpoint, starts []journal.Input) {
	checkpoint.Resets++
	if reset.Only == "" {
		checkpoint.Since = nil
		checkpoint.Loss = journal.Loss{}
		checkpoint.Rewinds = nil
		checkpoint.Rejections = nil
		checkpoint.Census = journal.Census{}
		checkpoint.Inputs = starts
		if !reset.FromStart {
			checkpoint.Start = journal.MarksOf(starts)
			checkpoint.StartResets = checkpoint.Resets
		}
		return
	}

	// The other runs read on from where they are. Earlier resets matter only until the shard has passed them.
	isAhead := func(mark journal.Mark) bool { return checkpoint.Position(mark.Partition).Next < mark.Offset }
	since := map[string][]journal.Mark{reset.Only: journal.MarksOf(starts)}
	for key, earlier := range checkpoint.Since {
		if key != reset.Only && slices.ContainsFunc(earlier, isAhead) {
			since[key] = earlier
		}
	}
	checkpoint.Since = since
}
