package stream

import (
	"context"
	"math"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/scoring"
)

// Query is a vector for a run's model to answer.
type Query struct {
	ID     string // comes back as the prediction's Observation
	Values []float64
	Names  []string // if set, the values are matched to the model's variables by these
	Group  string   // comes back as the prediction's Group
}

// Submit sends a query, and returns once Kafka has it. Its answer goes to the study's predictions topic.
func (c *Client) Submit(ctx context.Context, run string, q Query) error {
	key, err := c.runKey(run)
	if err == nil {
		_, err = c.submit(ctx, key, q)
	}
	return err
}

func (c *Client) submit(ctx context.Context, key string, q Query) (offset int64, _ error) {
	p, recordKey := c.topics.Home(c.study.Topics.Queries, key)
	record, err := c.encode(ctx, p.Topic, c.study.Encoding, key, kafka.Record{Key: recordKey}, q)
	if err != nil {
		return 0, err
	}
	return c.kafka.Append(ctx, p, record)
}

// Ask sends a query and waits for its answer, which in turn waits for the run's model. If the query
// is refused, the error is a [*procedures.Rejection].
func (c *Client) Ask(ctx context.Context, run string, q Query) (procedures.Prediction, error) {
	answers, err := c.AskAll(ctx, run, []Query{q}, math.MaxInt64)
	switch {
	case err != nil:
		return procedures.Prediction{}, err
	case answers[0].Rejection != nil:
		return procedures.Prediction{}, answers[0].Rejection
	}
	return *answers[0].Prediction, nil
}

// Answer is what became of a query. Neither field is set if it had no answer in time.
type Answer struct {
	Prediction *procedures.Prediction
	Rejection  *procedures.Rejection
}

// AskAll sends queries in order, and then waits for their answers for as long as they keep coming
// within patience of each other. If one cannot be sent, it returns an empty answer for each before it.
func (c *Client) AskAll(ctx context.Context, run string, queries []Query, patience time.Duration) ([]Answer, error) {
	key, err := c.runKey(run)
	if err != nil {
		return nil, err
	}
	p, _ := c.topics.Home(c.study.Topics.Queries, key)
	expected, err := scoring.Expect(ctx, c.kafka, c.topics, p)
	if err != nil {
		return nil, err
	}

	answers := make([]Answer, len(queries))
	offsets := make([]int64, len(queries))
	for i, q := range queries {
		offsets[i], err = c.submit(ctx, key, q)
		if err != nil {
			return answers[:i], err
		}
	}

	waiting, giveUp := context.WithCancel(ctx)
	defer giveUp()
	timer := time.AfterFunc(patience, giveUp)
	defer timer.Stop()
	err = expected.Await(waiting, offsets, func(i int, answer scoring.Answer) {
		answers[i] = Answer{Prediction: answer.Event.Prediction, Rejection: answer.Rejection}
		timer.Reset(patience)
	})
	if err != nil && waiting.Err() != nil {
		err = ctx.Err()
	}
	return answers, err
}
