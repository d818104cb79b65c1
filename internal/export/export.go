// Package export finds the scans that a run has used, and writes them as a data file.
package export

import (
	"io"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
)

// Scans goes through the scans that a run has admitted, in order, as often as it is called. A scan's values
// are valid only during the call of handle.
type Scans func(handle func(procedures.Observation) error) error

// Used is the scans of the observations that a run has counted.
type Used struct {
	admitted Scans
	intake   *intake.Intake
	progress procedures.Progress
	isUsed   map[int]bool // by their numbers among the admitted, from 1
}

// Find goes through a run's scans once. The intake must be new, and know the candidates of all the run's plans.
func Find(admitted Scans, in *intake.Intake, progress procedures.Progress) (*Used, error) {
	u := &Used{admitted: admitted, intake: in, progress: progress, isUsed: map[int]bool{}}
	number := 0
	return u, admitted(func(o procedures.Observation) error {
		number++
		i := u.place(o.Population)
		if _, err := in.Whole(i, o.Values, o.Names); err != nil {
			return nil // a revision has kept it, though the run had no use for it
		}

		made, complete := in.Retake(i, intake.Scan{Number: number, Group: o.Group})
		if complete && made.Number <= progress.Populations[i].Collected {
			for _, scan := range made.Scans {
				u.isUsed[scan] = true
			}
		}
		return nil
	})
}

func (u *Used) place(population string) int {
	return slices.IndexFunc(u.progress.Populations, func(t procedures.Tally) bool { return t.Name == population })
}

// Names returns those of the variables, or nil.
func (u *Used) Names() []string { return u.intake.Measured().Names }

// Each hands over the scans as they came, before any averaging or transform, with the place of their population.
// A variable that a selection no longer measured is NaN.
func (u *Used) Each(handle func(population int, row datafile.Row) error) error {
	number := 0
	return u.admitted(func(o procedures.Observation) error {
		number++
		if !u.isUsed[number] {
			return nil
		}

		i := u.place(o.Population)
		values, err := u.intake.Whole(i, o.Values, o.Names)
		if err != nil {
			return err
		}
		return handle(i, datafile.Row{ID: o.ID, Population: o.Population, Group: o.Group, Values: values})
	})
}

// NewWriter begins a file for the rows that Each gives.
func (u *Used) NewWriter(out io.Writer) *datafile.Writer {
	if u.intake.IsGrouped() {
		return datafile.NewGroupedWriter(out, u.Names(), u.progress.Dimension)
	}
	return datafile.NewWriter(out, u.Names(), u.progress.Dimension)
}
