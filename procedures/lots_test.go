package procedures_test

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

const lotRelease = `"procedure": "lot-release", ` + onlyA

func referenceOf(t *testing.T, model *procedures.Model) *procedures.LotReference {
	t.Helper()
	reference, err := procedures.NewLotReference(model)
	if err != nil {
		t.Fatal(err)
	}
	return reference
}

// lotStudy takes any more settings, each with a comma before it.
func lotStudy(t *testing.T, reference *procedures.LotReference, settings string) procedures.Study {
	s := study(t, "{"+lotRelease+settings+"}")
	s.Reference = reference
	return s
}

// judge measures a lot until it is stopped. Scan n has the id s-n.
func judge(t *testing.T, s procedures.Study, measure source) (run *procedures.Run, events []procedures.Event) {
	t.Helper()
	run = start(t, s)
	for n := 0; run.Result() == nil; n++ {
		scan := procedures.Observation{Population: "A", ID: fmt.Sprint("s-", n), Values: measure("A", n)}
		events = append(events, feed(t, run, []procedures.Observation{scan})...)
	}
	return run, events
}

// raised adds so much to every variable.
func raised(measure source, by float64) source {
	return func(population string, n int) []float64 {
		x := measure(population, n)
		floats.AddConst(by, x)
		return x
	}
}

func TestALotConformsDiffersOrIsUndecided(t *testing.T) {
	good := spectra(seeded(1))
	reference := referenceOf(t, resultFrom(t, conformity, good).Model)
	for _, c := range []struct {
		settings string
		measure  source
		want     string
	}{
		{``, good, procedures.VerdictConforms},
		{``, raised(good, 4), procedures.VerdictDiffers},
		{`, "max_observations": 3`, raised(good, 0.7), procedures.VerdictUndecided},
	} {
		run, _ := judge(t, lotStudy(t, reference, c.settings), c.measure)
		result := run.Result()
		found, _ := result.Lot()
		t.Log(result.Summary, result.Warnings)
		expect(t, "the verdicts", fmt.Sprint(result.Outcome, " ", run.Verdict(), " ", found.Verdict), "complete "+c.want+" "+c.want)
		if result.Model != nil || result.ModelID != reference.ID() {
			t.Errorf("%s: the model is %v, and its id %s; want only the reference's id", c.want, result.Model, result.ModelID)
		}
	}
}
