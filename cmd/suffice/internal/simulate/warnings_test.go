package simulate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// spoil is a way for a scan to go wrong.
type spoil struct {
	name  string
	apply func(scan []float64, random *rand.Rand)
}

var spoils = []spoil{
	{"ten times too large", func(scan []float64, _ *rand.Rand) { floats.Scale(10, scan) }},
	{"half as bright", func(scan []float64, _ *rand.Rand) { floats.Scale(0.5, scan) }},
	{"saturated", func(scan []float64, _ *rand.Rand) {
		ceiling := stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(scan)), nil)
		for v := range scan {
			scan[v] = min(scan[v], ceiling)
		}
	}},
	{"noise", func(scan []float64, random *rand.Rand) {
		mean, deviation := stat.MeanStdDev(scan, nil)
		for v := range scan {
			scan[v] = mean + deviation*random.NormFloat64()
		}
	}},
}

// outlierWarning runs a study on a file's rows in random order, and returns its warning outlier, or "".
// The scan of the first population with the given number, from 1, is spoiled. It reports whether the run met that.
func outlierWarning(t *testing.T, study procedures.Study, table *datafile.Table, run, number int, s spoil) (string, bool) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, uint64(run)))
	var streams []stream
	for i, p := range study.Populations {
		rows := table.ByPopulation()[p.Name]
		rows = pick(rows, random.Perm(len(rows)))
		if i == 0 && number > 0 {
			rows[number-1] = slices.Clone(rows[number-1])
			s.apply(rows[number-1], random)
		}
		streams = append(streams, oneByOne(rows))
	}

	_, result, err := drive(study, streams)
	if err != nil {
		t.Fatal(err)
	}
	met := result.Counts[study.Populations[0].Name] >= number
	for _, warning := range result.Warnings {
		if warning.Code == procedures.WarningOutlier {
			return warning.Message, met
		}
	}
	return "", met
}

// docs/calibration.md gives the figures that this logs.
func TestOutlierSparesCleanSpectraAndNamesSpoiledOnes(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes thousands of runs")
	}
	const (
		cleanRuns   = 1000
		spoiledRuns = 100
	)

	corn := realdata.Load(t, "feeds/corn")
	corn.Rows = slices.DeleteFunc(corn.Rows, func(row datafile.Row) bool { return !strings.HasSuffix(row.ID, "-m5") })
	for name, table := range map[string]*datafile.Table{"corn": corn, "meat-ftir": realdata.Load(t, "meat-ftir")} {
		two := LargestFirst(table)[:2]
		scale, err := ScaleOf(two, table)
		if err != nil {
			t.Fatal(err)
		}

		delta := scale.Delta(procedures.MeanTest)
		for _, study := range []procedures.Study{
			{Procedure: procedures.MeanTest, Method: procedures.Published, Delta: delta},
			{Procedure: procedures.MeanTest, Method: procedures.Calibrated, Delta: 2 * delta},
			{Procedure: procedures.DistanceClassifier, Method: procedures.Calibrated, Unsure: 0.1},
		} {
			study.Populations = two
			study.MaxObservations = 40 // all the rows of a class
			title := fmt.Sprint(name, ", ", study.Method, " ", study.Procedure)

			warned := 0.0
			for run := range cleanRuns {
				warning, _ := outlierWarning(t, study, table, run, 0, spoil{})
				warned += indicator(warning != "") / cleanRuns
			}
			t.Logf("%s: %.3f of clean runs are warned", title, warned)
			if warned > 0.05 {
				t.Errorf("%s: want at most 0.05", title)
			}

			for _, s := range spoils {
				for _, number := range []int{5, 13} {
					var named, met float64
					for run := range spoiledRuns {
						warning, wasMet := outlierWarning(t, study, table, run, number, s)
						named += indicator(strings.Contains(warning, fmt.Sprintf("number %d of %s", number, two[0].Name)))
						met += indicator(wasMet)
					}
					t.Logf("%s: scan %d, %s, is named in %.0f of the %.0f runs that met it", title, number, s.name, named, met)
					if met == 0 || named < 0.85*met {
						t.Errorf("%s: want at least 85%%", title)
					}
				}
			}
		}
	}
}
