package scoring

import (
	"context"

	"github.com/suffice-io/suffice/stream/internal/view"
)

// A query that is sent after a reset, a revision or a promotion has returned must never meet the earlier model. But the
// view follows the journal by itself, and may lag behind the queries. So before a run's model is used, the
// view must have all that the run's shard had committed at some moment after the query was fetched. That
// takes one request for each batch of queries and shard.

// findSettled returns a run if it has a serving model or has finished without one, by a view that is no older than the queries at hand.
func (u *Unit) findSettled(ctx context.Context, key string) (_ view.Run, found bool, _ error) {
	for {
		run, found := u.env.View.Find(key)
		if !found || (!run.Finished() && !run.Status.Serves()) {
			return run, false, nil
		}
		if u.fresh[run.Shard] {
			return run, true, nil
		}
		if err := u.freshen(ctx, run.Shard); err != nil {
			return run, false, err
		}
	}
}

// freshen has the view catch up on a shard, unless it has done so since the latest batch was fetched.
func (u *Unit) freshen(ctx context.Context, shard int32) error {
	if u.fresh[shard] {
		return nil
	}

	// A transaction that is still open is of no change that has returned.
	err := u.env.View.RefreshShard(ctx, shard, u.env.Client.StableEnd)
	u.fresh[shard] = err == nil
	return err
}
