package commit

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Producer writes transactions under one transactional id, as [kafka.Producer] does.
type Producer interface {
	Enlist(ctx context.Context, partitions ...kafka.Partition) error
	Write(ctx context.Context, to kafka.Partition, records []kafka.Record, limit int) (end int64, err error)
	Commit(ctx context.Context) error
}

// Cluster is as much of [kafka.Client] as it takes to take a shard over and write to it. Tests use committest's.
type Cluster interface {
	kafka.Scanner
	Fence(ctx context.Context, transactionalID string, outputs ...kafka.Partition) (Producer, error)
	PositionAt(ctx context.Context, p kafka.Partition, offset int64) (kafka.Position, error)
	Rewinds(ctx context.Context, p kafka.Partition, from kafka.Position) (to int64, rewinds bool, _ error)
	WritesAreThrottled() bool
	Start(ctx context.Context, p kafka.Partition) (int64, error)
	FirstSince(ctx context.Context, p kafka.Partition, since time.Time) (int64, error)
	End(ctx context.Context, p kafka.Partition) (int64, error)
	StableEnd(ctx context.Context, p kafka.Partition) (int64, error)
}

// On returns a real cluster.
func On(client *kafka.Client) Cluster { return realCluster{client} }

// realCluster differs from the client only in the type that Fence returns.
type realCluster struct{ *kafka.Client }

func (c realCluster) Fence(ctx context.Context, transactionalID string, outputs ...kafka.Partition) (Producer, error) {
	return c.Client.Fence(ctx, transactionalID, outputs...)
}
