package stream

import (
	"context"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Watcher is told what a study does, one call at a time.
type Watcher struct {
	// Event is given each event, and each prediction if Predictions is set, from the oldest on.
	// The text is valid only during the call.
	Event       func(text []byte) error
	Predictions bool
	// Progress, if set, is given an open run whenever its counts change.
	Progress func(run string, progress procedures.Progress)
}

// Watch follows the study until ctx ends or the watcher returns an error.
func (c *Client) Watch(ctx context.Context, watcher Watcher) error {
	partitions := c.everyPartition(c.study.Topics.Events)
	if watcher.Predictions {
		partitions = append(partitions, c.everyPartition(c.study.Topics.Predictions)...)
	}
	var turn sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	for _, p := range partitions {
		group.Go(func() error {
			for reader := c.client.NewReader(p, kafka.Position{}); ; {
				batch, err := reader.Next(ctx)
				if err != nil {
					return err
				}
				turn.Lock()
				for i := 0; i < len(batch.Records) && err == nil; i++ {
					if c.isOurs(&batch.Records[i]) {
						err = watcher.Event(batch.Records[i].Value)
					}
				}
				turn.Unlock()
				if batch.Release(); err != nil {
					return err
				}
			}
		})
	}
	if watcher.Progress != nil {
		group.Go(func() error {
			return c.following(ctx, func(ctx context.Context, v *view) error {
				shown := map[string]int{}
				v.await(ctx, func() bool {
					turn.Lock()
					defer turn.Unlock()
					open := map[string]sighting{}
					for _, run := range v.all() {
						if run.Status.Progress.Outcome == "" && shown[run.Name] != run.Status.Admitted {
							open[run.Name], shown[run.Name] = run, run.Status.Admitted
						}
					}
					for _, name := range slices.Sorted(maps.Keys(open)) {
						watcher.Progress(name, open[name].Status.Progress)
					}
					return false
				})
				return ctx.Err()
			})
		})
	}
	return group.Wait()
}

// following calls work with a view that is kept current.
func (c *Client) following(ctx context.Context, work func(context.Context, *view) error) error {
	v, err := c.openView(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() { cancel(v.follow(ctx)) }()
	if err = work(ctx, v); ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
