package simulate

import (
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

func TestConformityAndItsMonitorKeepTheirPromisesOnRealData(t *testing.T) {
	for name, good := range map[string]string{"chiaretti": "B", "feeds/purees": "strawberry", "feeds/tablets": "type3"} {
		t.Run(name, func(t *testing.T) {
			table := realdata.Load(t, name)
			study := procedures.Study{
				Procedure: procedures.Conformity, Monitor: 500, MaxObservations: 59,
				Populations: []procedures.Population{{Name: good}},
			}
			rate := func(from, name string) float64 {
				experiments, err := FromData(study, table, from)
				if err != nil {
					t.Fatal(err)
				}
				report, err := experiments[0].Run(t.Context(), Settings{Runs: 100, Seed: 1})
				if err != nil {
					t.Fatal(err)
				}
				return report.Rate(name).Mean
			}

			// A rate of 0 would mean that nothing was measured.
			differing, short := rate(Holdout, rateDiffering), rate(Twin, rateShort)
			t.Logf("%.3f of good rows differ, and %.3f of monitors are short", differing, short)
			if differing < 0.03 || differing > 1.2*0.05 || short == 0 || short > 0.15 {
				t.Error("want from 0.03 to 0.06, and at most 0.15")
			}
		})
	}
}
