package revise

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// A record means what it meant to the old run. Its length may say which candidates it has, and its order
// may be that of names which another record brought. This file carries that meaning over to the new run.

// fitness is how a record suits the new run.
type fitness struct {
	usable  bool
	partial bool // it has only some of the variables
	adapted bool // it has been changed
}

// fit adapts a scan to a new run, which has some plan and may have names for its variables.
func (d *draft) fit(o *journal.Observation, plan *procedures.Plan, isNamed bool) fitness {
	dimension := d.past.Run.Status.Progress.Dimension
	mayBeInterpolated := o.Names != nil && d.settings.Study.Interpolate
	switch {
	case len(o.Values) == dimension || mayBeInterpolated:
		return fitness{usable: true, adapted: d.keepOrder(o, isNamed)}
	case len(o.Values) > dimension || plan == nil || len(plan.Candidates) == 0:
		return fitness{}
	case o.Names != nil:
		return fitness{usable: true, partial: true}
	}
	return d.narrow(o, plan)
}

// keepOrder sees to it that scans with no names stand for the same variables as before, if the old run had
// its names from a scan. That scan may be withdrawn, or come later now. It reports whether it changed anything.
func (d *draft) keepOrder(o *journal.Observation, isNamed bool) bool {
	names := d.before.Measured().Names
	if names == nil || d.past.Settings.Study.Variables != nil {
		return false
	}

	listed := d.settings.Study.Variables
	setsTheOrder := !isNamed && listed == nil && !slices.Equal(o.Names, names)
	meetsAnotherOrder := o.Names == nil && listed != nil && !slices.Equal(listed, names)
	if !setsTheOrder && !meetsAnotherOrder {
		return false
	}

	if o.Names != nil {
		inOrder, err := d.before.Whole(o.Population, o.Values, o.Names)
		if err != nil {
			return false
		}
		o.Values = inOrder
	}
	o.Names = names
	return true
}

// narrow cuts a scan that has only an old plan's candidates down to the new plan's. By its length alone it
// could be taken for other variables. It is unusable if it lacks any.
func (d *draft) narrow(o *journal.Observation, plan *procedures.Plan) fitness {
	whole, err := d.before.Whole(o.Population, o.Values, nil)
	if err != nil {
		return fitness{}
	}

	o.Values = make([]float64, len(plan.Candidates))
	for k, number := range plan.Candidates {
		o.Values[k] = whole[number-1]
	}
	return fitness{usable: !floats.HasNaN(o.Values), partial: true, adapted: true}
}
