// Package committest is a Kafka cluster in memory, for tests. It has transactions and fencing, tells
// of every step that is taken on it, and fails the steps that it is told to.
package committest

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// The actions of a producer.
const (
	Fence  = "fence"
	Write  = "write"
	Commit = "commit"
)

// Step is one action of a producer.
type Step struct {
	Action          string
	TransactionalID string
	Records         []kafka.Record // that it writes or commits
}

// Cluster holds only committed records, at consecutive offsets.
type Cluster struct {
	// Before is called before each step, and After after it. The producer returns an error from either.
	// One from Before prevents the step. One from After is like a lost acknowledgement: the step was taken.
	Before, After func(Step) error

	mu     sync.Mutex
	logs   map[kafka.Partition][]kafka.Record
	owners map[string]*producer
}

// New returns an empty cluster on which nothing fails.
func New() *Cluster {
	allow := func(Step) error { return nil }
	return &Cluster{
		Before: allow,
		After:  allow,
		logs:   map[kafka.Partition][]kafka.Record{},
		owners: map[string]*producer{},
	}
}

// Append adds records outside any transaction.
func (c *Cluster) Append(p kafka.Partition, records ...kafka.Record) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, record := range records {
		record.Offset = int64(len(c.logs[p]))
		c.logs[p] = append(c.logs[p], record)
	}
}

// Records returns all that a partition holds.
func (c *Cluster) Records(p kafka.Partition) []kafka.Record {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.logs[p.Whole()])
}

// Scan is part of commit.Cluster.
func (c *Cluster) Scan(
	_ context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error,
) (int64, error) {
	for _, record := range c.Records(p)[from:to] {
		if err := handle(&record); err != nil {
			return from, err
		}
	}
	return to, nil
}

// ScanWithGaps is part of history.Cluster. There are never any.
func (c *Cluster) ScanWithGaps(
	ctx context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error, _ func(kafka.Gap),
) (int64, error) {
	return c.Scan(ctx, p, from, to, handle)
}

// PositionAt is part of commit.Cluster.
func (c *Cluster) PositionAt(_ context.Context, _ kafka.Partition, offset int64) (kafka.Position, error) {
	return kafka.Position{Next: offset}, nil
}

// WritesAreThrottled is part of commit.Cluster.
func (c *Cluster) WritesAreThrottled() bool { return false }

// Start is part of commit.Cluster.
func (c *Cluster) Start(context.Context, kafka.Partition) (int64, error) { return 0, nil }

// FirstSince is part of commit.Cluster.
func (c *Cluster) FirstSince(_ context.Context, p kafka.Partition, since time.Time) (int64, error) {
	records := c.Records(p)
	for _, record := range records {
		if record.Time >= since.UnixMilli() {
			return record.Offset, nil
		}
	}
	return int64(len(records)), nil
}

// End is part of commit.Cluster.
func (c *Cluster) End(_ context.Context, p kafka.Partition) (int64, error) {
	return int64(len(c.Records(p))), nil
}

// StableEnd is part of commit.Cluster.
func (c *Cluster) StableEnd(ctx context.Context, p kafka.Partition) (int64, error) {
	return c.End(ctx, p)
}

// Fence is part of commit.Cluster.
func (c *Cluster) Fence(_ context.Context, transactionalID string, _ ...kafka.Partition) (commit.Producer, error) {
	step := Step{Action: Fence, TransactionalID: transactionalID}
	if err := c.Before(step); err != nil {
		return nil, err
	}

	p := &producer{cluster: c, id: transactionalID, open: map[kafka.Partition][]kafka.Record{}}
	c.mu.Lock()
	c.owners[transactionalID] = p
	c.mu.Unlock()
	return p, c.After(step)
}

type producer struct {
	cluster *Cluster
	id      string
	open    map[kafka.Partition][]kafka.Record // the transaction
}

func (p *producer) checkOwner() error {
	p.cluster.mu.Lock()
	defer p.cluster.mu.Unlock()
	if p.cluster.owners[p.id] != p {
		return kafka.ErrFenced
	}
	return nil
}

// take takes a step, unless the producer is fenced or the step is to fail.
func (p *producer) take(step Step, effect func()) error {
	if err := p.checkOwner(); err != nil {
		return err
	}
	if err := p.cluster.Before(step); err != nil {
		return err
	}

	effect()
	return p.cluster.After(step)
}

func (p *producer) Enlist(_ context.Context, partitions ...kafka.Partition) error {
	if len(partitions) == 0 {
		return nil
	}
	return p.checkOwner()
}

func (p *producer) Write(_ context.Context, to kafka.Partition, records []kafka.Record, _ int) (int64, error) {
	err := p.take(Step{Action: Write, TransactionalID: p.id, Records: records}, func() {
		for i := range records {
			records[i].Offset = p.nextOffset(to)
			p.open[to] = append(p.open[to], *records[i].Clone())
		}
	})
	return p.nextOffset(to), err
}

// nextOffset returns the offset that the transaction's next record in a partition will have.
func (p *producer) nextOffset(in kafka.Partition) int64 {
	return int64(len(p.cluster.Records(in)) + len(p.open[in]))
}

func (p *producer) Commit(context.Context) error {
	step := Step{Action: Commit, TransactionalID: p.id}
	for _, records := range p.open {
		step.Records = append(step.Records, records...)
	}
	if step.Records == nil {
		return nil
	}

	return p.take(step, func() {
		for to, records := range p.open {
			p.cluster.Append(to, records...)
		}
		clear(p.open)
	})
}
