package worker

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/scoring"
	"github.com/suffice-io/suffice/stream/internal/shard"
)

// runShard restores a shard, calls ready, and works until it fails or ctx ends.
func (w *Worker) runShard(ctx context.Context, p kafka.Partition, ready func()) error {
	env := shard.Env{
		Topics:   w.Topics,
		Cluster:  commit.On(w.Client),
		View:     w.View,
		Caps:     w.process.Caps,
		Registry: w.process.Registry,
		Reporter: w.reporter,
		Metrics:  w.metrics,
		Log:      w.log,
		Now:      time.Now,
		Observe:  (*procedures.Run).Observe,
	}
	if w.reference != nil {
		env.Reference = w.reference.Current
	}
	s, err := shard.Open(ctx, env, p.Index, func() error { return w.member.Confirm(ctx, p) })
	if err != nil {
		return err
	}
	defer s.Close()

	group, ctx := errgroup.WithContext(ctx)
	wake := make(chan struct{}, 1)
	for _, in := range s.Inputs() {
		group.Go(func() error { return w.fetch(ctx, in, wake) })
	}
	group.Go(func() error { return s.Run(ctx, wake, ready) })
	group.Go(func() error {
		shard.KeepIndexed(ctx, env, p.Index, w.Client.Append)
		return nil
	})
	return group.Wait()
}

// Writing returns what another writer in this process works with, such as a revision.
func (w *Worker) Writing() commit.Env {
	return commit.Env{Cluster: commit.On(w.Client), Topics: w.Topics, View: w.View, Metrics: w.metrics, Log: w.log}
}

// runScoring finds where a query partition stands, calls ready, and works until it fails or ctx ends.
func (w *Worker) runScoring(ctx context.Context, p kafka.Partition, ready func()) error {
	if err := w.member.Confirm(ctx, p); err != nil {
		return err
	}

	env := scoring.Env{
		Topics:   w.Topics,
		Client:   w.Client,
		View:     w.View,
		Registry: w.process.Registry,
		Reporter: w.reporter,
		Metrics:  w.metrics,
	}
	unit, err := scoring.Open(ctx, env, p)
	if err != nil {
		return err
	}
	ready()

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return w.fetch(ctx, unit.Input(), nil) })
	group.Go(func() error { return unit.Run(ctx) })
	return group.Wait()
}

func (w *Worker) fetch(ctx context.Context, in *input.Partition, wake chan<- struct{}) error {
	w.reading.Store(in, nil)
	defer w.reading.Delete(in)
	what := "fetching " + in.ID.String()
	defer w.board.Clear(what)
	return in.Fetch(w.board.Watch(ctx, what), w.Client, wake)
}

// byInput returns a figure for every partition that is being fetched. Of two lanes' figures, worse picks one.
func (w *Worker) byInput(figure func(*input.Partition) int64, worse func(a, b int64) int64) map[kafka.Partition]int64 {
	figures := map[kafka.Partition]int64{}
	for key := range w.reading.Range {
		in := key.(*input.Partition)
		value := figure(in)
		if other, isKnown := figures[in.ID.Whole()]; isKnown {
			value = worse(value, other)
		}
		figures[in.ID.Whole()] = value
	}
	return figures
}

// lags returns how many offsets of each partition are yet to be dealt with.
func (w *Worker) lags() map[kafka.Partition]int64 {
	return w.byInput((*input.Partition).Lag, func(a, b int64) int64 { return max(a, b) })
}

// offsets returns how far each partition has been dealt with.
func (w *Worker) offsets() map[kafka.Partition]int64 {
	return w.byInput((*input.Partition).Done, func(a, b int64) int64 { return min(a, b) })
}
