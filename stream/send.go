package stream

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Sending says how to send a file.
type Sending struct {
	Run     string // the key, if the study's runs are keyed
	Queries bool
	All     bool          // go on after the stop signals, as for an audit
	Pace    time.Duration // between observations
	// Patience is how long to wait for a worker to deal with what was sent. After that, the rest goes without waiting.
	Patience time.Duration
	Progress func(procedures.Progress)
}

// Sent is what came of sending.
type Sent struct {
	Counts   map[string]int // records, by population; queries are under ""
	Progress procedures.Progress
	Summary  string
	Events   [][]byte // its plans, stops and result
	// Unanswered is true if no worker dealt with the records in time.
	Unanswered bool
}

type sender struct {
	*view
	Sending
	Sent
	key     string
	names   []string
	pending map[kafka.Partition]int64 // the last offset sent
}

// Send feeds a table to the study as an instrument would: it measures each population only as far
// as the pilot or the plan asks, and leaves off at the stop signal.
func (c *Client) Send(ctx context.Context, table *datafile.Table, how Sending) (Sent, error) {
	key, err := c.runKey([]byte(how.Run))
	if err != nil {
		return Sent{}, misfit{errors.New("this study's runs are keyed; name one with --run")}
	}
	s := &sender{Sending: how, Sent: Sent{Counts: map[string]int{}}, key: key, names: table.Variables, pending: map[kafka.Partition]int64{}}
	err = c.following(ctx, func(ctx context.Context, v *view) error {
		s.view = v
		state := v.progress(key)
		if s.names != nil && state.Dimension > 0 && !state.Named {
			c.log.Warn("the run's variables have no names, so the file's are taken by position")
			s.names = nil
		}
		if state.Dimension > 0 && table.Count != state.Dimension && (s.names == nil || !how.Queries) {
			return fmt.Errorf("the file has %s variables, but the run has %s", limits.Count(table.Count), limits.Count(state.Dimension))
		}
		if how.Queries {
			return s.queries(ctx, table.Rows)
		}
		return s.observations(ctx, table.Rows)
	})
	return s.Sent, err
}

func (s *sender) queries(ctx context.Context, rows []datafile.Row) error {
	if i := slices.IndexFunc(rows, func(row datafile.Row) bool { return row.Missing != nil }); i >= 0 {
		return rows[i].Missing
	}
	for i, row := range rows {
		if row.Population = ""; row.ID == "" {
			row.ID = fmt.Sprint(i + 1)
		}
		if err := s.put(ctx, s.study.Topics.Queries, s.study.ValuesPath, row, s.names); err != nil {
			return err
		}
	}
	return nil
}

func (s *sender) observations(ctx context.Context, rows []datafile.Row) error {
	queues := make([][]datafile.Row, len(s.study.Sources))
	info, _ := procedures.Describe(s.study.Procedure)
	for n, row := range rows {
		if i := s.study.Source(row.Population); i >= 0 {
			if row.Missing != nil && info.Kind != procedures.Selection {
				return row.Missing
			}
			if row.ID == "" { // so that sending the file again counts nothing twice
				row.ID = fmt.Sprintf("row-%d-%.6x", n+1, sha256.Sum256(fmt.Append(nil, row.Values)))
			}
			queues[i] = append(queues[i], row)
		}
	}
	for sent := true; sent; {
		sent, s.Sent.Progress = false, s.progress(s.key)
		for i, tally := range s.Sent.Progress.Populations {
			n := (max(tally.Required, 1)-tally.Collected)*max(1, s.study.Sources[i].Average) - tally.Held
			if s.Unanswered || s.All && s.Sent.Progress.Outcome != "" {
				n = len(queues[i])
			} else if tally.Stopped {
				continue
			} else if s.Pace > 0 {
				n = min(n, 1)
			}
			for ; n > 0 && len(queues[i]) > 0; n, queues[i], sent = n-1, queues[i][1:], true {
				if err := s.observation(ctx, i, queues[i][0]); err != nil {
					return err
				}
			}
		}
		if !s.Unanswered {
			s.settle(ctx)
		}
		if sent && s.Sending.Progress != nil && !s.Unanswered {
			s.Sending.Progress(s.progress(s.key))
		}
		if sent && !pause(ctx, s.Pace) {
			return ctx.Err()
		}
	}
	if run, found := s.find(s.key); found {
		s.Sent.Progress, s.Summary, s.Events = run.Status.Progress, run.Status.Summary, slices.Clip(run.Events)
		if run.Result != nil {
			s.Events = append(s.Events, run.Result)
		}
	}
	return nil
}

// settle waits until what was sent has been dealt with and, if that stopped every population, for the result.
func (s *sender) settle(ctx context.Context) {
	wait, cancel := context.WithTimeout(ctx, s.Patience)
	defer cancel()
	s.Unanswered = !s.await(wait, func() bool {
		for p, offset := range s.pending {
			if !s.passed(journal.Mark{Partition: p, Offset: offset}) {
				return false
			}
		}
		state := s.progress(s.key)
		return state.Outcome != "" || slices.ContainsFunc(state.Populations, func(t procedures.Tally) bool { return !t.Stopped })
	})
}

func (s *sender) observation(ctx context.Context, population int, row datafile.Row) error {
	names := s.names
	if row.Missing != nil {
		run, _ := s.find(s.key)
		_, plan := run.plan()
		if plan == nil {
			return row.Missing
		}
		var err error
		if row.Values, names, err = row.Only(plan.Candidates, plan.CandidateNames, names); err != nil {
			return err
		}
	}
	source := s.study.Sources[population]
	return s.put(ctx, source.Topic, source.ValuesPath, row, names)
}

// put sends a row as JSON with its names or, where the topic could not take that, in binary without them.
func (s *sender) put(ctx context.Context, topic, valuesPath string, row datafile.Row, names []string) error {
	p, key := s.home(topic, s.key)
	record := kafka.Record{Key: key, Headers: []kafka.Header{{Key: "id", Value: []byte(row.ID)}, {Key: "content-type", Value: []byte("application/json")}}}
	limit := min(s.limits[topic], limits.RecordBytes)
	if valuesPath == "" && 2*len(row.Values) < limit {
		var err error
		if record.Value, err = json.Marshal(struct {
			ID        string    `json:"id"`
			Variables []string  `json:"variables,omitempty"`
			Values    []float64 `json:"values"`
		}{row.ID, names, row.Values}); err != nil {
			return fmt.Errorf("%s: %w", row.Where, err)
		}
	}
	if record.Value == nil || record.Size() > limit {
		var narrow bool
		record.Value, narrow = journal.AppendValues(nil, row.Values)
		record.Headers[1].Value = []byte(map[bool]string{true: "application/x-float32", false: "application/x-float64"}[narrow])
		if names != nil && len(s.Counts) == 0 {
			s.log.Warn("the records go in binary, without the variables' names, and are taken by position")
		}
	}
	if record.Size() > limit {
		return fmt.Errorf("%s: at %s bytes it is past the message limit of %s, %s bytes; raise that topic's max.message.bytes, or save the values as float32",
			row.Where, limits.Count(record.Size()), topic, limits.Count(limit))
	}
	offset, err := s.client.Append(ctx, p, record)
	if err == nil {
		s.pending[p] = offset
		s.Counts[row.Population]++
	}
	return err
}
