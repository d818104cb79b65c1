package history

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Export writes a run's observations as they came: before any averaging or transform. Variables that a
// selection no longer measured are left empty. It returns how many rows it wrote.
func Export(ctx context.Context, reader Reader, key string, out io.Writer) (rows int, err error) {
	run, found := reader.View.Find(key)
	if !found {
		return 0, fmt.Errorf("run %q has had no observation", key)
	}
	checkpoint := reader.View.Checkpoint(run.Shard)
	e := &exporter{run: run, settings: checkpoint.SettingsOf(run.Attempt), variables: reader.Variables(run), taken: map[int]int{}}
	e.events, err = reader.View.Events(ctx, run)
	if err == nil && e.variables == nil && run.Status.Progress.Named {
		// The run's names are those of its first observation that has any.
		err = reader.Admitted(ctx, run, func(o journal.Observation) error {
			if e.variables == nil {
				e.variables = slices.Clone(o.Names)
			}
			return nil
		})
	}
	if err != nil {
		return 0, err
	}
	e.writer = datafile.NewWriter(out, e.variables, run.Status.Progress.Dimension)
	if err := reader.Admitted(ctx, run, e.write); err != nil {
		return e.rows, err
	}
	return e.rows, e.writer.Flush()
}

type exporter struct {
	run       view.Run
	settings  journal.Settings // the run's, which may not be the config's
	events    view.Events
	variables []string
	writer    *datafile.Writer
	taken     map[int]int // by population
	rows      int
}

func (e *exporter) write(o journal.Observation) error {
	tally := e.run.Status.Progress.Populations[o.Population]
	e.taken[o.Population]++
	if e.taken[o.Population] > tally.Collected*e.settings.Average(o.Population) {
		return nil // it was held, and is not used
	}
	e.rows++
	return e.writer.Write(datafile.Row{ID: string(o.ID), Population: tally.Name, Values: e.inOrder(o)})
}

// inOrder returns a value for each of the run's variables, with NaN for those that were not measured.
func (e *exporter) inOrder(o journal.Observation) []float64 {
	p := e.run.Status.Progress.Dimension
	if o.Names != nil || len(o.Values) == p {
		return ByName(o, e.variables, e.settings)
	}
	values := slices.Repeat([]float64{math.NaN()}, p)
	for i, number := range e.events.Candidates(len(o.Values)) {
		values[number-1] = o.Values[i]
	}
	return values
}
