// Package scoring answers one partition of the query topic.
//
// It holds no state but models and the monitor's counts. Each answer's token is its query's offset, so the outputs
// themselves say where to go on after a crash, and a bookmark in the journal only shortens that
// search. Fetching, scoring and publishing overlap.
package scoring

import (
	"context"
	"errors"
	"runtime"
	"slices"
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

func (env Env) writing() commit.Env {
	return commit.Env{Cluster: commit.On(env.Client), Topics: env.Topics, Metrics: env.Metrics, Log: env.Reporter.Log}
}

// Unit is the scoring of one query partition.
type Unit struct {
	env       Env
	study     *config.Study
	queries   *input.Partition
	publisher *commit.Publisher
	opened    journal.Bookmark
	rewinds   int
	answered  answered
	waiting   waiting
	feeds     *feeds
	workers   []*scoreWorker
	scored    chan answers

	// The queries before the offset horizon were all in the topic at horizonAt. Their wait for a model counts from then.
	horizon   int64
	horizonAt time.Time

	// fresh has the shards on which the view has caught up since the latest batch was fetched.
	fresh map[int32]bool
}

// batchesAhead is how many batches may be scored and waiting to be published.
const batchesAhead = 256

// Open fences off a query partition's last owner, and finds where it left off.
func Open(ctx context.Context, env Env, p kafka.Partition) (*Unit, error) {
	set := env.Topics
	study := set.Study
	id := set.TransactionalID(set.RoleScores(), p.Index)
	outputs := []kafka.Partition{
		set.Partition(study.Topics.Predictions, p.Index),
		set.Partition(study.Topics.Rejected, p.Index),
	}
	publisher, err := commit.OpenPublisher(ctx, env.writing(), commit.Route{TransactionalID: id, Origin: id, Outputs: outputs})
	if err != nil {
		return nil, err
	}

	u := &Unit{
		env:       env,
		study:     study,
		publisher: publisher,
		scored:    make(chan answers, batchesAhead),
		fresh:     map[int32]bool{},
	}
	if err := u.findPlace(ctx, p); err != nil {
		return nil, err
	}
	for range runtime.GOMAXPROCS(0) {
		decoder := codec.NewDecoder(study.Topics.Queries, study.Encoding, env.Registry)
		decoder.InPlace = true
		u.workers = append(u.workers, &scoreWorker{decoder: decoder})
	}
	return u, nil
}

// bookmarkWait is how long to wait for the view to have the last owner's last bookmark.
const bookmarkWait = time.Second

// findPlace takes up the partition's bookmark, and finds the answers that were published after it.
func (u *Unit) findPlace(ctx context.Context, p kafka.Partition) error {
	brief, cancel := context.WithTimeout(ctx, bookmarkWait)
	defer cancel()
	// If this fails the view has an older bookmark, which only makes the search longer.
	_ = u.env.View.RefreshShard(brief, u.env.Topics.ShardOf(p), u.env.Client.End)

	first, err := u.firstQuery(ctx, p)
	if err != nil {
		return err
	}

	bookmark := u.env.View.Bookmark(p)
	u.answered = answered{byOffset: map[int64][]earlierAnswer{}, orphans: bookmark.Topic != p.Topic}
	if u.answered.orphans {
		// The outputs are searched from their beginning, in every partition that an earlier owner might have had.
		bookmark = journal.Bookmark{Topic: p.Topic, Position: first}
		for _, topic := range []string{u.study.Topics.Predictions, u.study.Topics.Rejected} {
			for _, output := range u.env.Topics.Every(topic) {
				if output.Index <= p.Index {
					bookmark.Marks = append(bookmark.Marks, journal.Mark{Partition: output})
				}
			}
		}
	}

	u.feeds = newFeeds(p, u.env.View.Feeds(p)) // after the bookmark, since the counts must be no older than it
	err = u.publisher.EachPublished(ctx, bookmark.Marks, func(token int64, answer *kafka.Record) {
		u.answered.add(token, answer)
		u.feeds.replay(token, answer)
	})
	if err != nil {
		return err
	}

	u.queries = input.NewPartition(p, bookmark.Position)
	u.queries.Wide = true
	u.rewinds = bookmark.Rewinds
	u.opened = bookmark

	// If an output has been given more partitions, answers now go to another one. The bookmark must
	// say so before any does.
	for _, mark := range u.publisher.Marks() {
		isKnown := func(known journal.Mark) bool { return known.Partition == mark.Partition }
		if !slices.ContainsFunc(bookmark.Marks, isKnown) {
			bookmark.Marks = append(slices.Clip(bookmark.Marks), mark)
		}
	}
	if len(bookmark.Marks) == len(u.opened.Marks) {
		return nil
	}
	return u.saveBookmark(ctx, bookmark)
}

// firstQuery returns where to begin in a partition that has no bookmark. If the config has a start, the shard
// decides that in its first commit, which is waited for.
func (u *Unit) firstQuery(ctx context.Context, p kafka.Partition) (kafka.Position, error) {
	shard := u.env.Topics.ShardOf(p)
	isDecided := func() bool { return !u.study.Start.Skips() || u.env.View.WasServed(shard) }
	if !u.env.View.Await(ctx, isDecided) {
		return kafka.Position{}, ctx.Err()
	}

	for _, first := range u.env.View.Checkpoint(shard).FirstQueries {
		if first.Partition == p {
			return first.Position, nil
		}
	}
	return kafka.Position{}, nil
}

// Input returns the partition that the caller must fetch for the unit.
func (u *Unit) Input() *input.Partition { return u.queries }

// Run works until it fails or ctx ends.
func (u *Unit) Run(ctx context.Context) error {
	defer u.env.Reporter.Moving(u.queries.ID)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return u.publishAll(ctx) })
	group.Go(func() error {
		for {
			if err := u.turn(ctx); err != nil {
				return err
			}
		}
	})
	return group.Wait()
}

// turn answers the next batch, or the waiting queries whose time has come.
func (u *Unit) turn(ctx context.Context) error {
	batches := u.queries.Batches
	if u.waiting.isFull() {
		batches = nil
	}

	var overdue <-chan time.Time
	var changed <-chan struct{}
	if oldest := u.waiting.oldest(); oldest != nil {
		u.reportWaiting(oldest)
		overdue = time.After(time.Until(oldest.deadline))
		changed = u.waiting.changed
	}

	select {
	case <-ctx.Done():
		return ctx.Err()
	case fetched := <-batches:
		clear(u.fresh)
		if err := u.work(ctx, fetched); err != nil {
			return err
		}
		fetched.Batch.Release()
		return nil
	case <-changed:
	case <-overdue:
	}
	return u.answerWaiting(ctx)
}

// work answers a batch in order. Before it waits for a model, it sends off the answers so far.
func (u *Unit) work(ctx context.Context, fetched input.Fetched) error {
	batch := fetched.Batch
	u.env.Reporter.Loss(u.queries.ID, batch)
	if batch.Rewound {
		u.rewinds++
		u.horizon = 0
	}
	u.queries.Position = batch.From
	if u.waiting.oldest() == nil {
		u.waiting.changed = u.env.View.Changed()
	}

	var ready []query
	for i := range batch.Records {
		q := query{record: &batch.Records[i], writtenBy: fetched.WrittenBy, topicID: batch.From.TopicID}
		var done bool
		done, u.rewinds = u.answered.find(q.topicID, q.record, u.rewinds)
		q.rewinds = u.rewinds
		q.run, q.err = input.RunOf(u.study, q.record)

		isResolved := !done && !u.waiting.has(q.run) && u.resolve(ctx, &q)
		switch {
		case done: // an earlier owner has answered it
		case isResolved:
			ready = append(ready, q)
		case u.study.AnswersByRun():
			u.waiting.add(q, u.deadlineOf(&q))
		default:
			if err := u.answer(ctx, ready); err != nil {
				return err
			}
			if err := u.awaitModel(ctx, &q); err != nil {
				return err
			}
			ready = append(ready[:0], q)
		}
		u.queries.Position.Pass(q.record)
	}

	u.queries.Position = batch.After
	return u.answer(ctx, ready)
}

// resolve finds a query's model or rejects it, and reports false if its run may yet have one.
func (u *Unit) resolve(ctx context.Context, q *query) bool {
	if q.err != nil {
		return true
	}

	run, found, err := u.findSettled(ctx, q.run)
	switch {
	case err != nil:
		q.err = err
		return true
	case !found:
		return false
	case !run.Status.Serves():
		q.err = procedures.Reject(procedures.ReasonNoModel,
			"run %q ended %s with no model to answer queries", q.run, run.Status.Progress.Outcome)
		return true
	}

	model, err := u.env.View.Serving(ctx, run)
	if errors.Is(err, view.ErrRemoved) {
		later, _ := u.env.View.Find(q.run)
		return later.Run != run.Run && u.resolve(ctx, q) // the next attempt may have a model already
	}
	q.model = model
	q.since = run.Status.ServingSince()
	q.err = err
	return true
}

// answer scores queries, and hands the answers on to be published.
func (u *Unit) answer(ctx context.Context, queries []query) error {
	u.scoreAll(ctx, queries)
	bookmark := journal.Bookmark{Topic: u.queries.ID.Topic, Position: u.queries.Position, Rewinds: u.rewinds}
	out := answers{bookmark: bookmark}
	for i := range queries {
		q := &queries[i]
		if input.IsOutage(q.err) {
			return q.err
		}
		if err := u.finish(ctx, q); err != nil {
			return err
		}
		out.messages = append(out.messages, q.answer)
		out.counters = append(out.counters, q.counters...)
	}

	if err := u.sweep(ctx); err != nil {
		return err
	}
	out.feeds = u.feeds.takeChanges()
	out.settled = u.answered.forget(u.rewinds, u.queries.Position.Next)
	out.answeredUpTo = placeOf(out.bookmark)
	if oldest := u.waiting.oldest(); oldest != nil {
		out.answeredUpTo = tokenOf(oldest.rewinds, oldest.record.Offset)
	}

	select {
	case u.scored <- out:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
