package filerun

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// script is a target that stands where a test puts it, and records what the driver does.
type script struct {
	tally  procedures.Tally // of each population
	latest *procedures.Plan
	rooms  [][]int // one for each round, after which there is no room
	refuse error
	calls  lines
}

func (s *script) plan() *procedures.Plan { return s.latest }

func (s *script) progress() procedures.Progress {
	return procedures.Progress{Populations: []procedures.Tally{s.tally, s.tally}}
}

func (s *script) room() []int {
	if len(s.rooms) == 0 {
		return []int{0, 0}
	}
	return s.rooms[0]
}

func (s *script) put(_ context.Context, row datafile.Row, names []string) error {
	s.calls.add(fmt.Sprint(row.ID, row.Values, names))
	return s.refuse
}

func (s *script) settle(context.Context) error {
	s.calls.add("settle")
	s.rooms = s.rooms[1:]
	return nil
}

func (s *script) wantCalls(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(s.calls, want) {
		t.Errorf("the calls are %q, want %q", s.calls, want)
	}
}

var (
	errGap = errors.New("missing value")
	gap    = math.NaN()
)

// rowOf returns a row of the population that its id begins with.
func rowOf(id string, values ...float64) datafile.Row {
	row := datafile.Row{ID: id, Population: id[:1], Values: values}
	if slices.ContainsFunc(values, math.IsNaN) {
		row.Missing = errGap
	}
	return row
}

func tallyOf(collected, required int) procedures.Tally {
	return procedures.Tally{Demand: procedures.Demand{Pilot: 4, Required: required}, Collected: collected}
}

func TestTheDriverPutsOnlyWhatThereIsRoomFor(t *testing.T) {
	to := &script{rooms: [][]int{{2, 1}, {0, 5}}}
	d := newDriver(studyOf(quick), nil, to)
	for _, id := range []string{"B1", "A1", "A2", "B2", "A3"} {
		must(0, d.add(rowOf(id, 7)))
	}

	must(0, d.drain(t.Context()))
	to.wantCalls(t, "A1[7] []", "A2[7] []", "B1[7] []", "settle", "B2[7] []", "settle")
}

func TestTheDriverEndsAtARowThatIsRefused(t *testing.T) {
	to := &script{rooms: [][]int{{2, 2}}, refuse: errors.New("refused")}
	d := newDriver(studyOf(quick), nil, to)
	must(0, d.add(rowOf("A1", 7)))
	must(0, d.add(rowOf("A2", 7)))

	wantError(t, d.drain(t.Context()), "refused")
	to.wantCalls(t, "A1[7] []")
}

func TestARowWithGapsHoldsUpOnlyItsOwnPopulationUntilAPlanComes(t *testing.T) {
	to := &script{tally: tallyOf(4, 4), rooms: [][]int{{9, 9}, {9, 9}}}
	d := newDriver(studyOf(selection), []string{"x", "y"}, to)

	// A reader gives every row in the same memory.
	shared := make([]float64, 2)
	for _, row := range []datafile.Row{rowOf("A5", gap, 1), rowOf("A6", 2, 3), rowOf("B4", 4, 5)} {
		copy(shared, row.Values)
		row.Values = shared
		must(0, d.add(row))
		must(0, d.drain(t.Context()))
	}
	to.wantCalls(t, "B4[4 5] [x y]", "settle")

	to.calls = nil
	to.latest = &procedures.Plan{Candidates: []int{2}, CandidateNames: []string{"y"}}
	must(0, d.drain(t.Context()))
	to.wantCalls(t, "A5[1] [y]", "A6[2 3] [x y]", "settle")
}

func TestWhatBecomesOfARowThatLacksACandidate(t *testing.T) {
	for _, c := range []struct {
		name   string
		tally  procedures.Tally
		err    error
		queued int
	}{
		{"it is refused if the run needs it", tallyOf(5, 6), errGap, 1},
		{"it is refused if the size of the pilot is not known", procedures.Tally{}, errGap, 1},
		{"it waits if the run has enough until its next plan", tallyOf(6, 6), nil, 1},
		{"it is dropped after the stop", procedures.Tally{Stopped: true}, nil, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			to := &script{tally: c.tally, latest: &procedures.Plan{Candidates: []int{1}}, rooms: [][]int{{1, 1}}}
			d := newDriver(studyOf(selection), nil, to)
			must(0, d.add(rowOf("A7", gap, 1)))

			if err := d.drain(t.Context()); !errors.Is(err, c.err) {
				t.Errorf("the error is %v, want %v", err, c.err)
			}
			if len(d.queues[0]) != c.queued || to.calls.has("A7") {
				t.Errorf("%d rows are queued after the calls %q, want %d and no put", len(d.queues[0]), to.calls, c.queued)
			}
		})
	}
}
