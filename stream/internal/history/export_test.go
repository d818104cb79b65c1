package history_test

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
)

func (l *lab) export(run string) (text string, _ error) {
	var out strings.Builder
	rows, err := history.Export(l.t.Context(), l.reader(), run, &out)
	if err == nil {
		expect(l.t, "the count of rows", rows, strings.Count(out.String(), "\n")-1)
	}
	return out.String(), err
}

// exportedRows returns the rows after the header by their ids. Each has its id, its population and its values.
func (l *lab) exportedRows(run string) map[string][]string {
	rows := map[string][]string{}
	for _, row := range must(csv.NewReader(strings.NewReader(must(l.export(run)))).ReadAll())[1:] {
		rows[row[0]] = row
	}
	return rows
}

// sortedLines returns a table's header, and then its rows in order, since the populations' may interleave.
func sortedLines(text string) string {
	lines := strings.Fields(text)
	slices.Sort(lines[1:])
	return strings.Join(lines, " ")
}

// A finished keyed run is read back from the inputs, and a single run from the journal.
func TestExportPutsNamedScansInTheRunsOrderAndLeavesSurplusOut(t *testing.T) {
	for run, settings := range map[string]string{input.SingleRun: single, "x": keyed} {
		inLab(t, settings, func(t *testing.T, l *lab) {
			l.a.put(run, "a1", []float64{1, 2}, "u", "v")
			l.a.put(run, "a2", []float64{5, 3}, "v", "u")
			l.a.put(run, "short", []float64{9})
			l.a.put(run, "a3", []float64{0.1, 7})
			l.a.put(run, "a4", []float64{4, 1}, "u", "v")
			l.a.put(run, "surplus", []float64{9, 9})
			for i, values := range [][]float64{{2, 1}, {6, 2}, {3, 8}, {1, 1}} {
				l.b.put(run, fmt.Sprint("b", i+1), values, "u", "v")
			}
			l.work()

			expect(t, "the run has finished", l.run(run).Finished(), true)
			expect(t, run, sortedLines(must(l.export(run))),
				"id,population,u,v a1,A,1,2 a2,A,3,5 a3,A,0.1,7 a4,A,4,1 b1,B,2,1 b2,B,6,2 b3,B,3,8 b4,B,1,1")
		})
	}
}

func TestExportGivesTheScansOfWholeObservationsAsTheyCame(t *testing.T) {
	averaged := strings.Replace(single, "{name: A}", "{name: A, average: 2}", 1) + ", transform: log2"
	inLab(t, averaged, func(t *testing.T, l *lab) {
		for i := range 5 {
			l.a.put("", fmt.Sprint("a", i+1), []float64{float64(i + 1), 8}, "u", "v")
		}
		l.work()

		const want = "id,population,u,v a1,A,1,8 a2,A,2,8 a3,A,3,8 a4,A,4,8"
		expect(t, "under the run's settings", sortedLines(must(l.export(input.SingleRun))), want)

		l.configure(single)
		expect(t, "under other settings", sortedLines(must(l.export(input.SingleRun))), want)
	})
}

const selection = "procedure: variable-selection, method: calibrated, pilot: 10, delta: 6, " +
	"populations: [{name: A}, {name: B}]"

// finishSelection takes a selection of 40 variables to its end. After the pilots, the scans have only the
// plan's candidates, which it returns. The first of those scans of B has the id "narrow" and the values given.
func (l *lab) finishSelection(run string) (candidates []int, narrow []float64) {
	draw := func(log *inputLog) []float64 {
		values := l.noise(40)
		if log == l.b {
			for v := range 8 {
				values[5*v+2] += float64(v+1) / 2
			}
		}
		return values
	}
	for i := range 10 {
		l.a.put(run, fmt.Sprint("a", i), draw(l.a))
		l.b.put(run, fmt.Sprint("b", i), draw(l.b))
	}
	l.work()

	var plan procedures.Event
	must(0, json.Unmarshal(l.run(run).Events[0], &plan))
	candidates = plan.Plan.Candidates
	pick := func(values []float64) (picked []float64) {
		for _, number := range candidates {
			picked = append(picked, values[number-1])
		}
		return picked
	}

	narrow = pick(draw(l.b))
	l.b.put(run, "narrow", narrow)
	for i := range 40 {
		l.a.put(run, fmt.Sprint("a", 10+i), pick(draw(l.a)))
		l.b.put(run, fmt.Sprint("b", 10+i), pick(draw(l.b)))
	}
	l.work()

	if !l.run(run).Finished() || len(candidates) == 40 {
		l.t.Fatalf("the candidates are %v, and the run is at %+v", candidates, l.run(run).Status.Progress)
	}
	return candidates, narrow
}

func TestExportPutsTheCandidatesOfASelectionInTheirOwnColumns(t *testing.T) {
	for run, settings := range map[string]string{input.SingleRun: selection, "x": selection + ", runs: by-key"} {
		inLab(t, settings, func(t *testing.T, l *lab) {
			candidates, narrow := l.finishSelection(run)
			rows := l.exportedRows(run)

			want := make([]string, 40)
			for k, number := range candidates {
				want[number-1] = fmt.Sprint(narrow[k])
			}
			expect(t, "a scan of the candidates", strings.Join(rows["narrow"][2:], ","), strings.Join(want, ","))
			expect(t, "a scan of the pilot has gaps", slices.Contains(rows["a0"], ""), false)

			tallies := l.run(run).Status.Progress.Populations
			expect(t, "the rows", len(rows), tallies[0].Collected+tallies[1].Collected)
		})
	}
}

func TestExportTakesNoOtherRecordForOneThatIsLost(t *testing.T) {
	losses := map[string]func(*inputLog){
		"retention has deleted it": func(log *inputLog) { log.deleteBefore(1) },
		"the next record has the same time": func(log *inputLog) {
			log.records = slices.Delete(log.records, 1, 2)
		},
		"its offset has a record of another time": func(log *inputLog) { log.records[1].Time++ },
		"the log ends before it": func(log *inputLog) {
			log.records = log.records[:3]
			log.end = 3
		},
		"the log was cut back, and has a record of the same time there": func(log *inputLog) {
			last := log.records[3]
			log.cutBack(3)
			log.put("x", "other", []float64{1, 2, 3})
			log.records[3].Time = last.Time
		},
	}

	for name, lose := range losses {
		t.Run(name, func(t *testing.T) {
			inLab(t, keyed, func(t *testing.T, l *lab) {
				l.putSome(l.a, "x", 4)
				l.putSome(l.b, "x", 4)
				l.work()
				lose(l.a)

				text, err := l.export("x")
				if !errors.Is(err, history.ErrLost) || text != "" {
					t.Errorf("got the error %v, and the file %q", err, text)
				}
			})
		})
	}
}

func TestAnOpenKeyedRunIsExportedWithoutItsInputs(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.a.put("x", "a1", []float64{1, 2}, "u", "v")
		l.a.put("y", "other", []float64{3, 4}, "u", "v")
		l.work()
		l.a.deleteBefore(2)

		expect(t, "the file", must(l.export("x")), "id,population,u,v\na1,A,1,2\n")
		_, err := l.export("z")
		expect(t, "an unknown run", fmt.Sprint(err), `run "z" has had no observation`)
	})
}
