package procedures

import (
	"slices"
	"testing"

	"github.com/suffice-io/suffice/estimators"
)

// knownMargins returns a search at α = 0.1, and a rule that has scored 99 observations of each class.
// Twelve of each have the margins -19 to -8, and the rest are far on the right side. So:
//
//	       rank  threshold  unsure of
//	plain    10        -10  3 in 99
//	strict    8        -12  5 in 99
func knownMargins(t *testing.T, unsure float64) (*unsureSearch, *scoredRule) {
	t.Helper()
	study, err := Study{
		Procedure: DistanceClassifier, Method: Calibrated, Alpha: 0.1, Unsure: unsure,
		Populations: []Population{{Name: "A"}, {Name: "B"}},
	}.Resolved()
	if err != nil {
		t.Fatal(err)
	}

	moments := new(estimators.Moments)
	rule := &scoredRule{scorer: &Scorer{model: new(Model)}, scores: make([][][]float64, 2)}
	for rank := 1; rank <= 99; rank++ {
		margin := 100.0
		if rank <= 12 {
			margin = float64(rank - 20)
		}
		rule.scores[0] = append(rule.scores[0], []float64{0, margin})
		rule.scores[1] = append(rule.scores[1], []float64{margin, 0})
		if err := moments.Add([]float64{margin}); err != nil {
			t.Fatal(err)
		}
	}
	return &unsureSearch{e: &evidence{study: &study, moments: []*estimators.Moments{moments, moments}}}, rule
}

func TestTheUnsureTargetMustBeMetAtTheStrictRanks(t *testing.T) {
	for unsure, want := range map[float64]string{4.5 / 99: "", 5.5 / 99: stoppedByTarget} {
		search, rule := knownMargins(t, unsure)
		if got := search.reasonToStop(rule); got != want {
			t.Errorf("with unsure: %.3f the reason to stop is %q, want %q", unsure, got, want)
		}
	}
}

func TestOnlyAModelThatMetItsTargetHasTheStrictThresholds(t *testing.T) {
	for stoppedBy, want := range map[string]float64{stoppedByTarget: -12, stoppedByFutility: -10, stoppedByBudget: -10} {
		search, rule := knownMargins(t, 0.1)
		got := search.conclude(rule, stoppedBy).Model.Thresholds
		if !slices.Equal(got, []float64{want, want}) {
			t.Errorf("stopped by %s, the thresholds are %v, want %v", stoppedBy, got, want)
		}
	}
}
