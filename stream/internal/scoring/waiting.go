package scoring

import (
	"context"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
)

// This file is about queries that come before their models. A query holds up its partition while it
// waits, unless the study has query_order: run. Then it is set aside, and holds up only its own run's.

// deadlineOf returns until when a keyed query waits for its model.
func (u *Unit) deadlineOf(q *query) time.Time {
	if q.record.Offset >= u.horizon {
		u.horizon = u.queries.Stable()
		u.horizonAt = time.Now()
	}
	return u.horizonAt.Add(u.study.QueryWait)
}

// awaitModel resolves a query once its run has a model or has finished. A keyed query waits only so long.
func (u *Unit) awaitModel(ctx context.Context, q *query) error {
	patience := ctx
	if u.study.ByKey() {
		var cancel context.CancelFunc
		patience, cancel = context.WithDeadline(ctx, u.deadlineOf(q))
		defer cancel()
	}
	u.reportWaiting(q)
	defer u.env.Reporter.Moving(u.queries.ID)

	if !u.env.View.Await(patience, func() bool { return u.resolve(ctx, q) }) {
		u.giveUp(q)
	}
	return ctx.Err()
}

func (u *Unit) reportWaiting(q *query) {
	why := procedures.Reject(procedures.ReasonNoModel, "run %q has no model yet", q.run)
	u.env.Reporter.HeldUp(u.queries.ID, q.record, why, false)
}

func (u *Unit) giveUp(q *query) {
	q.err = procedures.Reject(procedures.ReasonNoModel,
		"run %q had no model after %s; send queries after its result, or raise query_wait", q.run, u.study.QueryWait)
}

// waitingBytes is how much a partition sets aside. With that much, it reads no more until some is answered.
const waitingBytes = 64 << 20

// waiting is the queries that have been set aside.
type waiting struct {
	queries []query        // in the order in which they came, which is that of their deadlines
	byRun   map[string]int // how many of them each run has
	bytes   int
	// changed is closed once the view has moved on since any of them was last tried.
	changed <-chan struct{}
}

func (w *waiting) has(run string) bool { return w.byRun[run] > 0 }

func (w *waiting) isFull() bool { return w.bytes >= waitingBytes }

func (w *waiting) oldest() *query {
	if len(w.queries) == 0 {
		return nil
	}
	return &w.queries[0]
}

// add copies a query's record, since its batch will be used again.
func (w *waiting) add(q query, deadline time.Time) {
	if w.byRun == nil {
		w.byRun = map[string]int{}
	}

	q.record = q.record.Clone()
	q.deadline = deadline
	w.queries = append(w.queries, q)
	w.byRun[q.run]++
	w.bytes += q.record.Size()
}

// take removes and returns the queries that are ready. A query that is not ready holds back the later ones of its run.
func (w *waiting) take(isReady func(*query) bool) (ready []query) {
	stuck := map[string]bool{}
	w.queries = slices.DeleteFunc(w.queries, func(q query) bool {
		if stuck[q.run] || !isReady(&q) {
			stuck[q.run] = true
			return false
		}
		ready = append(ready, q)
		return true
	})

	for _, q := range ready {
		w.bytes -= q.record.Size()
		w.byRun[q.run]--
		if w.byRun[q.run] == 0 {
			delete(w.byRun, q.run)
		}
	}
	return ready
}

// answerWaiting answers the queries whose runs have finished, and rejects those that have waited too long.
func (u *Unit) answerWaiting(ctx context.Context) error {
	u.waiting.changed = u.env.View.Changed()
	now := time.Now()
	ready := u.waiting.take(func(q *query) bool {
		if u.resolve(ctx, q) {
			return true
		}
		if now.Before(q.deadline) {
			return false
		}
		u.giveUp(q)
		return true
	})
	if ready == nil {
		return nil
	}

	u.env.Reporter.Moving(u.queries.ID)
	return u.answer(ctx, ready)
}
