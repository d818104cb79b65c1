package journal

import (
	"context"
	"errors"
	"fmt"
)

// Replay hands over the observations of some runs, each run's in order and with their names filled
// in. It fails if any is missing, rather than let a run go on from other data than it had.
func (p Partition) Replay(ctx context.Context, runs []*Run, handle func(run string, o Observation) error) error {
	r := &replay{handle: handle, runs: map[string]*replayed{}}
	var locations []Location
	for _, run := range runs {
		if len(run.Observations) != run.Status.Admitted {
			return Lacking(fmt.Errorf("run %q has %d of its %d observations",
				run.Name, len(run.Observations), run.Status.Admitted))
		}
		r.runs[run.Name] = &replayed{populations: len(run.Status.Progress.Populations)}
		for _, place := range run.Observations {
			locations = append(locations, Location{Key: run.Key(place), Offset: place.Offset})
		}
	}

	err := p.Fetch(ctx, locations, r.add)
	if errors.Is(err, ErrGone) {
		return Lacking(err)
	}
	return err
}

// Lacking returns the error for a journal that refers to an entry which it does not have.
func Lacking(what error) error {
	return fmt.Errorf("%w: %w, so records were deleted from the journal; start afresh with `suffice reset`", ErrFormat, what)
}

type replay struct {
	runs   map[string]*replayed
	handle func(run string, o Observation) error
	buffer []float64
}

// replayed is how far one run has come.
type replayed struct {
	populations int
	count       int
	names       []string // of its last named observation
}

func (r *replay) add(entry Entry) error {
	run := r.runs[entry.Run]
	if entry.Index != run.count {
		return Lacking(fmt.Errorf("run %q has no observation %d before its observation %d",
			entry.Run, run.count+1, entry.Index+1))
	}

	o, err := entry.Observation(r.buffer)
	if err != nil {
		return err
	}
	if o.Population < 0 || o.Population >= run.populations {
		return fmt.Errorf("%w: run %q has an observation of population %d", ErrFormat, entry.Run, o.Population+1)
	}

	if o.Names != nil {
		run.names = o.Names
	} else if o.Named {
		o.Names = run.names
	}

	run.count++
	r.buffer = o.Values
	if err := r.handle(entry.Run, o); err != nil {
		return fmt.Errorf("observation %d of run %q in the journal: %w", entry.Index+1, entry.Run, err)
	}
	return nil
}
