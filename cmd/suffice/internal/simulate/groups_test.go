package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

var populationsAB = []procedures.Population{{Name: "A"}, {Name: "B"}}

// madeUp describes a Gaussian file of 12 variables. Its rows come in tray order: each group's first scan,
// and then each group's second.
type madeUp struct {
	groups, size int
	between      float64 // the standard deviation that a group's scans share; their own is 1
	paired       bool    // both populations have each group, and share that part too
	apart        float64 // the difference of the means in the first variable
}

func (m madeUp) table() *datafile.Table {
	const p = 12
	random := rand.New(rand.NewPCG(1, 1))
	shared := map[string][]float64{}
	table := &datafile.Table{Description: &datafile.Description{Count: p, Labelled: true}}

	for scan := range m.size * m.groups {
		for i, population := range populationsAB {
			// The populations have their groups in opposite orders.
			number := []int{scan % m.groups, m.groups - 1 - scan%m.groups}[i]
			name := fmt.Sprint(population.Name, number)
			if m.paired {
				name = fmt.Sprint(number)
			}
			for len(shared[name]) < p {
				shared[name] = append(shared[name], m.between*random.NormFloat64())
			}

			values := slices.Clone(shared[name])
			for v := range values {
				values[v] += random.NormFloat64()
			}
			values[0] += float64(i) * m.apart
			table.Rows = append(table.Rows, datafile.Row{Population: population.Name, Group: name, Values: values})
		}
	}
	return table
}

func calibratedStudy(procedure, groups string, size int, delta procedures.Delta) procedures.Study {
	return procedures.Study{
		Procedure: procedure, Method: procedures.Calibrated, Populations: populationsAB,
		Groups: groups, GroupSize: size, Delta: delta,
	}
}

func mustMake(t *testing.T, study procedures.Study, table *datafile.Table, from string) []Experiment {
	t.Helper()
	experiments, err := FromData(study, table, from)
	if err != nil {
		t.Fatal(err)
	}
	return experiments
}

func mustRun(t *testing.T, x Experiment, runs int) Report {
	t.Helper()
	report, err := x.Run(t.Context(), Settings{Runs: runs, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestDrawnGroupsVaryBetweenAndWithinAsTheFilesDo(t *testing.T) {
	table := madeUp{groups: 400, size: 3, between: 2}.table()
	for _, from := range []string{Twin, Rows} {
		draws := mustMake(t, calibratedStudy(procedures.MeanTest, procedures.Nested, 3, 1), table, from)[0].open(1, 0)[0]
		scans := make([][]float64, 3)
		for k := range 3 * 4000 {
			scans[k%3] = append(scans[k%3], draws.next()[0])
			if want := fmt.Sprint("0/", k/3); draws.group() != want {
				t.Fatalf("%s: scan %d is of the group %q, want %q", from, k, draws.group(), want)
			}
		}

		between := stat.Covariance(scans[0], scans[2], nil)
		within := (stat.Variance(scans[0], nil)+stat.Variance(scans[2], nil))/2 - between
		if math.Abs(between-4) > 0.7 || math.Abs(within-1) > 0.15 {
			t.Errorf("%s: the variance is %.2f between groups and %.2f within them, want 4 and 1", from, between, within)
		}
	}
}

func TestANestedTestKeepsItsSizeWhereSingleScansBreakIt(t *testing.T) {
	table := madeUp{groups: 100, size: 4, between: 1}.table()
	null := mustMake(t, calibratedStudy(procedures.MeanTest, procedures.Nested, 4, 3), table, Rows)[0]

	nested := mustRun(t, null, 300)
	if size := nested.Rate("size"); size.Name == "" || !size.Kept(1) || nested.Unit != procedures.UnitGroups {
		t.Errorf("with groups: %+v, in %q", size, nested.Unit)
	}
	for _, code := range []string{procedures.WarningEqualValues, procedures.WarningGroupShared, procedures.WarningSharedIDs} {
		if nested.Warnings[code] > 0 {
			t.Errorf("the simulation's own copies and names are warned of: %v", nested.Warnings)
		}
	}

	if ignored := mustRun(t, null.ignoringGroups(), 100); ignored.Rate("size").Mean < 0.3 || ignored.Unit != "" {
		t.Errorf("with no groups: %+v, in %q", ignored.Rates, ignored.Unit)
	}
}

func TestPairsAreDrawnWholeAndKeepThePromises(t *testing.T) {
	// Were the halves of different pairs put together, a run would need thousands.
	table := madeUp{groups: 100, size: 2, between: 10, paired: true}.table()
	for _, from := range []string{Twin, Rows} {
		test := mustMake(t, calibratedStudy(procedures.MeanTest, procedures.Paired, 2, 1.5), table, from)
		selection := mustMake(t, calibratedStudy(procedures.VariableSelection, procedures.Paired, 2, 1), table, from)

		for _, x := range []Experiment{test[0], test[2], selection[2]} {
			x.Study.MaxObservations = 100
			report := mustRun(t, x, 100)
			if report.Outcomes[string(procedures.Complete)] < 1 || report.Sizes[0].Mean > 50 {
				t.Fatalf("%s, %s: %v with %.0f pairs", from, x.Name, report.Outcomes, report.Sizes[0].Mean)
			}
			isNearIdeal := report.Total.Mean > x.oracle && report.Total.Mean < 2*x.oracle
			if x.oracle > 0 && !isNearIdeal {
				t.Errorf("%s, %s: it takes %.0f, and the ideal is %.0f", from, x.Name, report.Total.Mean, x.oracle)
			}
			for _, rate := range report.Rates {
				if !rate.Kept(1) {
					t.Errorf("%s, %s: %+v", from, x.Name, rate)
				}
			}
		}
	}
}

func TestAClassifierIsTriedOnWholeGroupsThatItHasNotMet(t *testing.T) {
	const size = 3
	study := calibratedStudy(procedures.DistanceClassifier, procedures.Nested, size, 0)
	study.Unsure = 0.1
	study.Pilot = fewestGroups
	study.MaxObservations = fewestGroups
	x := mustMake(t, study, madeUp{groups: 200, size: size, between: 2, apart: 5}.table(), Holdout)[0]

	nested := mustRun(t, x, 40)
	for _, split := range nested.Splits {
		met := map[int]bool{}
		for _, row := range split.Train[0] {
			met[row/size] = true
		}
		leaks := slices.ContainsFunc(split.Test[0], func(row int) bool { return met[row/size] })
		if leaks || len(met) != fewestGroups || len(split.Test[0]) != 50*size {
			t.Fatalf("it trained on the rows %v, and was tried on %v", split.Train[0], split.Test[0])
		}
	}

	wrong := func(r Report) float64 { return (r.Rate("error on A").Mean + r.Rate("error on B").Mean) / 2 }
	if len(nested.Splits) != 40 || wrong(nested) > heldOutSlack*0.05 || nested.Warnings[procedures.WarningFewGroups] > 0 {
		t.Errorf("with groups: %+v, %v", nested.Rates, nested.Warnings)
	}
	if ignored := mustRun(t, x.ignoringGroups(), 40); wrong(ignored) < 0.1 {
		t.Errorf("with no groups: %+v", ignored.Rates)
	}
}

func TestTraysAreScannedFromEndToEnd(t *testing.T) {
	if got, want := inTrays([]int{2, 0, 1}, 2, 2), []int{4, 0, 5, 1, 2, 3}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAFileThatLacksTheStudysGroupsIsRefused(t *testing.T) {
	nested := madeUp{groups: 10, size: 2}
	plain := nested.table()
	for j := range plain.Rows {
		plain.Rows[j].Group = ""
	}

	for _, c := range []struct {
		groups string
		size   int
		table  *datafile.Table
		want   string
	}{
		{procedures.Nested, 2, plain, "--group COLUMN"},
		{procedures.Nested, 3, nested.table(), `0 groups of "A" that are full at a group_size of 3`},
		{procedures.Paired, 2, nested.table(), `0 of the file's groups have both "A" and "B"`},
	} {
		_, err := FromData(calibratedStudy(procedures.MeanTest, c.groups, c.size, 1), c.table, Rows)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}

	_, err := Adopt("mean-p400", calibratedStudy(procedures.MeanTest, procedures.Nested, 2, 1))
	if err == nil || !strings.Contains(err.Error(), "remove groups") {
		t.Errorf("a scenario with groups: %v", err)
	}
}

func TestGroupsThatAreLeftOutOrIgnoredAreNoted(t *testing.T) {
	whole := madeUp{groups: 10, size: 2}.table()
	short := &datafile.Table{Description: whole.Description, Rows: whole.Rows[1:]}
	nested := calibratedStudy(procedures.MeanTest, procedures.Nested, 2, 1)

	if notes := GroupNotes(nested, whole); notes != nil {
		t.Errorf("full groups: %q", notes)
	}
	if notes := GroupNotes(nested, short); len(notes) != 1 || !strings.HasSuffix(notes[0], "(1)") {
		t.Errorf("a group that lacks a scan: %q", notes)
	}
	if notes := GroupNotes(calibratedStudy(procedures.MeanTest, "", 0, 1), whole); len(notes) != 1 {
		t.Errorf("a study with no groups: %q", notes)
	}
}

func TestTheSurveyWritesOnlyTheTablesThatAreNamed(t *testing.T) {
	nested := madeUp{groups: 28, size: 3, between: 1, apart: 4}.table()
	paired := madeUp{groups: 28, size: 1, between: 1, paired: true}.table()
	for _, c := range []struct {
		table *datafile.Table
		topic topic
		rows  int
	}{
		{nested, levelTopic, 1},
		{nested, nestedTestTopic, 1},
		{nested, nestedClassifierTopic, 3},
		{nested, pairedTestTopic, 0},
		{paired, nestedTestTopic, 0},
		{paired, pairedTestTopic, 1},
		{paired, pairedSelectionTopic, 1},
	} {
		cells, err := Survey("mine", c.table, []string{c.topic.name})
		for i := 0; i < len(cells) && err == nil; i++ {
			err = cells[i].Run(t.Context(), Settings{Runs: 3, Seed: 1})
		}
		if err != nil {
			t.Fatal(err)
		}

		var text strings.Builder
		WriteSurvey(&text, cells)
		lines := 0
		if c.rows > 0 {
			lines = c.rows + 2
		}
		if strings.Count(text.String(), "|") != lines*(len(c.topic.header)+1) {
			t.Errorf("%s: want %d rows, and got\n%s", c.topic.name, c.rows, &text)
		}
	}

	if CheckTables([]string{procedures.MeanTest, "level"}) != nil || CheckTables([]string{"groups"}) == nil {
		t.Error("a table is a procedure or a topic")
	}
}
