package filerun

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// Analyze makes a run of a study on a file, a row at a time, and hands each event to emit. The run
// that it returns is unfinished if the data ran out.
func Analyze(
	ctx context.Context, in Input, study procedures.Study, key string, emit func(procedures.Event) error,
) (*procedures.Run, error) {
	return Record(ctx, in, study, key, emit, nil)
}

// Record is Analyze, and keeps what a report needs in a recording, unless that is nil.
func Record(
	ctx context.Context, in Input, study procedures.Study, key string, emit func(procedures.Event) error, kept *Recording,
) (*procedures.Run, error) {
	run, err := procedures.NewRun(study, key)
	if err != nil {
		return nil, err
	}
	run.KeepVariables()

	reader, err := in.open(study)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	labels, err := newLabeller(study, reader.Description)
	if err != nil {
		in.notes(reader.Notes)
		return nil, err
	}

	local := &localRun{run: run, study: study, emit: emit, kept: kept}
	local.unlimited = slices.Repeat([]int{math.MaxInt}, len(study.Populations))
	d := newDriver(study, reader.Variables, local)
	add := d.add
	if kept != nil {
		kept.names = reader.Variables
		add = func(row datafile.Row) error {
			kept.read(row)
			return d.add(row)
		}
	}

	seen, err := feed(ctx, reader, labels, d, add)
	in.notes(reader.Notes)
	if err != nil {
		return nil, err
	}
	in.notes(labels.notes())
	in.notes(local.notes())
	in.remarkOn(seen, study)

	// If no plan came, a row that is still waiting has gaps in variables that may be needed.
	for _, queue := range d.queues {
		if len(queue) > 0 && run.Plan() == nil {
			return nil, queue[0].Missing
		}
	}
	return run, nil
}

// feed hands the rows of the study's populations to the driver through add, until the file or ctx ends.
func feed(
	ctx context.Context, reader *datafile.Reader, labels *labeller, d *driver, add func(datafile.Row) error,
) (seen outline, _ error) {
	for ctx.Err() == nil {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return seen, nil
		}
		if err != nil {
			return seen, err
		}

		if !labels.assign(&row) {
			continue
		}
		seen.add(row)
		if err := add(row); err != nil {
			return seen, err
		}
		if err := d.drain(ctx); err != nil {
			return seen, err
		}
	}
	return seen, ctx.Err()
}

// localRun is a run in this process. It takes every row as it comes, and holds those that are early.
type localRun struct {
	run       *procedures.Run
	study     procedures.Study
	emit      func(procedures.Event) error
	unlimited []int      // the room of each population
	kept      *Recording // or nil

	repeated int // rows whose id the run already had
	// firstAveraged is the first repeat in a population that averages its scans.
	firstAveraged *datafile.Row
}

func (l *localRun) progress() procedures.Progress { return l.run.Progress() }
func (l *localRun) plan() *procedures.Plan        { return l.run.Plan() }
func (l *localRun) room() []int                   { return l.unlimited }
func (l *localRun) settle(context.Context) error  { return nil }

func (l *localRun) put(_ context.Context, row datafile.Row, names []string) error {
	fate, events, err := l.run.Observe(observationOf(row, names))
	if err != nil {
		return fmt.Errorf("%s: %w", row.Where, err)
	}

	if l.kept != nil {
		if err := l.kept.put(row, names, fate, events); err != nil {
			return err
		}
	}

	if fate == procedures.Repeated {
		l.repeated++
		if l.firstAveraged == nil && averageOf(l.study, row.Population) > 1 {
			l.firstAveraged = &row
		}
	}

	for _, event := range events {
		if err := l.emit(event); err != nil {
			return err
		}
	}
	return nil
}

// notes tells of the rows that repeated an id.
func (l *localRun) notes() (notes []string) {
	if l.repeated > 0 {
		notes = append(notes, fmt.Sprintf("%d rows repeat an id and were counted once; "+
			"if they are separate observations, say --id none", l.repeated))
	}
	if repeat := l.firstAveraged; repeat != nil {
		notes = append(notes, fmt.Sprintf("%s: with average: %d each scan needs an id of its own; "+
			"%.100q repeats, so scans of different samples may have been averaged together",
			repeat.Where, averageOf(l.study, repeat.Population), repeat.ID))
	}
	return notes
}

func averageOf(study procedures.Study, population string) int {
	return study.Populations[slices.Index(populationsOf(study), population)].Average
}
