package simulate

import (
	"cmp"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
)

// A quick form of the survey's table of forecasts.
func TestTheFirstForecastsRangeHoldsEightRunsOfTen(t *testing.T) {
	const mostVariables = 1000 // for speed
	cells, err := Survey("chiaretti", onLogScale(realdata.Load(t, "chiaretti"), mostVariables), []string{"forecast"})
	if err != nil || len(cells) != len(forecastKinds) {
		t.Fatalf("got %d cells, want %d: %v", len(cells), len(forecastKinds), err)
	}

	wider := map[string]float64{
		"mean-test, stop_early": 6, "covariance-test": 6.5, "distance-classifier, twin": 6, "conformity": 5.5,
	}
	for i := range cells {
		cell := &cells[i]
		if err := cell.Run(t.Context(), Settings{Runs: 20, Seed: 1}); err != nil {
			t.Fatal(err)
		}

		kind, all := cell.Labels[1], pooled(cell.Reports)
		if all.Runs == 0 && cell.Study.Unsure > 0 {
			continue // these classes are so far apart that every run ends at its first look
		}
		widest := cmp.Or(wider[kind], 3.2)
		if all.Runs < 10 || all.share() < 0.8 {
			t.Fatalf("%s: the range held in %d runs of %d", kind, all.Held, all.Runs)
		}
		if width, miss := medianOf(all.widths), medianOf(all.misses); width > widest || miss > 0.4 {
			t.Errorf("%s: the high end is %.1f times the low, and the total is off by %.2f", kind, width, miss)
		}
	}

	var table strings.Builder
	WriteSurvey(&table, cells)
	t.Log(table.String())
	if !strings.Contains(table.String(), "| variable-selection | 60 | ") {
		t.Errorf("the table does not pool a selection's three experiments:\n%s", &table)
	}
}
