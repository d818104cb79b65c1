package procedures_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/procedures"
)

// explained returns a query's explanation, and its stretches without their shares.
func explained(t *testing.T, model *procedures.Model, x []float64) (*procedures.Explanation, []string) {
	t.Helper()
	explanation, err := scorerOf(t, model).Explain(x, nil)
	if err != nil {
		t.Fatal(err)
	}

	var stretches []string
	for _, s := range explanation.Stretches {
		stretches = append(stretches, fmt.Sprintf("%d-%d %s-%s %t", s.First, s.Last, s.FirstName, s.LastName, s.Higher))
	}
	return explanation, stretches
}

func TestAnExplanationFindsTheBandsAndNotTheUsualVariation(t *testing.T) {
	random := seeded(1)
	model := resultFrom(t, onAxis(conformity+`, "transform": "range:406:478"`), spectra(random)).Model

	// The level is three standard deviations up, which is more than either band.
	x := spectrum(random)
	floats.AddConst(3, x)
	floats.AddConst(1.5, x[10:14])
	floats.AddConst(-1.8, x[25:27])

	explanation, stretches := explained(t, model, x)
	expect(t, "the first stretches", stretches[:2], "[11-14 420-426 true 26-27 450-452 false]")
	if share := explanation.Stretches[0].Share + explanation.Stretches[1].Share; share < 0.7 || share > 1 || explanation.Class != "" {
		t.Errorf("got %+v", explanation)
	}
}

func TestAStretchsShareIsOfTheScore(t *testing.T) {
	// The axis leaves 12 of the first variable's 16, and the second has 9.
	explanation, stretches := explained(t, parsed(t, []byte(smallConformity)), []float64{4, -3})
	expect(t, "the stretches", stretches, "[1-1 - true 2-2 - false]")
	if math.Abs(explanation.Stretches[0].Share-12.0/21) > 1e-12 {
		t.Errorf("got %+v", explanation)
	}

	_, stretches = explained(t, parsed(t, []byte(smallConformity)), []float64{0, 0})
	expect(t, "at the center", stretches, "[]")
}

func TestAnUnknownQueryIsExplainedByTheNearestClassOnTheModelsColumns(t *testing.T) {
	random := seeded(1)
	measure := func(population string, _ int) []float64 {
		x := noise(random, dimension)
		if population == "B" {
			floats.AddConst(30, x[3:6])
			floats.AddConst(30, x[20:23])
		}
		return x
	}
	model := resultFrom(t, `"procedure": "screened-classifier", "delta": 2, "monitor": 500`, measure).Model

	// The sixth variable and the twenty-first are neighbours only among the columns.
	x := measure("B", 0)
	x[5] += 20
	x[20] += 25
	explanation, stretches := explained(t, model, x)
	got := answer(t, scorerOf(t, model), x)
	expect(t, "the answer", fmt.Sprint(got.IsUnlike(), " ", explanation.Class, stretches), "true B[21-21 - true 6-6 - true]")
}

func TestOnlyWhatCanBeScoredAgainstAReferenceIsExplained(t *testing.T) {
	if err := second(scorerOf(t, parsed(t, stored(t, 2))).Explain([]float64{1, 2}, nil)); !errors.Is(err, procedures.ErrNoReference) {
		t.Errorf("a model with no reference gives %v", err)
	}
	err := second(scorerOf(t, parsed(t, []byte(smallConformity))).Explain([]float64{1}, nil))
	if why, _ := errors.AsType[*procedures.Rejection](err); why == nil || why.Reason != procedures.ReasonWrongLength {
		t.Errorf("a short query gives %v", err)
	}
}

func TestAClassThatIsNamedDiffersIsNotUnlike(t *testing.T) {
	model := parsed(t, []byte(strings.Replace(string(stored(t, 3)), `"A"`, `"differs"`, 1)))
	got := answer(t, scorerOf(t, model), []float64{3, 0, 1})
	expect(t, "the label, and whether it is unlike", fmt.Sprint(got.Label, " ", got.IsUnlike()), "differs false")
}

func BenchmarkMonitoredScoring(b *testing.B) {
	for _, p := range []int{700, 12625} {
		random := seeded(1)
		run, _ := procedures.NewRun(procedures.Study{
			Procedure: procedures.Conformity, MaxObservations: 59, Populations: []procedures.Population{{Name: "A"}},
		}, "default")
		var rows [][]float64
		for run.Result() == nil {
			rows = append(rows, noise(random, p))
			feed(b, run, []procedures.Observation{{Population: "A", Values: rows[len(rows)-1]}})
		}
		scorer, _ := procedures.NewScorer(run.Result().Model)

		for _, atOnce := range []int{1, 64} {
			b.Run(fmt.Sprintf("%d variables, %d at once", p, atOnce), func(b *testing.B) {
				answers := make([]procedures.Prediction, atOnce)
				for n := 0; b.Loop(); n++ {
					if err := scorer.Queue(&answers[n%atOnce], rows[n%len(rows)], nil); err != nil {
						b.Fatal(err)
					}
					if n%atOnce == atOnce-1 {
						scorer.Flush()
					}
				}
				scorer.Flush()
			})
		}
	}
}
