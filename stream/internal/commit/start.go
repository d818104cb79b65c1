package commit

import (
	"context"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Bound finds an offset in a partition, such as its end.
type Bound func(context.Context, kafka.Partition) (int64, error)

// PositionsAt returns, for each partition, the position of a reader that begins at a bound. All the lanes of
// a partition get the same one.
func PositionsAt(ctx context.Context, cluster Cluster, partitions []kafka.Partition, bound Bound) (inputs []journal.Input, _ error) {
	found := map[kafka.Partition]kafka.Position{}
	for _, p := range partitions {
		if _, isFound := found[p.Whole()]; !isFound {
			offset, err := bound(ctx, p)
			if err != nil {
				return nil, err
			}
			found[p.Whole()], err = cluster.PositionAt(ctx, p, offset)
			if err != nil {
				return nil, err
			}
		}
		inputs = append(inputs, journal.Input{Partition: p, Position: found[p.Whole()]})
	}
	return inputs, nil
}

// applyStart sets where a shard begins in its inputs and its queries, if it has never been served and the
// config says to pass over what is there. Whoever takes the shard first does this, a worker or an edit.
func (w *Writer) applyStart(ctx context.Context) error {
	set := w.env.Topics
	w.owesStart = !w.env.View.WasServed(w.shard) // even from the beginning, lest a later config move it
	if !w.owesStart || !set.Study.Start.Skips() {
		return nil
	}

	bound, err := w.startBound()
	if err != nil {
		return err
	}
	w.Checkpoint.Inputs, err = PositionsAt(ctx, w.env.Cluster, set.Inputs(w.shard), bound)
	if err != nil {
		return err
	}
	w.Checkpoint.Start = journal.MarksOf(w.Checkpoint.Inputs)

	queries := slices.DeleteFunc(set.Every(set.Study.Topics.Queries), func(p kafka.Partition) bool {
		return set.ShardOf(p) != w.shard
	})
	w.Checkpoint.FirstQueries, err = PositionsAt(ctx, w.env.Cluster, queries, bound)
	return err
}

func (w *Writer) startBound() (Bound, error) {
	start := w.env.Topics.Study.Start
	since := start.Time()
	if since.IsZero() {
		return w.env.Cluster.StableEnd, nil
	}

	if err := start.CheckPassed(); err != nil {
		return nil, topics.ConfigError{Err: err}
	}
	return func(ctx context.Context, p kafka.Partition) (int64, error) {
		return w.env.Cluster.FirstSince(ctx, p, since)
	}, nil
}
