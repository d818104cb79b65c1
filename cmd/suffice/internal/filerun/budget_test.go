package filerun

import (
	"reflect"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

func TestASentSelectionThatRunsOutIsTriedAtItsPresentSize(t *testing.T) {
	const settings = "procedure: variable-selection, method: calibrated, delta: 0.25, " + twoPopulations
	l := served(t, settings)
	data := measured(13, "A", "B")[:1+2*13-1] // B has only 12
	want, _ := must(analyze(t, settings+", max_observations: 12", data)).run.Result().Selection()

	// The run has more than the last sending brought.
	must(l.send(data[:1+2*4]))
	sent := must(l.send(append(sheet{data[0]}, data[1+2*4:]...)))
	if forecast := sent.Progress.Populations[0].Forecast; forecast.Total <= 13 {
		t.Errorf("the served run's forecast is %+v", forecast)
	}

	at := l.AtPresentSize(l.ctx, sent.Progress)
	if at == nil || at.Budget != 12 || at.Result == nil {
		t.Fatalf("got %+v, want a result at a budget of 12", at)
	}
	if got, _ := at.Result.Selection(); len(want.Undecided) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("the findings are %+v, want %+v", got, want)
	}
}

func TestOnlyACalibratedSelectionPastItsPilotIsTriedAtItsPresentSize(t *testing.T) {
	const calibrated = selection + ", method: calibrated"
	tallies := []procedures.Tally{{Collected: 6}, {Collected: 5}}
	for _, c := range []struct {
		settings, stage string
		want            bool
	}{
		{calibrated, "sampling", true},
		{calibrated, "pilot", false},
		{selection, "sampling", false},
		{"procedure: mean-test, method: calibrated, delta: 1, " + twoPopulations, "sampling", false},
		{"procedure: variable-selection, method: calibrated, delta: 4, populations: [{name: A, pilot: 6}, {name: B, pilot: 4}]", "sampling", false},
	} {
		if _, got := atPresentSize(studyOf(c.settings), procedures.Progress{Stage: c.stage, Populations: tallies}); got != c.want {
			t.Errorf("%s, at the stage %s: got %v", c.settings, c.stage, got)
		}
	}
}
