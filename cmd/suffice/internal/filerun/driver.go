// Package filerun drives the rows of a data file into a run, here or on Kafka, or through a model.
package filerun

import (
	"context"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// target is the run that rows go to.
type target interface {
	progress() procedures.Progress
	// plan returns the latest plan, or nil.
	plan() *procedures.Plan
	// room returns how many more rows of each population the run takes before it must settle.
	room() []int
	put(ctx context.Context, row datafile.Row, names []string) error
	// settle waits until the run has dealt with the rows that were put.
	settle(ctx context.Context) error
}

func observationOf(row datafile.Row, names []string) procedures.Observation {
	return procedures.Observation{Population: row.Population, ID: row.ID, Group: row.Group, Values: row.Values, Names: names}
}

// driver hands each population's rows to a run in order. Only a selection takes a row with gaps.
// Such a row is cut down to the plan's candidates, or waits if a later plan may not need what it lacks.
type driver struct {
	target      target
	populations []string
	names       []string // of the variables, if they are to be matched by name
	selects     bool
	queues      [][]datafile.Row
}

func newDriver(study procedures.Study, names []string, to target) *driver {
	return &driver{
		target:      to,
		populations: populationsOf(study),
		names:       names,
		selects:     selects(study),
		queues:      make([][]datafile.Row, len(study.Populations)),
	}
}

func selects(study procedures.Study) bool {
	info, _ := procedures.Describe(study.Procedure) // the study has been checked
	return info.Narrows
}

// add queues a row of one of the study's populations.
func (d *driver) add(row datafile.Row) error {
	if row.Missing != nil && !d.selects {
		return row.Missing
	}

	i := slices.Index(d.populations, row.Population)
	if row.Missing != nil || len(d.queues[i]) > 0 {
		row.Values = slices.Clone(row.Values) // it may still be queued when the reader reuses them
	}
	d.queues[i] = append(d.queues[i], row)
	return nil
}

// drain puts queued rows for as long as the run takes any.
func (d *driver) drain(ctx context.Context) error {
	for {
		moved := 0
		for i, room := range d.target.room() {
			n, err := d.putSome(ctx, i, room)
			if err != nil {
				return err
			}
			moved += n
		}
		if moved == 0 {
			return nil
		}
		if err := d.target.settle(ctx); err != nil {
			return err
		}
	}
}

// putSome takes up to room rows off the queue of population i, and returns how many it took.
func (d *driver) putSome(ctx context.Context, i, room int) (taken int, err error) {
	for taken < room && len(d.queues[i]) > 0 {
		row := d.queues[i][0]
		if row.Missing == nil {
			err = d.target.put(ctx, row, d.names)
		} else {
			var wait bool
			wait, err = d.putWithGaps(ctx, i, row)
			if wait {
				break
			}
		}
		if err != nil {
			return taken, err
		}

		d.queues[i] = d.queues[i][1:]
		taken++
	}
	return taken, nil
}

// putWithGaps puts a row's values of the candidates, if it has them all. Otherwise the row is
// dropped if its population has stopped, waits if the run has enough until its next plan, or is an error.
func (d *driver) putWithGaps(ctx context.Context, i int, row datafile.Row) (wait bool, _ error) {
	if plan := d.target.plan(); plan != nil {
		values, names, err := datafile.Only(row, plan.Candidates, plan.CandidateNames, d.names)
		if err == nil {
			row.Values = values
			return false, d.target.put(ctx, row, names)
		}
	}

	switch tally := d.target.progress().Populations[i]; {
	case tally.Stopped:
		return false, nil // it is not needed
	case tally.Pilot > 0 && tally.Collected >= tally.Required:
		return true, nil
	}
	return false, row.Missing
}
