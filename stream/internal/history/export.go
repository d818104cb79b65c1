package history

import (
	"context"
	"fmt"
	"io"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// Export writes the scans that a run has used, as they came: before any averaging or transform. Variables
// that a selection no longer measured are left empty. It returns how many rows it wrote.
func Export(ctx context.Context, reader Reader, key string, out io.Writer) (rows int, _ error) {
	run, found := reader.View.Find(key)
	if !found {
		return 0, fmt.Errorf("run %q has had no observation", key)
	}

	in, err := reader.Intake(ctx, run)
	if err != nil {
		return 0, err
	}
	spool := reader.NewSpool()
	defer spool.Close()
	admitted, err := reader.Admitted(ctx, run, spool)
	if err != nil {
		return 0, err
	}

	// The first pass learns the variables' names too, which need not come with the first scan.
	e := &exporter{tallies: run.Status.Progress.Populations, intake: in, used: map[int]bool{}}
	if err := admitted(e.sort); err != nil {
		return 0, err
	}

	e.scans = 0
	newWriter := datafile.NewWriter
	if in.IsGrouped() {
		newWriter = datafile.NewGroupedWriter
	}
	e.writer = newWriter(out, in.Measured().Names, run.Status.Progress.Dimension)
	if err := admitted(e.write); err != nil {
		return e.rows, err
	}
	return e.rows, e.writer.Flush()
}

type exporter struct {
	tallies []procedures.Tally
	intake  *intake.Intake
	writer  *datafile.Writer

	scans int          // how many this pass has had
	used  map[int]bool // by their numbers in a pass
	rows  int
}

// sort finds the scans of the observations that the run has counted.
func (e *exporter) sort(o journal.Observation) error {
	e.scans++
	if _, err := e.intake.Whole(o.Population, o.Values, o.Names); err != nil {
		return nil // a revision has kept it, though the run had no use for it
	}

	made, complete := e.intake.Retake(o.Population, intake.Scan{Number: e.scans, Group: string(o.Group)})
	if complete && made.Number <= e.tallies[o.Population].Collected {
		for _, scan := range made.Scans {
			e.used[scan] = true
		}
	}
	return nil
}

func (e *exporter) write(o journal.Observation) error {
	e.scans++
	if !e.used[e.scans] {
		return nil
	}

	values, err := e.intake.Whole(o.Population, o.Values, o.Names)
	if err != nil {
		return err
	}
	e.rows++
	return e.writer.Write(datafile.Row{ID: string(o.ID), Population: e.tallies[o.Population].Name, Group: string(o.Group), Values: values})
}
