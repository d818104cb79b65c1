package history

import (
	"context"
	"fmt"
	"io"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/export"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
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
	used, err := export.Find(scansOf(run, admitted), in, run.Status.Progress)
	if err != nil {
		return 0, err
	}

	writer := used.NewWriter(out)
	err = used.Each(func(_ int, row datafile.Row) error {
		rows++
		return writer.Write(row)
	})
	if err != nil {
		return rows, err
	}
	return rows, writer.Flush()
}

// scansOf gives what [Reader.Admitted] has returned the names of its populations.
func scansOf(run view.Run, admitted func(func(journal.Observation) error) error) export.Scans {
	populations := run.Populations()
	return func(handle func(procedures.Observation) error) error {
		return admitted(func(o journal.Observation) error { return handle(o.For(populations[o.Population])) })
	}
}
