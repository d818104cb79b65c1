package procedures_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// heap returns the bytes that are in use.
func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // what is kept for other runs to use lasts through one collection
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestTheFootprintIsWhatARunComesToHold(t *testing.T) {
	const (
		p   = 4096
		one = `"populations": [{"name": "A"}]`
	)
	for _, settings := range []string{
		`"distance-classifier", "delta": 20, ` + ab,
		`"distance-classifier", "delta": 20, "pilot": 40, ` + ab,
		`"distance-classifier", "method": "calibrated", "alpha": 0.01, ` + ab,
		`"distance-classifier", "method": "calibrated", "unsure": 0.01, ` + ab,
		`"mean-test", "delta": 10, ` + ab,
		`"distance-classifier", "method": "calibrated", "unsure": 0.01, "groups": "nested", "group_size": 3, ` + ab,
		`"mean-test", "method": "calibrated", "delta": 10, "groups": "paired", ` + ab,
		`"variable-selection", "method": "calibrated", "delta": 0.5, "groups": "paired", ` + ab,
		`"mean-test", "method": "calibrated", "delta": 10, ` + ab,
		`"covariance-test", "method": "calibrated", "delta": 40, ` + ab,
		`"confidence-region", "method": "calibrated", "delta": 3, ` + one,
		`"variable-selection", "method": "calibrated", "delta": 0.5, ` + ab,
		`"variable-selection", "delta": 0.1, ` + ab,
		`"screened-classifier", "delta": 4, ` + ab,
		`"geometric-classifier", "delta": 20, ` + ab,
		`"confidence-ball", "method": "calibrated", "delta": 40, ` + one,
		`"correlation-test", "size": 100, "response": 1, ` + one,
	} {
		random := rand.New(rand.NewPCG(1, 1))
		x := make([]float64, p)
		before := heap()
		run := start(t, study(t, `{"procedure": `+settings+`}`))
		var mostHeld, mostCounted float64
		for n := 0; n < 600 && run.Result() == nil; n++ {
			wanted, missing := nextWanted(run)
			for v := range x {
				x[v] = random.NormFloat64() + 0.2*float64(strings.Count(wanted, "B"))
			}
			if missing == 1 || n%50 == 0 { // it holds the most just before a step ends
				held := heap() - before
				counted := float64(run.Footprint())
				if n > 0 && held > 1.15*counted {
					t.Errorf("%s: after %d observations it holds %.0f vectors, and counts %.0f", settings, n, held/(8*p), counted/(8*p))
					break
				}
				mostHeld = max(mostHeld, held)
				mostCounted = max(mostCounted, counted)
			}
			feed(t, run, []procedures.Observation{{Population: wanted, Values: x, Group: groupFor(run, wanted)}})
		}
		if mostCounted > 1.6*mostHeld {
			t.Errorf("%s: it counts up to %.0f vectors, and never holds more than %.0f", settings, mostCounted/(8*p), mostHeld/(8*p))
		}
	}
}

// nextWanted returns a population that a run is waiting for, and how many observations it lacks in all.
func nextWanted(run *procedures.Run) (population string, missing int) {
	for _, tally := range run.Progress().Populations {
		lacks := max(tally.Required, 1) - tally.Collected
		if lacks > 0 {
			population = tally.Name
			missing += lacks
		}
	}
	return population, missing
}

func TestAResultsModelIsWrittenAsEncodingJSONWritesIt(t *testing.T) {
	rows := [][]float64{{0.1, -2e-9, 3e22}, nil, {}}
	for _, model := range []procedures.Model{
		{},
		{Centers: [][]float64{}, Weights: [][]float64{}},
		{Format: 2, Labels: []string{"<a>"}, Offsets: rows[0], FarSq: rows[0], Centers: rows, Weights: rows, Means: rows, Variables: []string{"&"}},
	} {
		want, _ := json.Marshal(model)
		got, err := procedures.Event{Result: &procedures.Result{Model: &model}}.MarshalJSON()
		if err != nil || !strings.HasSuffix(string(got), `"model":`+string(want)+"}") {
			t.Errorf("got %s (%v), want the model %s", got, err, want)
		}
	}
}

// groupFor returns the group that a population is filling.
func groupFor(run *procedures.Run, population string) string {
	tallies := run.Progress().Populations
	i := slices.IndexFunc(tallies, func(tally procedures.Tally) bool { return tally.Name == population })
	return fmt.Sprint(tallies[i].Collected)
}
