package procedures_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// source makes observation n, from 0, of a population.
type source func(population string, n int) []float64

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 7)) }

// noise returns p independent standard normal values.
func noise(random *rand.Rand, p int) []float64 {
	x := make([]float64, p)
	for v := range x {
		x[v] = random.NormFloat64()
	}
	return x
}

// shifted is noise in 40 variables, with the first ten raised by so much in population B.
func shifted(seed uint64, by float64) source {
	random := seeded(seed)
	return func(population string, _ int) []float64 {
		x := noise(random, dimension)
		for v := 0; population == "B" && v < 10; v++ {
			x[v] += by
		}
		return x
	}
}

// finish measures each population as far as it is asked to, until the run ends. Observation n of
// population A has the id A-n. The settings are of populations A and B unless they name others.
func finish(t *testing.T, settings string, measure source) (*procedures.Run, []procedures.Event) {
	t.Helper()
	run := start(t, study(t, "{"+ab+", "+settings+"}"))
	var events []procedures.Event
	for run.Result() == nil {
		for _, tally := range run.Progress().Populations {
			for n := tally.Collected; n < max(tally.Required, 1) && run.Result() == nil; n++ {
				o := procedures.Observation{Population: tally.Name, ID: fmt.Sprint(tally.Name, "-", n), Values: measure(tally.Name, n)}
				events = append(events, feed(t, run, []procedures.Observation{o})...)
			}
		}
	}
	return run, events
}

func resultFrom(t *testing.T, settings string, measure source) *procedures.Result {
	t.Helper()
	run, _ := finish(t, settings, measure)
	return run.Result()
}

// warning returns the message of a result's warning, or "".
func warning(result *procedures.Result, code string) string {
	if i := slices.IndexFunc(result.Warnings, func(w procedures.Warning) bool { return w.Code == code }); i >= 0 {
		return result.Warnings[i].Message
	}
	return ""
}

func scorerOf(t *testing.T, model *procedures.Model) *procedures.Scorer {
	t.Helper()
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		t.Fatal(err)
	}
	return scorer
}

func answer(t *testing.T, scorer *procedures.Scorer, x []float64) procedures.Prediction {
	t.Helper()
	prediction, err := scorer.Score(x, nil)
	if err != nil {
		t.Fatal(err)
	}
	return prediction
}
