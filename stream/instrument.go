package stream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Put sends an observation, and returns once Kafka has it. Give it an ID, so that it counts only
// once if it has to be put again.
//
// One that is plainly unusable is not sent, and the error is a [*procedures.Rejection]. One that
// only its run can fault, such as one of the wrong length, goes to the study's rejected topic.
func (c *Client) Put(ctx context.Context, run string, o procedures.Observation) error {
	_, err := c.put(ctx, run, o)
	return err
}

func (c *Client) put(
	ctx context.Context, run string, o procedures.Observation, headers ...kafka.Header,
) (sent journal.Mark, _ error) {
	population, err := c.population(o.Population)
	if err != nil {
		return sent, err
	}
	key, err := c.runKey(run)
	if err != nil {
		return sent, err
	}

	source := c.study.Sources[population]
	record := kafka.Record{Headers: headers}
	sent.Partition, record.Key = c.topics.Home(source.Topic, key)
	if c.study.ByKey() {
		v, err := c.follower.View(ctx)
		if err != nil {
			return sent, err
		}
		sent.Partition, _ = v.PartitionFor(source, key)
	}
	sent.Partition = c.topics.Input(source, sent.Index)
	input.Address(c.study, source.Name, &record)

	vector := Query{ID: o.ID, Group: o.Group, Values: o.Values, Names: o.Names}
	record, err = c.encode(ctx, source.Topic, source.Encoding, key, record, vector)
	if err != nil {
		return sent, err
	}
	sent.Offset, err = c.kafka.Append(ctx, sent.Whole(), record)
	if err != nil {
		return sent, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastPut[sent.Partition] = max(c.lastPut[sent.Partition], sent.Offset)
	return sent, nil
}

// Receipt is what became of an observation.
type Receipt struct {
	// Fate is used, held (until a plan asks for it, and its group is full), surplus, repeated or rejected.
	// It is empty if no service had dealt with the observation in time.
	Fate    string
	Reason  string // of a rejection, as in [procedures.Rejection]
	Message string // what is wrong with one that is rejected or repeated, and what to do
	// Progress is where the run then stood.
	Progress procedures.Progress
}

// Observe is Put, and then waits up to patience for a service to say what became of the observation.
func (c *Client) Observe(ctx context.Context, run string, o procedures.Observation, patience time.Duration) (Receipt, error) {
	key, err := c.runKey(run)
	if err != nil {
		return Receipt{}, err
	}
	v, err := c.follower.View(ctx) // it must be following before the receipt is written
	if err != nil {
		return Receipt{}, err
	}

	put := func(ask kafka.Header) (journal.Mark, error) { return c.put(ctx, key, o, ask) }
	delivery, err := v.Deliver(ctx, patience, put)
	if err != nil {
		return Receipt{}, err
	}

	return Receipt{
		Fate:     string(delivery.Receipt.Fate),
		Reason:   delivery.Receipt.Reason,
		Message:  delivery.Receipt.Message,
		Progress: v.Progress(key),
	}, nil
}

func (c *Client) population(name string) (int, error) {
	i := c.study.Source(name)
	if i < 0 {
		return 0, procedures.Reject(procedures.ReasonUnknownPopulation, "the study has no population %q", name)
	}
	return i, nil
}

// Progress returns where a run stands, once a service has dealt with the observations that this
// client has put for it. An instrument can call it after each Put, and leave off when its
// population's Stopped is true.
//
// With no service running it waits until ctx ends, and then returns the last known progress beside the error.
func (c *Client) Progress(ctx context.Context, run string) (progress procedures.Progress, _ error) {
	key, err := c.runKey(run)
	if err != nil {
		return progress, err
	}

	c.mu.Lock()
	lastPut := maps.Clone(c.lastPut)
	c.mu.Unlock()

	err = c.follower.Await(ctx, func(v *view.View) bool {
		dealtWith := true
		for _, source := range c.study.Sources {
			p, _ := v.PartitionFor(source, key)
			if offset, put := lastPut[p]; put && !v.Passed(journal.Mark{Partition: p, Offset: offset}) {
				dealtWith = false
			}
		}

		progress = v.Progress(key)
		// A large result is committed just after its last stop.
		goesOn := slices.ContainsFunc(progress.Populations, func(t procedures.Tally) bool { return !t.Stopped })
		return dealtWith && (goesOn || progress.Outcome != "")
	})
	return progress, err
}

// WaitForStop waits until no more of a population is needed. It returns at once if that is so already.
// Every way in which a run can end stops it, so read the stop's Reason. Only the result's Outcome says that there is an answer.
func (c *Client) WaitForStop(ctx context.Context, run, population string) (procedures.Stop, error) {
	i, err := c.population(population)
	if err != nil {
		return procedures.Stop{}, err
	}
	var tally procedures.Tally
	err = c.read(ctx, run, func(v *view.View, key string) (done bool, _ error) {
		tally = v.Progress(key).Populations[i]
		return tally.Stopped, nil
	})
	if err != nil {
		return procedures.Stop{}, err
	}
	return procedures.Stop{Population: population, Count: tally.Collected, Reason: tally.StopReason}, nil
}

// WaitForResult waits until a run has ended, and returns the whole of its result.
func (c *Client) WaitForResult(ctx context.Context, run string) (*procedures.Result, error) {
	var text []byte
	err := c.read(ctx, run, func(v *view.View, key string) (done bool, err error) {
		found, begun := v.Find(key)
		if !begun || !found.Finished() {
			return false, nil
		}
		text, err = v.Result(ctx, found)
		return true, err
	})

	if err != nil {
		return nil, err
	}
	var event procedures.Event
	err = json.Unmarshal(text, &event)
	return event.Result, err
}

// read tries something at every change of the journal until it is done. If the run is removed
// meanwhile, it tries again on what has taken its place.
func (c *Client) read(ctx context.Context, run string, try func(v *view.View, key string) (done bool, _ error)) error {
	key, err := c.runKey(run)
	if err != nil {
		return err
	}

	var failure error
	err = c.follower.Await(ctx, func(v *view.View) (done bool) {
		done, failure = try(v, key)
		if errors.Is(failure, view.ErrRemoved) {
			done, failure = try(v, key)
		}
		return done
	})
	return cmp.Or(err, failure)
}

// Events returns a run's plans, stops and result so far, in order.
func (c *Client) Events(ctx context.Context, run string) ([]procedures.Event, error) {
	var texts [][]byte
	err := c.read(ctx, run, func(v *view.View, key string) (done bool, err error) {
		texts, err = eventsOf(ctx, v, key)
		return true, err
	})
	if err != nil {
		return nil, err
	}

	events := make([]procedures.Event, len(texts))
	for i, text := range texts {
		if err := json.Unmarshal(text, &events[i]); err != nil {
			return nil, err
		}
	}
	return events, nil
}

func eventsOf(ctx context.Context, v *view.View, key string) ([][]byte, error) {
	run, found := v.Find(key)
	if !found {
		return nil, nil
	}

	texts, err := v.Events(ctx, run)
	if err != nil || !run.Finished() {
		return texts, err
	}
	result, err := v.Result(ctx, run)
	return append(texts, result), err
}
