package simulate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// spikedLots is a Gaussian file whose first variable holds nearly all the variance, both between lots and within
// them. That is the hardest case for a release. It has no groups if their size is 1.
func spikedLots(lots, size int) *datafile.Table {
	random := rand.New(rand.NewPCG(1, 1))
	table := &datafile.Table{Description: &datafile.Description{Count: 5, Labelled: true}}
	for lot := range lots {
		shared := random.NormFloat64()
		for range size {
			// The last two are so large that snv changes little but the scale.
			values := []float64{shared + random.NormFloat64(), 0.1 * random.NormFloat64(), 0.1 * random.NormFloat64(), 1e3, -1e3}
			row := datafile.Row{Population: "A", Values: values}
			if size > 1 {
				row.Group = fmt.Sprint(lot)
			}
			table.Rows = append(table.Rows, row)
		}
	}
	return table
}

func loaded(t *testing.T, name, group string) *datafile.Table {
	t.Helper()
	table, err := datafile.Load([]string{realdata.Path(t, "data/"+name+".csv.gz")}, nil, datafile.Options{Group: group})
	if err != nil {
		t.Fatal(err)
	}
	return table
}

// expectLots holds each cell to its risks, and its good lots to a mean number of scans.
func expectLots(t *testing.T, cells []Cell, err error, runs int, scans float64) {
	t.Helper()
	if err != nil || len(cells) == 0 {
		t.Fatalf("got %d cells: %v", len(cells), err)
	}

	for _, cell := range cells {
		report := mustRun(t, cell.experiments[0], runs)
		for name, most := range map[string]float64{
			lotGood: 1.2 * 0.05, lotAt: 1.2 * 0.1, lotFar: 0.005, scansOf(lotGood): scans, scansOf(lotFar): 5,
		} {
			if rate := report.Rate(name); rate.Name == "" || rate.Mean > most {
				t.Errorf("%v, %s: %.3f, want at most %g", cell.Labels, name, rate.Mean, most)
			}
		}
		for _, name := range []string{lotSpread, lotPiloted} {
			if rate := report.Rate(name); rate.Name == "" || !rate.Kept(1.2) {
				t.Errorf("%v: %+v", cell.Labels, rate)
			}
		}
		if undecided := report.Rate(procedures.VerdictUndecided).Mean; undecided > 0.08 {
			t.Errorf("%v: %.3f of good lots are undecided", cell.Labels, undecided)
		}
	}
}

func TestLotsKeepTheirRisksWhereOneDirectionHoldsTheVariance(t *testing.T) {
	cells, err := lotCells("spiked", spikedLots(1000, 1))
	expectLots(t, cells, err, 1000, 12)

	cells, err = groupedLotCells("spiked", spikedLots(500, 8))
	expectLots(t, withAutoDelta(cells), err, 120, 8)
}

func TestLotsKeepTheirRisksOnHeldOutRows(t *testing.T) {
	for _, name := range []string{"chiaretti", "meat-ftir"} {
		t.Run(name, func(t *testing.T) {
			cells, err := lotCells(name, loaded(t, name, ""))
			expectLots(t, cells, err, 300, 12)
		})
	}
}

func TestNewBatchesOfTabletsKeepTheirRisks(t *testing.T) {
	cells, err := groupedLotCells("tablets", loaded(t, "feeds/tablets", "batch"))
	expectLots(t, withAutoDelta(cells), err, 40, 5)
}

func withAutoDelta(cells []Cell) []Cell {
	return slices.DeleteFunc(cells, func(c Cell) bool { return c.Study.Delta != procedures.Auto })
}
