package procedures_test

import (
	"math/rand/v2"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// Classes that do not differ are the hardest case for thresholds from leave-one-out margins: a rule
// fitted to noise changes with each observation that is left out. docs/calibration.md gives the figures.
func TestAnUnsureClassifierOnClassesThatDoNotDiffer(t *testing.T) {
	const alpha, variables, runs, queries = 0.05, 60, 400, 200
	for _, budget := range []int{19, 40, 100} {
		random := seeded(1)
		var wrong, unsure float64
		for range runs {
			scorer := scorerOfNoise(t, random, budget, variables)
			for range queries {
				answer, err := scorer.Score(noise(random, variables), nil)
				switch {
				case err != nil:
					t.Fatal(err)
				case answer.Label == "":
					unsure += 1.0 / (runs * queries)
				case answer.Label != two[0].Name:
					wrong += 1.0 / (runs * queries)
				}
			}
		}
		t.Logf("budget %d: wrong %.3f, unsure %.2f", budget, wrong, unsure)
		if wrong > 2*alpha || unsure < 1-4*alpha {
			t.Errorf("want at most 2α of each class wrong, and the rest unsure")
		}
	}
}

func scorerOfNoise(t *testing.T, random *rand.Rand, budget, variables int) *procedures.Scorer {
	settings := procedures.Study{Name: "alike", Procedure: "distance-classifier", Method: "calibrated", Unsure: 0.1, MaxObservations: budget, Populations: two}
	run, err := procedures.NewRun(settings, "default")
	for i := 0; err == nil && run.Result() == nil; i++ {
		_, _, err = run.Observe(procedures.Observation{Population: two[i%2].Name, Values: noise(random, variables)})
	}
	if err != nil {
		t.Fatal(err)
	}
	scorer, err := procedures.NewScorer(run.Result().Model)
	if err != nil {
		t.Fatal(err)
	}
	return scorer
}
