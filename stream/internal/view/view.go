// Package view follows every partition of a study's journal and writes nothing. With it, any
// worker can score any run's queries and show any run, whoever owns the run's shard.
package view

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// View is what the journal has committed. It is safe for concurrent use.
type View struct {
	client *kafka.Client
	topics *topics.Set

	mu      sync.RWMutex
	states  []*journal.State // by partition
	changed chan struct{}    // closed and replaced at every change
	models  sync.Map         // *journal.Run → func() (*procedures.Model, error)
}

// partitionsAtOnce is how many partitions are read side by side at the start.
const partitionsAtOnce = 8

// Open reads what has been committed so far.
func Open(ctx context.Context, client *kafka.Client, set *topics.Set) (*View, error) {
	v := &View{client: client, topics: set, changed: make(chan struct{})}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(partitionsAtOnce)
	for _, p := range v.partitions() {
		state := journal.NewState()
		v.states = append(v.states, state)
		group.Go(func() error { return state.CatchUp(ctx, client, p, client.StableEnd) })
	}
	return v, group.Wait()
}

func (v *View) partitions() []kafka.Partition { return v.topics.Every(v.topics.Study.Topics.Journal) }

// CheckSettings refuses a config whose settings are not those of the journaled runs.
func (v *View) CheckSettings() error {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, state := range v.states {
		if err := state.Check(v.topics.Settings); err != nil {
			return err
		}
	}
	return nil
}

// checkPopulations is the part of CheckSettings that an instrument needs. Its copy of the config
// may differ from the service's in anything else.
func (v *View) checkPopulations() error {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, state := range v.states {
		if err := state.CheckPopulations(v.topics.Study.PopulationNames()); err != nil {
			return err
		}
	}
	return nil
}

// Follow keeps the view current until it fails or ctx ends. What holds it up goes on the board.
func (v *View) Follow(ctx context.Context, board *holdup.Board) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, p := range v.partitions() {
		group.Go(func() error {
			what := "following " + p.String()
			defer board.Clear(what)
			return fmt.Errorf("%s: %w", p, v.follow(board.Watch(ctx, what), p))
		})
	}
	return group.Wait()
}

func (v *View) follow(ctx context.Context, p kafka.Partition) error {
	reader := v.client.NewReader(p, kafka.Position{Next: v.ReadUpTo(p.Index)})
	for {
		batch, err := reader.Next(ctx)
		if err != nil {
			return err
		}
		err = v.apply(v.states[p.Index], batch)
		batch.Release()
		if err != nil {
			return err
		}
	}
}

func (v *View) apply(state *journal.State, batch *kafka.Batch) error {
	if batch.Rewound {
		return errors.New("the journal was deleted or cut back, and the runs in it are lost")
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if state.Next == batch.Next {
		return nil
	}
	resets := state.Checkpoint.Resets
	state.Next = batch.Next
	for i := range batch.Records {
		if err := state.Add(&batch.Records[i]); err != nil {
			return err
		}
	}
	if state.Checkpoint.Resets != resets {
		v.models.Clear()
	}
	close(v.changed)
	v.changed = make(chan struct{})
	return nil
}

// Await waits until a condition holds, trying it at every change. It reports false if ctx ends first.
func (v *View) Await(ctx context.Context, holds func() bool) bool {
	for {
		v.mu.RLock()
		changed := v.changed
		v.mu.RUnlock()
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

// Refresh waits until the view has all that the journal has now. Without it, a caller who has just
// heard of an event might be ahead of the view.
func (v *View) Refresh(ctx context.Context) error {
	for _, p := range v.partitions() {
		if err := v.RefreshShard(ctx, p.Index); err != nil {
			return err
		}
	}
	return nil
}

// RefreshShard is Refresh for one partition of the journal.
func (v *View) RefreshShard(ctx context.Context, shard int32) error {
	end, err := v.client.End(ctx, v.topics.Journal(shard))
	if err != nil {
		return err
	}
	if !v.Await(ctx, func() bool { return v.ReadUpTo(shard) >= end }) {
		return ctx.Err()
	}
	return nil
}

// ReadUpTo returns the offset up to which a shard's partition has been read.
func (v *View) ReadUpTo(shard int32) int64 {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[shard].Next
}

// Checkpoint returns a shard's latest checkpoint.
func (v *View) Checkpoint(shard int32) journal.Checkpoint {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[shard].Checkpoint
}

// Bookmark returns where the scoring of a query partition can be taken up.
func (v *View) Bookmark(queries kafka.Partition) journal.Bookmark {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[v.topics.ShardOf(queries)].Bookmarks[queries.Index]
}

// Passed reports whether a population's record has been dealt with.
func (v *View) Passed(record journal.Mark) bool {
	checkpoint := v.Checkpoint(v.topics.ShardOf(record.Partition))
	return checkpoint.Position(record.Partition).Next > record.Offset
}

// Progress returns where a run stands, even one that has not begun.
func (v *View) Progress(key string) procedures.Progress {
	if run, found := v.Find(key); found {
		return run.Status.Progress
	}
	run, _ := procedures.NewRun(v.topics.Study.Study, key) // the config has been checked
	return run.Progress()
}
