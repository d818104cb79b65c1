package history

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/suffice-io/suffice/internal/report"
	"github.com/suffice-io/suffice/internal/vartable"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// ErrNoResult means that a run is still open.
var ErrNoResult = errors.New("the run has no result yet")

// Report writes that of a finished run. If the run's records are lost, it has all that the journal keeps.
func (r Reader) Report(ctx context.Context, run view.Run, out io.Writer) error {
	if !run.Finished() {
		return ErrNoResult
	}
	subject, err := r.journaled(ctx, run)
	if err != nil {
		return err
	}

	spool := r.NewSpool()
	defer spool.Close()
	admitted, err := r.Admitted(ctx, run, spool)
	if errors.Is(err, ErrLost) {
		return report.Write(out, subject)
	}
	if err != nil {
		return err
	}

	subject.Scans = scansOf(run, func(handle func(journal.Observation) error) error {
		return admitted(func(o journal.Observation) error {
			subject.Served.NoteRecord(o.Time)
			return errors.Join(handle(o), ctx.Err())
		})
	})
	table, err := r.Variables(ctx, run)
	if err != nil && !errors.Is(err, vartable.ErrNone) {
		return err
	}
	subject.Variables = table.Variables
	return report.Write(out, subject)
}

// journaled returns what a report needs of a run, apart from its observations.
func (r Reader) journaled(ctx context.Context, run view.Run) (subject report.Run, _ error) {
	study, err := r.studyOf(ctx, run)
	if err != nil {
		return subject, err
	}
	plans, err := r.plansOf(ctx, run)
	if err != nil {
		return subject, err
	}

	text, err := r.View.Result(ctx, run)
	if err != nil {
		return subject, err
	}
	var ending procedures.Event
	if err := json.Unmarshal(text, &ending); err != nil {
		return subject, err
	}
	ending.Result.Warnings = Warnings(run) // some may have come since

	return report.Run{
		Study: study, Key: run.Name, Result: ending.Result, Progress: run.Status.Progress, Plans: plans,
		Served: r.servedOf(run), Written: time.Now(),
	}, nil
}

func (r Reader) servedOf(run view.Run) *report.Served {
	study := r.Topics.Study
	served := &report.Served{
		Keyed: study.ByKey(), Ended: run.Status.Ended,
		ReferenceFile: study.ReferenceFile, ReferenceStudy: study.ReferenceStudy,
	}
	if models := run.Status.Models; models != nil {
		served.ServingID = models.Serving
	}
	for _, rejected := range run.Status.Rejections {
		served.Rejected = append(served.Rejected,
			report.Rejected{Population: rejected.Population, Count: rejected.Count, Latest: rejected.Message})
	}
	return served
}
