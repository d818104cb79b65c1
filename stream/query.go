package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/usable"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/scoring"
)

// Query is a vector for a run's model to answer.
type Query struct {
	ID     string // comes back as the prediction's Observation
	Values []float64
	Names  []string // if set, the values are matched to the model's variables by these
}

// Submit sends a query, and returns once Kafka has it. Its answer goes to the study's predictions topic.
func (c *Client) Submit(ctx context.Context, run string, q Query) error {
	_, err := c.send(ctx, c.study.Topics.Queries, c.study.Encoding, run, q)
	return err
}

// Ask sends a query and waits for its answer, which in turn waits for the run's model. If the query
// is refused, the error is a [*procedures.Rejection].
func (c *Client) Ask(ctx context.Context, run string, q Query) (procedures.Prediction, error) {
	key, err := c.runKey(run)
	if err != nil {
		return procedures.Prediction{}, err
	}
	queries, _ := c.topics.Home(c.study.Topics.Queries, key)
	// The answer will lie after the present end of one of these.
	var outputs []journal.Mark
	for _, topic := range []string{c.study.Topics.Predictions, c.study.Topics.Rejected} {
		p := c.topics.Partition(topic, queries.Index)
		end, err := c.kafka.StableEnd(ctx, p)
		if err != nil {
			return procedures.Prediction{}, err
		}
		outputs = append(outputs, journal.Mark{Partition: p, Offset: end})
	}
	sent, err := c.send(ctx, queries.Topic, c.study.Encoding, key, q)
	if err != nil {
		return procedures.Prediction{}, err
	}
	scorer := c.topics.TransactionalID(c.topics.RoleScores(), queries.Index)
	var event procedures.Event
	answered := errors.New("answered")
	err = c.follow(ctx, outputs, func(from kafka.Partition, record *kafka.Record) error {
		token, found := commit.Token(record, scorer)
		switch {
		case !found || scoring.OffsetOf(token) != sent.Offset:
			return nil
		case from.Topic == c.study.Topics.Rejected:
			return procedures.Reject(record.Header("reason"), "%s", record.Header("error"))
		}
		if err := json.Unmarshal(record.Value, &event); err != nil {
			return err
		}
		return answered
	})
	if !errors.Is(err, answered) {
		return procedures.Prediction{}, err
	}
	return *event.Prediction, nil
}

// send appends a vector to its run's partition of a topic, and returns where it lies.
func (c *Client) send(ctx context.Context, topic string, encoding config.Encoding, run string, vector Query) (journal.Mark, error) {
	key, err := c.runKey(run)
	if err != nil {
		return journal.Mark{}, err
	}
	if err := checkVector(vector); err != nil {
		return journal.Mark{}, err
	}
	p, recordKey := c.topics.Home(topic, key)
	record, err := c.encode(topic, encoding, recordKey, vector)
	if err != nil {
		return journal.Mark{}, err
	}
	offset, err := c.kafka.Append(ctx, p, record)
	return journal.Mark{Partition: p, Offset: offset}, err
}

func checkVector(vector Query) error {
	switch {
	case len(vector.Values) == 0:
		return procedures.Reject(procedures.ReasonEmpty, "it has no values")
	case vector.Names != nil && len(vector.Names) != len(vector.Values):
		return procedures.Reject(procedures.ReasonWrongNames, "%d names for %d values", len(vector.Names), len(vector.Values))
	}
	if err := usable.Check(vector.Values); err != nil && !errors.Is(err, usable.ErrTooLarge) {
		return procedures.Reject(procedures.ReasonNotFinite, "%v", err)
	}
	return nil
}

// encode writes a vector as JSON with its names or, where the topic could not take that, in binary without them.
func (c *Client) encode(topic string, encoding config.Encoding, key []byte, vector Query) (kafka.Record, error) {
	limit := c.topics.RecordLimit(topic)
	record := func(contentType string, value []byte) kafka.Record {
		headers := []kafka.Header{{Key: "id", Value: []byte(vector.ID)}, {Key: "content-type", Value: []byte(contentType)}}
		return kafka.Record{Key: key, Value: value, Headers: headers}
	}
	const leastBytesAsText = 2
	if encoding.ValuesPath == "" && leastBytesAsText*len(vector.Values) < limit {
		text, err := json.Marshal(struct {
			ID        string    `json:"id"`
			Variables []string  `json:"variables,omitempty"`
			Values    []float64 `json:"values"`
		}{vector.ID, vector.Names, vector.Values})
		asJSON := record("application/json", text)
		if err != nil || asJSON.Size() <= limit {
			return asJSON, err
		}
	}
	value, narrow := journal.AppendValues(nil, vector.Values)
	binary := record("application/x-float64", value)
	if narrow {
		binary = record("application/x-float32", value)
	}
	if binary.Size() > limit {
		return binary, fmt.Errorf("at %s bytes it is past the message limit of %s, %s bytes; raise that topic's max.message.bytes, or save the values as float32",
			limits.Count(binary.Size()), topic, limits.Count(limit))
	}
	if vector.Names != nil {
		c.namesDropped.Do(func() {
			c.log.Warn("the records go in binary, without the variables' names, and are taken by position")
		})
	}
	return binary, nil
}
