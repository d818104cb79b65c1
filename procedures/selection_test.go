package procedures_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/procedures"
)

const calibratedSelection = `"procedure": "variable-selection", "method": "calibrated", "delta": 1`

func TestSelectionsFindWhatTheirSummariesSay(t *testing.T) {
	const runs = 200
	for _, c := range []struct {
		settings           string
		shift, least, most float64
	}{
		{calibratedSelection, 1, 0.9, 1},
		{calibratedSelection + `, "control": "fwer"`, 1, 0.9, 1},
		{`"procedure": "variable-selection", "delta": 1`, 1, 0.21, 0.29},
		{`"procedure": "variable-selection", "delta": 1`, 1.5, 0.8, 1},
	} {
		var found, falseShare, anyFalse float64
		for seed := range uint64(runs) {
			selected := resultFrom(t, c.settings, shifted(seed, c.shift)).Findings["selected"].([]int)
			right, _ := slices.BinarySearch(selected, 11)
			found += float64(right) / 10 / runs
			falseShare += float64(len(selected)-right) / float64(max(1, len(selected))) / runs
			anyFalse += float64(min(1, len(selected)-right)) / runs
		}
		if found < c.least || found > c.most || falseShare > 0.05 || strings.Contains(c.settings, "fwer") && anyFalse > 0.05 {
			t.Errorf("%s, at %v: found %.3f, false share %.3f, any false %.3f", c.settings, c.shift, found, falseShare, anyFalse)
		}
	}
}

func TestACalibratedSelectionReportsEachPickOverAllItsObservations(t *testing.T) {
	honest := shifted(1, 1)
	first := map[string][]float64{} // the first variable
	run, events := finish(t, calibratedSelection+`, "populations": [{"name": "A", "pilot": 4}, {"name": "B"}]`, func(population string, n int) []float64 {
		x := honest(population, n)
		first[population] = append(first[population], x[0])
		return x
	})
	findings := run.Result().Findings
	meanA, varianceA := stat.MeanVariance(first["A"], nil)
	meanB, varianceB := stat.MeanVariance(first["B"], nil)
	se := math.Sqrt(varianceA/float64(len(first["A"])) + varianceB/float64(len(first["B"])))
	got := fmt.Sprintf("%d %.9f %.9f", findings["selected"].([]int)[0], findings["differences"].([]float64)[0], findings["standard_errors"].([]float64)[0])
	expect(t, "the first pick", got, fmt.Sprintf("1 %.9f %.9f", meanA-meanB, se))
	expect(t, "undecided", findings["undecided"], "[]")
	if last := run.Plan().Candidates; len(last) >= len(events[0].Plan.Candidates) || len(last) > 15 {
		t.Errorf("the candidates went from %v to %v", events[0].Plan.Candidates, last)
	}
}

func TestAtItsBudgetACalibratedSelectionListsTheUndecided(t *testing.T) {
	result := resultFrom(t, calibratedSelection+`, "max_observations": 12`, shifted(1, 1))
	open := slices.Concat(result.Findings["selected"].([]int), result.Findings["undecided"].([]int))
	missed := slices.DeleteFunc([]int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, func(v int) bool { return slices.Contains(open, v) })
	if result.Outcome != procedures.Complete || len(missed) > 1 || !strings.Contains(result.Summary, "still undecided") {
		t.Errorf("%v were missed: %s", missed, result.Summary)
	}
}

// An instrument measures only what a plan named, whether the latest or one before. Replayed from
// Kafka, its records may come far ahead of those plans.
func TestShortVectorsGiveTheSameEventsInAnyInterleaving(t *testing.T) {
	var names []string
	for v := range dimension {
		names = append(names, fmt.Sprint("v", v+1))
	}
	s := study(t, "{"+calibratedSelection+", "+ab+"}")
	s.Variables = names
	for seed := range uint64(40) {
		queues := queuesFor(&s, seed)
		want := feed(t, start(t, s), slices.Concat(queues...))
		random := seeded(seed)
		for i, queue := range queues {
			for n := 10; n < len(queue); n++ {
				queue[n] = cutDown(queue[n], plansUpTo(want, i, n), random.IntN(3), seed%2 == 0)
			}
		}
		run := start(t, s)
		var got []procedures.Event
		for run.Result() == nil {
			i := random.IntN(2)
			for burst := random.IntN(60); burst > 0 && len(queues[i]) > 0; burst-- {
				_, events, err := run.Observe(queues[i][0])
				if errors.Is(err, procedures.ErrTooEarly) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
				got = append(got, events...)
				queues[i] = queues[i][1:]
			}
		}
		if diff := cmp.Diff(byID(t, want), byID(t, got)); diff != "" {
			t.Fatal(diff)
		}
	}
}

// plansUpTo returns the plans that are out when observation n of population i is measured.
func plansUpTo(events []procedures.Event, i, n int) (plans []*procedures.Plan) {
	for _, event := range events {
		if event.Plan == nil {
			continue
		}
		plans = append(plans, event.Plan)
		if n < event.Plan.Populations[i].Required {
			break
		}
	}
	return plans
}

func cutDown(o procedures.Observation, plans []*procedures.Plan, behind int, named bool) procedures.Observation {
	plan := plans[max(0, len(plans)-1-behind)]
	var values []float64
	for _, number := range plan.Candidates {
		values = append(values, o.Values[number-1])
	}
	o.Values = values
	if named {
		o.Names = plan.CandidateNames
	}
	return o
}
