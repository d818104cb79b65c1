package shard

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

const (
	indexEvery = time.Second
	// An index is due once the journal has grown by indexAfter bytes plus indexShare times the size of the
	// last index. That bounds both what a start has to read and what indexes add to the journal.
	indexAfter = 64 << 10
	indexShare = 4
)

// KeepIndexed writes indexes of a shard's journal in the background, until ctx ends. Without them a
// start is only slower, so a failure is only logged.
func KeepIndexed(ctx context.Context, env Env, shard int32, write journal.AppendFunc) {
	due := int64(indexAfter)
	failing := false

	for wait.For(ctx, indexEvery) {
		draft := env.View.Draft(shard, due)
		if draft == nil || env.Cluster.WritesAreThrottled() {
			continue
		}

		size, err := draft.Write(ctx, env.Cluster, env.Topics.Journal(shard), write)
		if err != nil && !failing && ctx.Err() == nil {
			env.Log.Warn("the journal's index could not be written, so the next start may be slow",
				"partition", shard, "error", err)
		}
		failing = err != nil
		due = indexAfter + indexShare*size
	}
}
