package history

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Variables returns the names that the config gives the variables, if it gave the same when a run began.
func (r Reader) Variables(run view.Run) []string {
	checkpoint := r.View.Checkpoint(run.Shard)
	if checkpoint.SettingsOf(run.Attempt)["variables"] != r.Topics.Settings["variables"] {
		return nil
	}
	return r.Topics.Study.Variables
}

// ByName returns an observation's values in the order of some variables, with NaN for those that
// it lacks. One that has no names is in that order already.
func ByName(o journal.Observation, variables []string, settings journal.Settings) []float64 {
	if o.Names == nil || slices.Equal(o.Names, variables) {
		return o.Values
	}
	if onto, err := axis.Match(variables, o.Names, settings.Interpolates()); err == nil {
		return onto.Apply(o.Values)
	}
	given := make(map[string]float64, len(o.Names))
	for i, name := range o.Names {
		given[axis.Key(name)] = o.Values[i]
	}
	values := make([]float64, len(variables))
	for v, name := range variables {
		value, measured := given[axis.Key(name)]
		if !measured {
			value = math.NaN()
		}
		values[v] = value
	}
	return values
}
