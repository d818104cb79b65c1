package simulate

import (
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// A quick form of the survey's tables for unsure and for selection, on every set that is at hand.
func TestUnsureAndCalibratedSelectionKeepTheirPromisesOnRealData(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes thousands of runs")
	}
	for name := range strings.FieldsSeq("alon arcene armstrong chiaretti chowdary golub gravier meat-ftir") {
		t.Run(name, func(t *testing.T) {
			cells, err := Cells(name, realdata.Load(t, name))
			if err != nil {
				t.Fatal(err)
			}
			for _, cell := range cells {
				selects := cell.Study.Procedure == procedures.VariableSelection && !isPublished(cell.Study)
				if !selects && cell.Study.Unsure == 0 {
					continue
				}
				if err := cell.Run(t.Context(), Settings{Runs: 50, Seed: 1}); err != nil {
					t.Fatal(err)
				}
				for _, report := range cell.Reports {
					if report.Outcomes[string(procedures.Complete)] < 1 || selects && report.Rate(rateFound).Mean < 0.9 {
						t.Errorf("%s: %v, %+v", report.Name, report.Outcomes, report.Rates)
					}
				}
				for _, rate := range cell.promised() {
					if !rate.Kept(1) {
						t.Errorf("%s: %+v", cell.Reports[0].Name, rate)
					}
				}
			}
		})
	}
}
