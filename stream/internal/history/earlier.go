package history

import (
	"context"

	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// EarlierRecords returns how many offsets of the populations' topics lie before the last reset of
// every run, and whether the runs since then are all still there as they were made.
func (r Reader) EarlierRecords(ctx context.Context) (count int64, exact bool, _ error) {
	exact = true
	for _, shard := range r.View.ShardsWith("") {
		checkpoint := r.View.Checkpoint(shard)
		exact = exact && checkpoint.Resets == checkpoint.StartResets
		starts := checkpoint.Start
		if starts == nil && checkpoint.Resets > 0 && !r.Topics.Study.ByKey() {
			starts = r.firstRecords(ctx, checkpoint)
		}
		for _, mark := range starts {
			isOtherLane := mark.Lane != starts[0].Lane // it has the same records
			if !r.Topics.Has(mark.Partition) || isOtherLane {
				continue
			}
			start, err := r.Cluster.Start(ctx, mark.Partition)
			if err != nil {
				return 0, false, err
			}
			count += max(0, mark.Offset-start)
		}
	}
	return count, exact, nil
}

// firstRecords returns where a single run began, for a journal of version 1, which did not note resets.
func (r Reader) firstRecords(ctx context.Context, checkpoint journal.Checkpoint) (marks []journal.Mark) {
	first := map[kafka.Partition]int64{}
	for _, in := range checkpoint.Inputs {
		first[in.Partition] = in.Next
	}
	if run, found := r.View.Find(input.SingleRun); found {
		// A reset is also the cure for a damaged journal, so that must not stop it.
		_ = r.View.Shard(run.Shard).Journal.Replay(ctx, []*journal.Run{run.Run}, func(_ string, o journal.Observation) error {
			source, err := r.SourceOf(run.Run, o.Population)
			p := kafka.Partition{Topic: source.Topic, Index: o.Partition}
			first[p] = min(first[p], o.Offset)
			return err
		})
	}
	for p, offset := range first {
		marks = append(marks, journal.Mark{Partition: p, Offset: offset})
	}
	return marks
}
