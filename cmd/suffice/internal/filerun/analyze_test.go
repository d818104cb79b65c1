package filerun

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// analysis is all that came of Analyze.
type analysis struct {
	run    *procedures.Run
	events []procedures.Event
	notes  lines
}

func analyze(t *testing.T, settings string, data sheet) (a analysis, err error) {
	a.run, err = Analyze(t.Context(), data.input(&a.notes), studyOf(settings), "lot", func(event procedures.Event) error {
		a.events = append(a.events, event)
		return nil
	})
	return a, err
}

func wantCollected(t *testing.T, progress procedures.Progress, want ...int) {
	t.Helper()
	var got []int
	for _, tally := range progress.Populations {
		got = append(got, tally.Collected)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the run has collected %v, want %v", got, want)
	}
}

func TestAnalyzeEmitsARunsEventsInOrder(t *testing.T) {
	a := must(analyze(t, quick, measured(6, "A", "B")))

	var got []string
	for _, event := range a.events {
		got = append(got, event.Run+" "+event.Type)
	}
	if want := []string{"lot plan", "lot stop", "lot stop", "lot result"}; !slices.Equal(got, want) {
		t.Errorf("the events are %q, want %q", got, want)
	}
	wantCollected(t, a.run.Progress(), 4, 4)
	if a.notes != nil {
		t.Errorf("a plain file has the notes %q", a.notes)
	}
}

func TestAnalyzePassesOverOtherPopulations(t *testing.T) {
	data := measured(4, "A", "blank", "B").set("blank2", "v3", "")
	a := must(analyze(t, quick, data))

	wantCollected(t, a.run.Progress(), 4, 4)
	a.notes.want(t, `the study does not name: 4 of "blank"`)
}

func TestAFileWithNoLabelsSuitsOnlyAStudyOfOnePopulation(t *testing.T) {
	const region = "procedure: confidence-region, delta: 1000, pilot: 4, populations: [{name: only}]"
	data := measured(4, "A").without("population")

	wantCollected(t, must(analyze(t, region, data)).run.Progress(), 4)
	table := must(data.input(new(lines)).Load(studyOf(region)))
	if got := len(table.ByPopulation()["only"]); got != 4 {
		t.Errorf("Load gave the population %d rows, want 4", got)
	}

	_, err := analyze(t, quick, data)
	wantError(t, err, "say --label COLUMN")
	_, err = data.input(new(lines)).Load(studyOf(quick))
	wantError(t, err, "say --label COLUMN")
}

func TestAnalyzeCountsARepeatedIDOnce(t *testing.T) {
	data := measured(3, "A", "B").set("A2", "id", "A1").set("A3", "id", "A1")
	a := must(analyze(t, quick, data))

	wantCollected(t, a.run.Progress(), 1, 3)
	a.notes.want(t, "2 rows repeat an id")
	if a.notes.has("averaged") {
		t.Errorf("a study that does not average has the notes %q", a.notes)
	}
}

func TestAnalyzeNamesTheFirstRepeatAmongScansThatAreAveraged(t *testing.T) {
	const averaging = "procedure: distance-classifier, delta: 1000, populations: [{name: A}, {name: B, average: 2}]"
	data := measured(4, "A", "B").set("A2", "id", "A1").set("B3", "id", "B2").set("B4", "id", "B1")

	a := must(analyze(t, averaging, data))
	a.notes.want(t, `line 7: with average: 2 each scan needs an id of its own; "B2" repeats`)
}

func TestAnalyzeReturnsAnOpenRunIfTheDataRunOut(t *testing.T) {
	a := must(analyze(t, quick, measured(3, "A", "B")))

	if a.run.Result() != nil || a.events != nil {
		t.Errorf("an unfinished pilot gave the result %v and the events %v", a.run.Result(), a.events)
	}
	wantCollected(t, a.run.Progress(), 3, 3)
}

// withoutNoise leaves the last variable out of every row after the pilot.
func withoutNoise(data sheet) sheet {
	const pilotRows = 2 * 4
	for _, row := range data[1+pilotRows:] {
		row[len(row)-1] = ""
	}
	return data
}

// byPopulation puts all of A's rows before any of B's.
func byPopulation(data sheet) sheet {
	slices.SortStableFunc(data[1:], func(a, b []string) int { return slices.Compare(a[1:2], b[1:2]) })
	return data
}

func TestGapsOutsideASelectionsCandidatesChangeNothing(t *testing.T) {
	whole := must(analyze(t, selection, measured(40, "A", "B")))
	if result := whole.run.Result(); result == nil || result.Counts["A"] <= 4 {
		t.Fatalf("the result is %v, want one that needs rows after the pilot", result)
	}

	for name, data := range map[string]sheet{
		"the populations take turns":      withoutNoise(measured(40, "A", "B")),
		"rows with gaps precede the plan": byPopulation(withoutNoise(measured(40, "A", "B"))),
		"a row after the stop":            measured(40, "A", "B").set("A40", "v1", ""),
	} {
		t.Run(name, func(t *testing.T) {
			a := must(analyze(t, selection, data))
			if !reflect.DeepEqual(a.run.Result(), whole.run.Result()) {
				t.Errorf("the result is %+v, want %+v", a.run.Result(), whole.run.Result())
			}
		})
	}
}

func TestAnalyzeRefusesAGapThatMatters(t *testing.T) {
	for _, c := range []struct {
		name, settings string
		data           sheet
		where          string
	}{
		{"not a selection", quick, measured(6, "A", "B").set("A6", "v12", ""), "line 12"},
		{"in the pilot", selection, measured(40, "A", "B").set("B2", "v12", ""), "line 5"},
		{"in a candidate", selection, measured(40, "A", "B").set("A5", "v1", ""), "line 10"},
		{"no plan ever comes", selection, measured(6, "A").set("A5", "v12", ""), "line 6"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := analyze(t, c.settings, c.data)
			wantError(t, err, c.where, "missing value")
		})
	}
}

func TestAnalyzeSaysWhereARowIsThatTheRunRefuses(t *testing.T) {
	_, err := analyze(t, quick+", dimension: 5", measured(4, "A", "B"))
	wantError(t, err, "line 2", "want 5")
}

func TestAnalyzeEndsWhenItsCallerDoes(t *testing.T) {
	data := measured(4, "A", "B")
	closed := errors.New("the output is closed")
	emit := func(procedures.Event) error { return closed }

	if _, err := Analyze(t.Context(), data.input(new(lines)), studyOf(quick), "lot", emit); !errors.Is(err, closed) {
		t.Errorf("the error is %v, want that of emit", err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Analyze(ctx, data.input(new(lines)), studyOf(quick), "lot", emit); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v, want that of the context", err)
	}
}
