// Package input reads a partition of observations or queries: it fetches ahead of the work, tells
// which run a record is for, and makes dead letters of those that cannot be used.
package input

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Partition is one input partition, fetched a batch ahead of the work on it.
type Partition struct {
	ID kafka.Partition
	// Position is how far its records have been dealt with. It belongs to the goroutine that deals with them.
	Position kafka.Position
	Batches  chan Fetched
	Wide     bool // as in [kafka.Reader]

	from         kafka.Position
	done, stable atomic.Int64
}

// Fetched is a batch, and when it came.
type Fetched struct {
	Batch *kafka.Batch
	At    time.Time
	// WrittenBy is when the partition was first seen to reach past the batch. In a backlog that is long
	// before At. The records' own timestamps will not do, since they are whatever their producers say.
	WrittenBy time.Time
}

// sighting is an end that a partition was seen to have, and when.
type sighting struct {
	end int64
	at  time.Time
}

// stamp gives a batch its times, and takes a new sighting if the batch lies past the last one.
func (s *sighting) stamp(batch *kafka.Batch, now time.Time) Fetched {
	if batch.Rewound || batch.Next > s.end {
		*s = sighting{end: batch.Stable, at: now}
	}
	return Fetched{Batch: batch, At: now, WrittenBy: s.at}
}

// NewPartition prepares to read a partition from a position on.
func NewPartition(id kafka.Partition, from kafka.Position) *Partition {
	p := &Partition{ID: id, Position: from, from: from, Batches: make(chan Fetched, 1)}
	p.SetDone(from.Next)
	return p
}

// Done returns the offset before which everything has been dealt with and committed.
func (p *Partition) Done() int64 { return p.done.Load() }

// SetDone sets the offset that Done returns.
func (p *Partition) SetDone(offset int64) { p.done.Store(offset) }

// Stable returns the end of what could be read when the broker was last asked.
func (p *Partition) Stable() int64 { return p.stable.Load() }

// Lag returns how many offsets could be read and are not yet done.
func (p *Partition) Lag() int64 { return max(0, p.Stable()-p.Done()) }

// lagRefresh is how often the end of a partition is asked for while the work on it is held up.
const lagRefresh = time.Second

// Fetch fills Batches until it fails or ctx ends. After each batch it signals wake, if that is set.
func (p *Partition) Fetch(ctx context.Context, client *kafka.Client, wake chan<- struct{}) error {
	reader := client.NewReader(p.ID, p.from)
	reader.Wide = p.Wide
	stalled := time.NewTicker(lagRefresh)
	defer stalled.Stop()

	var seen sighting
	for {
		batch, err := reader.Next(ctx)
		if err != nil {
			return err
		}
		p.stable.Store(batch.Stable)

		stalled.Reset(lagRefresh)
		if err := p.handOver(ctx, client, seen.stamp(batch, time.Now()), stalled.C); err != nil {
			return err
		}

		select {
		case wake <- struct{}{}:
		default:
		}
	}
}

// handOver waits for room in Batches, and keeps the lag current meanwhile.
func (p *Partition) handOver(ctx context.Context, client *kafka.Client, next Fetched, stalled <-chan time.Time) error {
	for {
		select {
		case p.Batches <- next:
			return nil
		case <-stalled:
			if end, err := client.StableEnd(ctx, p.ID); err == nil {
				p.stable.Store(end)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
