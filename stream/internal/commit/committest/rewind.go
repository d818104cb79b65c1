package committest

import (
	"context"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Rewinds is part of commit.Cluster. It tells another log by its length alone.
func (c *Cluster) Rewinds(_ context.Context, p kafka.Partition, from kafka.Position) (to int64, rewinds bool, _ error) {
	return 0, from.Next > int64(len(c.Records(p))), nil
}
