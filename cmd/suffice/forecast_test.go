package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

func TestAForecastInWords(t *testing.T) {
	usual := procedures.Forecast{Total: 330, Low: 240, High: 1200}
	spent := procedures.Forecast{Total: 40, Low: 40, High: 40, OverBudget: true}
	for _, c := range []struct {
		a, b       procedures.Forecast
		unit, want string
	}{
		{want: ""},
		{a: usual, b: usual, want: "about 330 (240 to 1,200) of each in all"},
		{a: usual, b: procedures.Forecast{Total: 20, Low: 15, High: 31}, want: "about 330 (240 to 1,200) of A and 20 (15 to 31) of B in all"},
		{a: spent, b: spent, unit: procedures.UnitGroups, want: "about 40 groups of each in all, since the budget will probably run out first"},
	} {
		demands := []procedures.Demand{{Name: "A", Forecast: c.a}, {Name: "B", Forecast: c.b}}
		if got := describeForecast(demands, c.unit); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

// The file has 33 arrays of T, and so many more of B that B is past 33 when the data run out.
func TestASelectionThatRunsOutSaysWhatItsDataWouldGive(t *testing.T) {
	in := filerun.Input{Paths: []string{realdata.Path(t, "data/chiaretti.csv.gz")}, Note: func(string) {}}
	analyze := func(study procedures.Study) *procedures.Run {
		run, err := filerun.Analyze(t.Context(), in, study, "default", func(procedures.Event) error { return nil })
		if err != nil {
			t.Fatal(err)
		}
		return run
	}
	study := procedures.Study{
		Procedure: procedures.VariableSelection, Method: procedures.Calibrated, Delta: 1,
		Populations: []procedures.Population{{Name: "B"}, {Name: "T"}},
	}
	progress := analyze(study).Progress()

	smaller := study
	smaller.MaxObservations = 33
	selection, _ := analyze(smaller).Result().Selection()

	message := shortOfFile(t.Context(), in, study, progress).Error()
	for _, want := range []string{
		fmt.Sprintf("it needs 2 more of T for its next look, and should take about %d (", progress.Populations[0].Forecast.Total),
		fmt.Sprintf("a budget of 33 would have given %s picked and %s undecided",
			limits.Count(len(selection.Selected)), limits.Count(len(selection.Undecided))),
		"set max_observations: 33 and analyze again",
	} {
		if !strings.Contains(message, want) {
			t.Errorf("%q lacks %q", message, want)
		}
	}

	// Standard input cannot be read again.
	message = shortOfFile(t.Context(), filerun.Input{Paths: []string{"-"}}, study, progress).Error()
	if strings.Contains(message, "would have given") || !strings.Contains(message, "set max_observations: 33") {
		t.Errorf("on standard input: %q", message)
	}
}
