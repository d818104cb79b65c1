// Package scoring answers one partition of the query topic.
//
// It holds no state but models. Each answer's token is its query's offset, so the outputs
// themselves say where to go on after a crash, and a bookmark in the journal only shortens that
// search. Fetching, scoring and publishing overlap.
package scoring

import (
	"context"
	"maps"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Env is what scoring works with.
type Env struct {
	Topics   *topics.Set
	Client   *kafka.Client
	View     *view.View
	Registry *codec.Registry
	Reporter *input.Reporter
	Metrics  *metrics.Study
}

// Unit is the scoring of one query partition.
type Unit struct {
	env       Env
	study     *config.Study
	queries   *input.Partition
	publisher *commit.Publisher
	opened    journal.Bookmark
	rewinds   int
	answered  map[int64]bool // tokens that earlier owners published after the bookmark
	workers   []*scoreWorker
	scored    chan answers

	// Every query before the offset horizon was there at horizonAt, and waits for its model from then.
	horizon   int64
	horizonAt time.Time
}

// offsetBits is how many of a token's bits hold the offset. Those above count the rewinds.
const offsetBits = 48

func (u *Unit) token(offset int64) int64 { return int64(u.rewinds)<<offsetBits | offset }

// OffsetOf returns the offset of the query that an answer with this token is to.
func OffsetOf(token int64) int64 { return token & (1<<offsetBits - 1) }

// batchesAhead is how many batches may be scored and waiting to be published.
const batchesAhead = 256

// Open fences off a query partition's last owner, and finds where it left off.
func Open(ctx context.Context, env Env, p kafka.Partition) (*Unit, error) {
	study := env.Topics.Study
	publisher, err := commit.OpenPublisher(ctx, commit.On(env.Client), env.Topics, env.Topics.RoleScores(), study.Topics.Predictions, p.Index)
	if err != nil {
		return nil, err
	}
	bookmark := env.View.Bookmark(p)
	if bookmark.Topic != p.Topic {
		// With no bookmark, the outputs are searched from their beginning.
		bookmark = journal.Bookmark{}
		for _, mark := range publisher.Marks() {
			bookmark.Marks = append(bookmark.Marks, journal.Mark{Partition: mark.Partition})
		}
	}
	answered, err := publisher.Published(ctx, bookmark.Marks)
	if err != nil {
		return nil, err
	}
	u := &Unit{
		env: env, study: study, queries: input.NewPartition(p, bookmark.Position), publisher: publisher,
		opened: bookmark, rewinds: bookmark.Rewinds, answered: answered, scored: make(chan answers, batchesAhead),
	}
	for range runtime.GOMAXPROCS(0) {
		u.workers = append(u.workers, &scoreWorker{decoder: codec.NewDecoder(study.Encoding, env.Registry)})
	}
	return u, nil
}

// Input returns the partition that the caller must fetch for the unit.
func (u *Unit) Input() *input.Partition { return u.queries }

// Run works until it fails or ctx ends.
func (u *Unit) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return u.publishAll(ctx) })
	group.Go(func() error {
		for {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case fetched := <-u.queries.Batches:
				if err := u.work(ctx, fetched.Batch); err != nil {
					return err
				}
				fetched.Batch.Release()
			}
		}
	})
	return group.Wait()
}

// work answers a batch in order. Before it waits for a model, it sends off the answers so far.
func (u *Unit) work(ctx context.Context, batch *kafka.Batch) error {
	u.env.Reporter.Loss(u.queries.ID, batch)
	if batch.Rewound {
		u.rewinds++
		u.horizon = 0
		u.queries.Position = kafka.Position{}
	}
	var ready []query
	for i := range batch.Records {
		q := query{record: &batch.Records[i]}
		if u.answered[u.token(q.record.Offset)] {
			u.queries.Position.Pass(q.record)
			continue
		}
		resolved := u.resolve(&q)
		if !resolved {
			if err := u.answer(ctx, ready); err != nil {
				return err
			}
			ready = ready[:0]
			if err := u.awaitModel(ctx, &q); err != nil {
				return err
			}
		}
		ready = append(ready, q)
		u.queries.Position.Pass(q.record)
	}
	u.queries.Position.Next = batch.Next
	return u.answer(ctx, ready)
}

// resolve finds a query's model or rejects it, and reports false if its run is not finished.
func (u *Unit) resolve(q *query) bool {
	q.run, q.err = input.RunOf(u.study, q.record)
	if q.err != nil {
		return true
	}
	run, found := u.env.View.Find(q.run)
	switch {
	case !found || run.Status.Progress.Outcome == "":
		return false
	case run.Status.HasModel:
		q.model, q.err = u.env.View.Model(run)
	default:
		q.err = procedures.Reject(procedures.ReasonNoModel, "run %q ended %s with no model to answer queries", q.run, run.Status.Progress.Outcome)
	}
	return true
}

// awaitModel resolves a query once its run has finished. A keyed query waits only so long.
func (u *Unit) awaitModel(ctx context.Context, q *query) error {
	patience := ctx
	if u.study.ByKey() {
		if q.record.Offset >= u.horizon {
			u.horizon = u.queries.Stable()
			u.horizonAt = time.Now()
		}
		var cancel context.CancelFunc
		patience, cancel = context.WithDeadline(ctx, u.horizonAt.Add(u.study.QueryWait))
		defer cancel()
	}
	resolved := u.env.View.Await(patience, func() bool { return u.resolve(q) })
	if !resolved {
		q.err = procedures.Reject(procedures.ReasonNoModel,
			"run %q had no model after %s; send queries after its result, or raise query_wait", q.run, u.study.QueryWait)
	}
	return ctx.Err()
}

// answer scores queries, and hands the answers on to be published.
func (u *Unit) answer(ctx context.Context, queries []query) error {
	u.scoreAll(ctx, queries)
	out := answers{bookmark: journal.Bookmark{Topic: u.queries.ID.Topic, Position: u.queries.Position, Rewinds: u.rewinds}}
	for _, q := range queries {
		if input.IsOutage(q.err) {
			return q.err
		}
		out.messages = append(out.messages, q.answer)
		out.counters = append(out.counters, q.counters...)
	}
	passed := u.token(u.queries.Position.Next)
	maps.DeleteFunc(u.answered, func(token int64, _ bool) bool { return token < passed })
	out.settled = len(u.answered) == 0
	select {
	case u.scored <- out:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
