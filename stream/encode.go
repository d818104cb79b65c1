package stream

import (
	"context"
	"encoding/json"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// encode completes a record with a vector, in the first form that its topic can take:
//
//  1. JSON, unless the study looks for values at a path of its own;
//  2. binary, with any names packed into a header;
//  3. binary with no names, and the values put in the order of the run's variables.
//
// Names are never just dropped, since the values might then be taken for other variables.
func (c *Client) encode(
	ctx context.Context, topic string, encoding config.Encoding, run string, base kafka.Record, vector Query,
) (kafka.Record, error) {
	if err := intake.Check(vector.Values, vector.Names); err != nil {
		return base, input.AsRejection(err)
	}
	limit := c.topics.RecordLimit(topic)

	const leastBytesAsText = 2
	if encoding.ValuesPath == "" && leastBytesAsText*len(vector.Values) < limit {
		record, err := asJSON(base, vector)
		if err != nil || record.Size() <= limit {
			return record, err
		}
	}

	record := asBinary(base, vector)
	if record.Size() > limit {
		return record, procedures.Reject(procedures.ReasonTooLarge,
			"at %s bytes it is past the message limit of %s, %s bytes; save the values as float32%s",
			limits.Count(record.Size()), topic, limits.Count(limit), topics.OrRaise(limit))
	}
	if vector.Names == nil {
		return record, nil
	}

	record.Headers = append(record.Headers, kafka.Header{Key: codec.NamesHeader, Value: c.names.Pack(vector.Names)})
	if record.Size() <= limit {
		return record, nil
	}
	return c.inRunsOrder(ctx, topic, run, base, vector)
}

func asJSON(base kafka.Record, vector Query) (kafka.Record, error) {
	text, err := json.Marshal(struct {
		ID        string    `json:"id"`
		Variables []string  `json:"variables,omitempty"`
		Values    []float64 `json:"values"`
	}{vector.ID, vector.Names, vector.Values})
	return withValue(base, vector, "application/json", text), err
}

func asBinary(base kafka.Record, vector Query) kafka.Record {
	value, isFloat32 := journal.AppendValues(nil, vector.Values)
	if isFloat32 {
		return withValue(base, vector, "application/x-float32", value)
	}
	return withValue(base, vector, "application/x-float64", value)
}

func withValue(base kafka.Record, vector Query, contentType string, value []byte) kafka.Record {
	headers := []kafka.Header{{Key: "id", Value: []byte(vector.ID)}, {Key: "content-type", Value: []byte(contentType)}}
	if vector.Group != "" {
		headers = append(headers, kafka.Header{Key: "group", Value: []byte(vector.Group)})
	}
	return kafka.Record{Key: base.Key, Value: value, Headers: append(headers, base.Headers...)}
}

// inRunsOrder returns a record that needs no names, or refuses a vector whose run does not list its variables.
func (c *Client) inRunsOrder(ctx context.Context, topic, run string, base kafka.Record, vector Query) (kafka.Record, error) {
	study, err := c.studyOf(ctx, run)
	if err != nil {
		return base, err
	}
	if study.Variables == nil {
		cure := "list the study's variables in the config"
		if study.Procedure == procedures.LotRelease {
			// Only the service knows which reference the lot will get, and so in which order its variables are.
			cure = "send it without names and in the order of its reference"
		}

		limit := c.topics.RecordLimit(topic)
		return base, procedures.Reject(procedures.ReasonTooLarge,
			"with the names of its variables it is past the message limit of %s, %s bytes; %s%s",
			topic, limits.Count(limit), cure, topics.OrRaise(limit))
	}

	settings := intake.Settings{Dimension: study.Dimension, Variables: study.Variables, Interpolate: study.Interpolate}
	order, err := intake.NewQueries(settings, nil)
	if err != nil {
		return base, err
	}
	vector.Values, err = order.Prepare(vector.Values, vector.Names)
	if err != nil {
		return base, input.AsRejection(err)
	}
	return asBinary(base, vector), nil
}

// studyOf returns the study under which a run was made. This client's config may have other settings.
func (c *Client) studyOf(ctx context.Context, key string) (study procedures.Study, _ error) {
	study = c.topics.Settings.Study
	err := c.read(ctx, key, func(v *view.View, key string) (done bool, _ error) {
		run, found := v.Find(key)
		if !found {
			return true, nil
		}
		settings, err := v.Settings(run)
		if err == nil {
			study = settings.Study
		}
		return true, err
	})
	return study, err
}
