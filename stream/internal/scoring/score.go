package scoring

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// query is a record, and its model or why it is rejected.
type query struct {
	record    *kafka.Record
	writtenBy time.Time
	topicID   string
	rewinds   int
	run       string
	model     *procedures.Model
	since     time.Time // when that went into service
	err       error
	scoredAt  time.Time
	deadline  time.Time // if it has been set aside

	scorer   *procedures.Scorer // with which its prediction is queued
	event    procedures.Event   // that prediction, until it is in the answer
	answer   journal.Message
	counters []prometheus.Counter // to add to once the answer is committed
}

// scoreWorker is what one core needs to score with.
type scoreWorker struct {
	decoder *codec.Decoder
	scorers scorers
}

// muchText is how many bytes of queries are worth sharing out among the cores.
const muchText = 256 << 10

// scoreAll scores queries, on every core if they are a lot of text or are compared with references.
func (u *Unit) scoreAll(ctx context.Context, queries []query) {
	workers := u.workers[:1]
	if len(queries) > 1 && len(queries)*len(queries[0].record.Value) > muchText {
		isText := u.study.Format != "float64" && u.study.Format != "float32"
		hasReferences := queries[0].model != nil && queries[0].model.References != nil
		if isText || hasReferences {
			workers = u.workers
		}
	}

	now := commit.EventTime()
	passed := u.study.PassedHeaders()
	share := func(w int) {
		for i := w; i < len(queries); i += len(workers) {
			queries[i].scoredAt = now
			u.begin(ctx, workers[w], &queries[i])
		}
		for i := w; i < len(queries); i += len(workers) {
			u.complete(workers[w], &queries[i], passed)
		}
	}
	var others sync.WaitGroup
	for w := 1; w < len(workers); w++ {
		others.Go(func() { share(w) })
	}
	share(0)
	others.Wait()
}

// begin queues a query with its model's scorer.
func (u *Unit) begin(ctx context.Context, w *scoreWorker, q *query) {
	q.answer.Token = tokenOf(q.rewinds, q.record.Offset)
	if q.err == nil {
		q.err = u.env.Reporter.Contain(q.run, func() error { return u.queue(ctx, w, q) })
	}
}

// complete sets a query's answer, which is a prediction or a dead letter, unless there is an outage.
// A prediction keeps the query's headers whose names are passed.
func (u *Unit) complete(w *scoreWorker, q *query, passed []string) {
	if q.err == nil {
		q.answer.Headers = headersNamed(passed, q.record)
		q.err = u.env.Reporter.Contain(q.run, func() error { return u.predict(q) })
		if q.err != nil {
			w.scorers = scorers{} // a fault may have left one half-way
		}
	}
	if why := input.AsRejection(q.err); why != nil {
		q.answer.Rejected = true
		q.answer.Record = u.env.Reporter.DeadLetter(u.queries.ID, q.record, why)
		q.counters = []prometheus.Counter{u.env.Metrics.Rejected(why.Reason)}
	}
	q.answer.Headers = append(q.answer.Headers, kafka.Header{Key: QueryHeader, Value: fingerprint(q.topicID, q.record)})
}

// headersNamed returns copies of a record's headers that have any of some names, in any case.
func headersNamed(names []string, record *kafka.Record) (headers []kafka.Header) {
	for _, h := range record.Headers {
		if slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, h.Key) }) {
			headers = append(headers, kafka.Header{Key: h.Key, Value: bytes.Clone(h.Value)})
		}
	}
	return headers
}

// noteRecord gives a prediction its query's key and timestamp.
func noteRecord(prediction *procedures.Prediction, record *kafka.Record) {
	prediction.Timestamp = max(0, record.Time) // Kafka has -1 for none
	if utf8.Valid(record.Key) {
		prediction.Key = string(record.Key)
	} else {
		prediction.BinaryKey = bytes.Clone(record.Key)
	}
}

func (u *Unit) queue(ctx context.Context, w *scoreWorker, q *query) error {
	vector, err := u.decode(ctx, w, q)
	if err != nil {
		return err
	}

	q.scorer, err = w.scorers.of(q.model)
	if err != nil {
		return err
	}
	prediction := new(procedures.Prediction)
	if err := q.scorer.Queue(prediction, vector.Values, vector.Names); err != nil {
		return err
	}

	partition := u.queries.ID.Index
	noteRecord(prediction, q.record)
	prediction.Group = vector.Group
	prediction.Observation = vector.ID
	if vector.ID == "" {
		prediction.Observation = eventid.Again(fmt.Sprint(partition, "/", q.record.Offset), q.rewinds)
	}
	id := eventid.Of(u.study.Name, q.run, procedures.EventPrediction, partition, q.record.Offset)
	q.event = procedures.Event{
		ID:         eventid.Again(id, q.rewinds),
		Type:       procedures.EventPrediction,
		Study:      u.study.Name,
		Run:        q.run,
		Time:       q.scoredAt,
		Prediction: prediction,
	}
	return nil
}

func (u *Unit) predict(q *query) (err error) {
	q.scorer.Flush()
	prediction := q.event.Prediction
	q.answer.Key = []byte(q.run)
	q.counters = append(q.counters, u.env.Metrics.Predictions(prediction.Label))
	if prediction.Possible != nil {
		q.counters = append(q.counters, u.env.Metrics.Unsure)
	}
	if prediction.Far {
		q.counters = append(q.counters, u.env.Metrics.Far)
	}
	if prediction.Unknown {
		q.counters = append(q.counters, u.env.Metrics.Unknown)
	}

	if watch := q.model.Monitor; watch != nil {
		if prediction.PValue <= watch.Limit {
			q.counters = append(q.counters, u.env.Metrics.Unusual)
		}
		return nil // whether there is an alarm depends on the queries before it
	}
	q.answer.Value, err = q.event.MarshalJSON()
	return err
}

// finish does the part of a prediction that must be done in order.
func (u *Unit) finish(ctx context.Context, q *query) (err error) {
	isCounted := q.err == nil && (q.model.Monitor != nil || u.feeds.byRun[q.run].Alarm)
	if !isCounted {
		return nil
	}

	if err := u.count(ctx, q); err != nil {
		return err
	}
	q.answer.Value, err = q.event.MarshalJSON()
	return err
}

// decode waits out an outage of the schema registry, until ctx ends.
func (u *Unit) decode(ctx context.Context, w *scoreWorker, q *query) (codec.Vector, error) {
	for tries := 0; ; tries++ {
		vector, err := input.Decode(ctx, w.decoder, q.record, q.writtenBy)
		if !input.IsOutage(err) {
			if tries > 0 {
				u.env.Reporter.Moving(u.queries.ID)
			}
			return vector, err
		}
		u.env.Reporter.HeldUp(u.queries.ID, q.record, err, tries == 0)
		if !wait.For(ctx, time.Second) {
			return vector, err
		}
	}
}
