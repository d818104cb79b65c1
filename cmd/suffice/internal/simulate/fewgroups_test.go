package simulate

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// With -v, this prints the table of few groups in docs/calibration.md.
func TestFewGroupsAreWarnedOfWhereTheyBreakThePromise(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes 25,000 runs")
	}
	load := func(name, group string) *datafile.Table {
		table, err := datafile.Load([]string{realdata.Path(t, "data/"+name+".csv.gz")}, nil, datafile.Options{Group: group})
		if err != nil {
			t.Fatal(err)
		}
		return table
	}

	for _, c := range []struct {
		name string
		x    Experiment
		rate string
		runs int
	}{
		{"tablets", testOnItsPilot(t, load("feeds/tablets", "batch")), "size", 2000},
		{"corn", testOnItsPilot(t, load("feeds/corn", "sample")), "size", 2000},
		{"meat-ftir", testOnItsPilot(t, load("meat-ftir", "id-stem")), "size", 2000},
		{"golub", selectionOfPairs(t, load("golub", "")), rateFalse, 250},
	} {
		line := c.name
		rates := map[int]Rate{}
		for _, groups := range []int{4, 6, 8, 10} {
			c.x.Study.Pilot = groups
			c.x.Study.MaxObservations = groups
			report := mustRun(t, c.x, c.runs)
			rates[groups] = report.Rate(c.rate)
			line += fmt.Sprintf(" | %.3f ± %.3f", rates[groups].Mean, rates[groups].SE)

			isWarned := report.Warnings[procedures.WarningFewGroups] > 0.99
			if isWarned != (groups < 8) || (!isWarned && !rates[groups].Kept(1)) {
				t.Errorf("%s, with %d groups: %+v and the warnings %v", c.name, groups, rates[groups], report.Warnings)
			}
		}
		t.Log(line)
	}
}

// testOnItsPilot deals a file's groups at random to a mean test whose δ is so large that it ends on its pilot.
func testOnItsPilot(t *testing.T, table *datafile.Table) Experiment {
	cells, err := nestedTestCells("", table)
	if err != nil {
		t.Fatal(err)
	}
	x := cells[0].experiments[0]
	x.Study.Delta *= 500
	return x
}

// selectionOfPairs plants differences of one standard deviation of the noisiest variable, in built pairs.
func selectionOfPairs(t *testing.T, table *datafile.Table) Experiment {
	study, pairs, err := pairsOf(forSelection(table), procedures.VariableSelection, true)
	if err != nil {
		t.Fatal(err)
	}
	s, err := sourceOf(study, pairs, Rows, true)
	if err != nil {
		t.Fatal(err)
	}

	within := differences(s.classes[0], s.classes[1])
	largest := floats.Max(deviations(within, within))
	study.Delta = procedures.Delta(largest * largest)
	return mustMake(t, study, pairs, Rows)[2] // in the noisiest variables
}
