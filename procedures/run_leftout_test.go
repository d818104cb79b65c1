package procedures_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

// leftOutOf takes a classifier of two classes that overlap to its end, and returns its result and its table.
func leftOutOf(t *testing.T, study procedures.Study) (*procedures.Result, [][]int) {
	t.Helper()
	study.Procedure = procedures.DistanceClassifier
	study.Method = procedures.Calibrated
	study.Populations = []procedures.Population{{Name: "A", Alpha: 0.05}, {Name: "B", Alpha: 0.1}}
	run, err := procedures.NewRun(study, "")
	if err != nil {
		t.Fatal(err)
	}

	random := rand.New(rand.NewPCG(1, 2))
	var used []procedures.Observation
	for n := 0; run.Result() == nil; n++ {
		o := procedures.Observation{Population: study.Populations[n%2].Name}
		if study.Groups != "" {
			o.Group = fmt.Sprint(o.Population, n/2/study.GroupSize)
		}
		for range 8 {
			o.Values = append(o.Values, random.NormFloat64()+0.6*float64(n%2))
		}
		if _, _, err := run.Observe(o); err != nil {
			t.Fatal(err)
		}
		used = append(used, o)
	}

	table, err := run.Result().LeftOut(study, slices.Values(used))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := run.Result().LeftOut(study, slices.Values(used[1:])); err == nil {
		t.Error("too few observations were accepted")
	}
	return run.Result(), table
}

func TestTheLeftOutTableHasTheResultsShareOfUnsureAnswers(t *testing.T) {
	for name, study := range map[string]procedures.Study{
		"single scans":            {Unsure: 0.01, MaxObservations: 50},
		"groups":                  {Unsure: 0.01, MaxObservations: 20, Groups: procedures.Nested, GroupSize: 3},
		"more than the rule kept": {Unsure: 0.01, MaxObservations: 330, Pilot: 290},
	} {
		result, table := leftOutOf(t, study)
		scans := study.MaxObservations * max(1, study.GroupSize)

		share := 0.0
		for _, row := range table {
			share += float64(row[2]) / float64(2*scans)
			if row[0]+row[1]+row[2] != scans {
				t.Errorf("%s: the row %v is not of %d scans", name, row, scans)
			}
		}
		if want, _ := result.Classifier(); share == 0 || math.Abs(share-want.UnsureShare) > 1e-12 {
			t.Errorf("%s: %v has a share of %g unsure, want %g", name, table, share, want.UnsureShare)
		}
	}
}

func TestTheLeftOutTableHasTheResultsErrors(t *testing.T) {
	result, table := leftOutOf(t, procedures.Study{MaxObservations: 60})
	want := result.Findings["leave_one_out_error"].(map[string]float64)

	got := map[string]float64{"A": float64(table[0][1]) / 60, "B": float64(table[1][0]) / 60}
	if got["A"] == 0 || got["A"] != want["A"] || got["B"] != want["B"] {
		t.Errorf("%v has the errors %v, want %v", table, got, want)
	}
}
