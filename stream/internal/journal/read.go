package journal

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Scanner reads the committed records of a partition, as [kafka.Client.Scan] does.
type Scanner interface {
	Scan(ctx context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error) (int64, error)
}

// EndFunc returns the offset up to which a partition is to be read.
type EndFunc func(context.Context, kafka.Partition) (int64, error)

// CatchUp reads on in the state's partition, up to its end.
//
// While it reads, a writer may add a checkpoint and the log cleaner remove the one that it replaces.
// What lay before the first end is then only part of a state, so it reads on until it has a whole one.
func (s *State) CatchUp(ctx context.Context, from Scanner, p kafka.Partition, end EndFunc) error {
	for {
		before := s.Next
		to, err := end(ctx, p)
		if err == nil {
			s.Next, err = from.Scan(ctx, p, s.Next, to, s.Add)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", p, err)
		}
		if !s.midCommit || s.Next == before {
			return nil
		}
	}
}

// Replay hands over the observations of some runs that lie before end, in order and with their
// names filled in. It fails if any is missing, rather than let a run go on from other data than it had.
func Replay(ctx context.Context, from Scanner, p kafka.Partition, end int64, runs map[string]*Run, handle func(run string, o Observation) error) error {
	if len(runs) == 0 {
		return nil
	}
	r := &replay{runs: runs, handle: handle, counts: map[string]int{}, names: map[string][]string{}}
	if _, err := from.Scan(ctx, p, 0, end, r.add); err != nil {
		return err
	}
	for name, run := range runs {
		if r.counts[name] != run.Status.Admitted {
			return fmt.Errorf("%w: run %q has %d of its %d observations, so records were deleted from the journal; "+
				"start afresh with `suffice reset`", ErrFormat, name, r.counts[name], run.Status.Admitted)
		}
	}
	return nil
}

type replay struct {
	runs      map[string]*Run
	handle    func(run string, o Observation) error
	assembler Assembler
	buffer    []float64
	counts    map[string]int      // of each run's observations so far
	names     map[string][]string // of each run's last named observation
}

func (r *replay) add(record *kafka.Record) error {
	entry, whole, err := r.assembler.Add(record)
	if !whole || entry.Kind != KindObservation || entry.Value == nil {
		return err
	}
	run := r.runs[entry.Run]
	if run == nil || run.Attempt != entry.Attempt || entry.Index != r.counts[entry.Run] {
		return nil
	}
	o, err := entry.Observation(r.buffer)
	if err != nil {
		return err
	}
	if o.Population < 0 || o.Population >= len(run.Status.Progress.Populations) {
		return fmt.Errorf("%w: run %q has an observation of population %d", ErrFormat, entry.Run, o.Population+1)
	}
	if o.Names != nil {
		r.names[entry.Run] = o.Names
	} else if o.Named {
		o.Names = r.names[entry.Run]
	}
	r.counts[entry.Run]++
	r.buffer = o.Values
	if err := r.handle(entry.Run, o); err != nil {
		return fmt.Errorf("observation %d of run %q in the journal: %w", entry.Index+1, entry.Run, err)
	}
	return nil
}

// ModelOf returns the model in a stored result, or nil if it has none.
func ModelOf(result []byte) (*procedures.Model, error) {
	var fields struct{ Model *procedures.Model }
	if err := json.Unmarshal(result, &fields); err != nil {
		return nil, fmt.Errorf("%w: a result: %w", ErrFormat, err)
	}
	return fields.Model, nil
}
