package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// scoring answers one partition of the query topic. It holds no state but models: each answer carries
// its query's offset, so the outputs themselves say where to go on after a crash, and a bookmark in
// the journal only shortens that search. Fetching, scoring and publishing overlap.
type scoring struct {
	*worker
	feed      *feed
	publisher *publisher
	rewinds   int
	answered  map[int64]bool // tokens that went out after the bookmark
	hands     []*hand
	out       chan answers

	// Every query before horizon was there at horizonAt, and waits for its model from then.
	horizon   int64
	horizonAt time.Time
}

// hand is what one core needs to score with.
type hand struct {
	decoder *codec.Decoder
	model   *procedures.Model
	scorer  *procedures.Scorer
}

// query is a record, and its model or why it is rejected.
type query struct {
	*kafka.Record
	run   string
	model *procedures.Model
	err   error

	answer   journal.Message
	counters []prometheus.Counter
}

// answers are ready to publish, and take the partition as far as the bookmark.
type answers struct {
	messages []journal.Message
	counters []prometheus.Counter
	bookmark journal.Bookmark
	settled  bool // no earlier owner answered anything past the bookmark
}

func (s *scoring) token(offset int64) int64 { return int64(s.rewinds)<<48 | offset }

// runScoring finds where a query partition stands, calls ready, and works until it fails or ctx ends.
func (w *worker) runScoring(ctx context.Context, unit kafka.Partition, ready func()) (err error) {
	if err := w.member.Confirm(ctx, unit); err != nil {
		return err
	}
	s := &scoring{worker: w, out: make(chan answers, 256)}
	if s.publisher, err = w.openPublisher(ctx, "scores-"+unit.Topic, w.study.Topics.Predictions, unit.Index); err != nil {
		return err
	}
	w.view.mu.RLock()
	bookmark := w.view.ledgers[int(unit.Index)%w.shards].Bookmarks[unit.Index]
	w.view.mu.RUnlock()
	if bookmark.Topic != unit.Topic {
		bookmark = journal.Bookmark{Marks: []journal.Mark{{Partition: s.publisher.marks[0].Partition}, {Partition: s.publisher.marks[1].Partition}}}
	}
	if s.answered, err = s.publisher.published(ctx, bookmark.Marks); err != nil {
		return err
	}
	s.feed, s.rewinds = newFeed(unit, bookmark.Position), bookmark.Rewinds
	for range runtime.GOMAXPROCS(0) {
		s.hands = append(s.hands, &hand{decoder: codec.NewDecoder(w.study.Encoding, w.registry)})
	}
	ready()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return w.fetch(ctx, s.feed, bookmark.Position, nil) })
	group.Go(func() error { return s.publishAll(ctx, bookmark) })
	group.Go(func() error {
		for {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case batch := <-s.feed.batches:
				if err := s.work(ctx, batch.Batch); err != nil {
					return err
				}
				batch.Release()
			}
		}
	})
	return group.Wait()
}

// work answers a batch in order. Before it waits for a model, it sends off the answers so far.
func (s *scoring) work(ctx context.Context, batch *kafka.Batch) error {
	s.reportLoss(s.feed, batch)
	if batch.Rewound {
		s.rewinds, s.horizon, s.feed.position = s.rewinds+1, 0, kafka.Position{}
	}
	var queries []query
	for i := range batch.Records {
		q := query{Record: &batch.Records[i]}
		if !s.answered[s.token(q.Offset)] {
			if !s.resolve(&q) {
				if err := s.answer(ctx, queries); err != nil {
					return err
				}
				if queries = queries[:0]; !s.awaitModel(ctx, &q) {
					return ctx.Err()
				}
			}
			queries = append(queries, q)
		}
		s.feed.position.Pass(q.Record)
	}
	s.feed.position.Next = batch.Next
	return s.answer(ctx, queries)
}

// resolve finds a query's model or rejects it, and reports false if its run is not finished.
func (s *scoring) resolve(q *query) bool {
	if q.err = unreadable(q.Record); q.err == nil {
		q.run, q.err = s.runKey(q.Key)
	}
	if q.err != nil {
		return true
	}
	run, found := s.view.find(q.run)
	switch {
	case !found || run.Status.Progress.Outcome == "":
		return false
	case run.Status.HasModel:
		q.model, q.err = s.view.model(run)
	default:
		q.err = reject("no_model", "run %q ended %s with no model to answer queries", q.run, run.Status.Progress.Outcome)
	}
	return true
}

func (s *scoring) awaitModel(ctx context.Context, q *query) bool {
	wait := ctx
	if s.study.ByKey() {
		if q.Offset >= s.horizon {
			s.horizon, s.horizonAt = s.feed.stable.Load(), time.Now()
		}
		var cancel context.CancelFunc
		wait, cancel = context.WithDeadline(ctx, s.horizonAt.Add(s.study.QueryWait))
		defer cancel()
	}
	if !s.view.await(wait, func() bool { return s.resolve(q) }) {
		q.err = reject("no_model", "run %q had no model after %s; send queries after its result, or raise query_wait", q.run, s.study.QueryWait)
	}
	return ctx.Err() == nil
}

// answer scores queries, on every core if there is much text to read, and hands the answers on.
func (s *scoring) answer(ctx context.Context, queries []query) error {
	hands := s.hands[:1]
	if len(queries) > 1 && len(queries)*len(queries[0].Value) > 256<<10 && s.study.Format != "float64" && s.study.Format != "float32" {
		hands = s.hands
	}
	share := func(h int) {
		for i := h; i < len(queries); i += len(hands) {
			s.score(ctx, hands[h], &queries[i])
		}
	}
	var others sync.WaitGroup
	for h := 1; h < len(hands); h++ {
		others.Go(func() { share(h) })
	}
	share(0)
	others.Wait()
	out := answers{bookmark: journal.Bookmark{Topic: s.feed.Topic, Position: s.feed.position, Rewinds: s.rewinds}}
	for _, q := range queries {
		if isOutage(q.err) {
			return q.err
		}
		out.messages, out.counters = append(out.messages, q.answer), append(out.counters, q.counters...)
	}
	maps.DeleteFunc(s.answered, func(token int64, _ bool) bool { return token < s.token(s.feed.position.Next) })
	out.settled = len(s.answered) == 0
	select {
	case s.out <- out:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *scoring) score(ctx context.Context, h *hand, q *query) {
	var vector codec.Vector
	var prediction procedures.Prediction
	for tries := 0; q.err == nil; tries++ {
		if vector, q.err = decode(ctx, h.decoder, q.Record); !isOutage(q.err) || !pause(ctx, time.Second) {
			break
		}
		if tries%30 == 0 {
			s.log.Warn("a topic is held up", "topic", s.feed.Topic, "partition", s.feed.Index, "offset", q.Offset, "cause", q.err)
		}
		q.err = nil
	}
	if q.err == nil && h.model != q.model {
		h.model = nil
		if h.scorer, q.err = procedures.NewScorer(q.model); q.err == nil {
			h.model = q.model
		}
	}
	if q.err == nil {
		prediction, q.err = h.scorer.Score(vector.Values, vector.Names)
	}
	q.answer.Token = s.token(q.Offset)
	if why, rejected := errors.AsType[*procedures.Rejection](q.err); rejected {
		q.answer.Rejected, q.answer.Record = true, s.rejected(s.feed.Partition, q.Record, why)
		q.counters = append(q.counters, s.metrics.rejected.WithLabelValues(s.study.Name, why.Reason))
	} else if q.err == nil {
		place := attemptID(fmt.Sprint(s.feed.Index, "/", q.Offset), s.rewinds)
		if prediction.Observation = vector.ID; vector.ID == "" {
			prediction.Observation = place
		}
		id := url.PathEscape(s.study.Name) + "/" + url.PathEscape(q.run) + "/prediction/" + place
		q.answer.Key = []byte(q.run)
		q.counters = append(q.counters, s.metrics.predictions.WithLabelValues(s.study.Name, prediction.Label))
		if prediction.Possible != nil {
			q.counters = append(q.counters, s.metrics.unsure.WithLabelValues(s.study.Name))
		}
		if prediction.Far {
			q.counters = append(q.counters, s.metrics.far.WithLabelValues(s.study.Name))
		}
		q.answer.Value, q.err = procedures.Event{ID: id, Type: "prediction", Study: s.study.Name, Run: q.run, Prediction: &prediction}.MarshalJSON()
	}
}

// publishAll commits answers: at once when nothing else is waiting, and in batches while there is a backlog.
func (s *scoring) publishAll(ctx context.Context, saved journal.Bookmark) error {
	late, cancel := lingering(ctx)
	defer cancel()
	for savedAt := time.Now(); ; {
		var all answers
		var patience <-chan time.Time
		for more, size := true, 0; more; {
			select {
			case next := <-s.out:
				all = answers{append(all.messages, next.messages...), append(all.counters, next.counters...), next.bookmark, next.settled}
				for _, message := range next.messages {
					size += len(message.Value)
				}
				if more = size < commitBytes && (len(s.out) > 0 || next.bookmark.Next < s.feed.stable.Load()); more && patience == nil {
					patience = time.After(tick)
				}
			case <-patience:
				more = false
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if err := s.publisher.publish(late, all.messages, nil); err != nil {
			return err
		}
		for _, counter := range all.counters {
			counter.Inc()
		}
		s.feed.done.Store(all.bookmark.Next)
		if next := all.bookmark; all.settled && (next.Rewinds != saved.Rewinds || next.Next != saved.Next && time.Since(savedAt) > time.Second) {
			next.Marks = slices.Clone(s.publisher.marks)
			value, err := json.Marshal(next)
			if err == nil {
				record := journal.Key{Kind: journal.KindBookmark, Index: int(s.feed.Index)}.Put(value)[0]
				_, err = s.client.Append(late, s.partition(s.study.Topics.Journal, s.feed.Index%int32(s.shards)), record)
			}
			if err != nil {
				return err
			}
			saved, savedAt = next, time.Now()
		}
	}
}
