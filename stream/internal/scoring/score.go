package scoring

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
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
	err       error
	deadline  time.Time // if it has been set aside

	answer   journal.Message
	counters []prometheus.Counter // to add to once the answer is committed
}

// scoreWorker is what one core needs to score with.
type scoreWorker struct {
	decoder *codec.Decoder
	model   *procedures.Model
	scorer  *procedures.Scorer
}

// muchText is how many bytes of text are worth reading on every core. Binary records never are.
const muchText = 256 << 10

// scoreAll scores queries, on every core if they are a lot of text.
func (u *Unit) scoreAll(ctx context.Context, queries []query) {
	workers := u.workers[:1]
	binary := u.study.Format == "float64" || u.study.Format == "float32"
	isMuch := len(queries) > 1 && len(queries)*len(queries[0].record.Value) > muchText
	if isMuch && !binary {
		workers = u.workers
	}

	share := func(w int) {
		for i := w; i < len(queries); i += len(workers) {
			u.score(ctx, workers[w], &queries[i])
		}
	}
	var others sync.WaitGroup
	for w := 1; w < len(workers); w++ {
		others.Go(func() { share(w) })
	}
	share(0)
	others.Wait()
}

// score sets a query's answer, which is a prediction or a dead letter, unless there is an outage.
func (u *Unit) score(ctx context.Context, w *scoreWorker, q *query) {
	q.answer.Token = tokenOf(q.rewinds, q.record.Offset)
	if q.err == nil {
		q.err = u.env.Reporter.Contain(q.run, func() error { return u.predict(ctx, w, q) })
	}
	if why := input.AsRejection(q.err); why != nil {
		q.answer.Rejected = true
		q.answer.Record = u.env.Reporter.DeadLetter(u.queries.ID, q.record, why)
		q.counters = []prometheus.Counter{u.env.Metrics.Rejected(why.Reason)}
	}
	q.answer.Headers = append(q.answer.Headers, kafka.Header{Key: QueryHeader, Value: fingerprint(q.topicID, q.record)})
}

func (u *Unit) predict(ctx context.Context, w *scoreWorker, q *query) error {
	vector, err := u.decode(ctx, w, q)
	if err != nil {
		return err
	}

	if w.model != q.model {
		scorer, err := procedures.NewScorer(q.model)
		if err != nil {
			return err
		}
		w.scorer = scorer
		w.model = q.model
	}

	prediction, err := w.scorer.Score(vector.Values, vector.Names)
	if err != nil {
		return err
	}

	partition := u.queries.ID.Index
	prediction.Group = vector.Group
	prediction.Observation = vector.ID
	if vector.ID == "" {
		prediction.Observation = eventid.Again(fmt.Sprint(partition, "/", q.record.Offset), q.rewinds)
	}
	id := eventid.Of(u.study.Name, q.run, procedures.EventPrediction, partition, q.record.Offset)
	event := procedures.Event{
		ID:         eventid.Again(id, q.rewinds),
		Type:       procedures.EventPrediction,
		Study:      u.study.Name,
		Run:        q.run,
		Prediction: &prediction,
	}
	q.answer.Key = []byte(q.run)
	q.answer.Value, err = event.MarshalJSON()
	q.counters = append(q.counters, u.env.Metrics.Predictions(prediction.Label))
	if prediction.Possible != nil {
		q.counters = append(q.counters, u.env.Metrics.Unsure)
	}
	if prediction.Far {
		q.counters = append(q.counters, u.env.Metrics.Far)
	}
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
