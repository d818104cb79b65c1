package view

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

var errCutBack = errors.New("the journal was deleted or cut back, and the runs in it are lost")

// Follow keeps the view current until it fails or ctx ends. What holds it up goes on the board.
func (v *View) Follow(ctx context.Context, client *kafka.Client, board *holdup.Board) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, p := range v.partitions() {
		group.Go(func() error {
			v.heard[p.Index].Store(new(time.Now())) // it has just been read
			what := "following " + p.String()
			defer board.Clear(what)
			return fmt.Errorf("%s: %w", p, v.follow(board.Watch(ctx, what), client, p))
		})
	}
	return group.Wait()
}

func (v *View) follow(ctx context.Context, client *kafka.Client, p kafka.Partition) error {
	reader := client.NewReader(p, kafka.Position{Next: v.ReadUpTo(p.Index)})
	for {
		batch, err := reader.Next(ctx)
		if err != nil {
			return err
		}
		if batch.Rewound {
			return errCutBack
		}

		v.heard[p.Index].Store(new(time.Now()))
		next, err := v.applyBatch(p.Index, batch)
		if err != nil {
			return err
		}
		if next > batch.Next {
			reader.SkipTo(next)
		}
		batch.Release()
	}
}

// applyBatch applies a batch and whatever is known to follow it, and returns the offset after all that.
func (v *View) applyBatch(shard int32, batch *kafka.Batch) (next int64, _ error) {
	if err := v.apply(shard, batch.Records, batch.Next); err != nil || len(batch.Records) == 0 {
		return batch.Next, err
	}

	known := v.expectedAfter(shard, &batch.Records[len(batch.Records)-1])
	if len(known) == 0 {
		return batch.Next, nil
	}
	next = known[len(known)-1].Offset + 1
	return next, v.apply(shard, known, next)
}

// apply takes a partition's next records, which reach up to an offset. It passes over those that it has had.
func (v *View) apply(shard int32, records []kafka.Record, next int64) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	state := v.states[shard]
	if next <= state.Next {
		return nil
	}

	for i := range records {
		if err := state.Add(&records[i]); err != nil {
			return err
		}
	}
	state.Next = next

	close(v.changed)
	v.changed = make(chan struct{})
	return nil
}

// IsCurrent reports whether a view that is following has heard from Kafka lately. A broker that has
// nothing new says so twice a second.
func (v *View) IsCurrent() bool {
	const silence = 2 * time.Second
	for i := range v.heard {
		if last := v.heard[i].Load(); last == nil || time.Since(*last) > silence {
			return false
		}
	}
	return true
}

// EndFunc returns the offset up to which to read a partition: it is a cluster's End or StableEnd.
type EndFunc func(context.Context, kafka.Partition) (int64, error)

// CatchUp reads a shard's partition up to its end, whether or not the view is following, and returns
// what it says at the end of a commit.
func (v *View) CatchUp(ctx context.Context, shard int32, end EndFunc) (Shard, error) {
	p := journal.Partition{Scanner: v.cluster, ID: v.topics.Journal(shard)}
	reader := &catchingUp{view: v, shard: shard}
	err := p.ReadOn(ctx, reader, func(ctx context.Context) (int64, error) { return end(ctx, p.ID) })
	return reader.last, err
}

// catchingUp is one shard of a view as a [journal.Follower].
type catchingUp struct {
	view  *View
	shard int32
	last  Shard // as of the latest call of Reached
}

func (c *catchingUp) Reached() (next int64, midCommit bool) {
	c.last = c.view.Shard(c.shard)
	return c.last.Journal.End, c.last.midCommit
}

func (c *catchingUp) Add(record *kafka.Record) error {
	return c.view.apply(c.shard, []kafka.Record{*record}, record.Offset+1)
}

func (c *catchingUp) PassTo(offset int64) {
	_ = c.view.apply(c.shard, nil, offset) // only a record can fail
}

// Changed returns a channel that is closed at the next change.
func (v *View) Changed() <-chan struct{} {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.changed
}

// Await waits until a condition holds, trying it at every change. It reports false if ctx ends first.
func (v *View) Await(ctx context.Context, holds func() bool) bool {
	for {
		changed := v.Changed()
		if holds() {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

// Refresh waits until a view that is following has all that the journal has now. Without it, a
// caller who has just heard of an event might be ahead of the view.
func (v *View) Refresh(ctx context.Context) error {
	for _, p := range v.partitions() {
		if err := v.RefreshShard(ctx, p.Index, v.cluster.End); err != nil {
			return err
		}
	}
	return nil
}

// RefreshShard is Refresh for one partition of the journal, up to one of its ends.
func (v *View) RefreshShard(ctx context.Context, shard int32, end EndFunc) error {
	offset, err := end(ctx, v.topics.Journal(shard))
	if err != nil {
		return err
	}
	if !v.Await(ctx, func() bool { return v.ReadUpTo(shard) >= offset }) {
		return ctx.Err()
	}
	return nil
}
