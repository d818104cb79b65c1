package simulate

import (
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

func TestThePapersPopulationsHaveTheirCovariance(t *testing.T) {
	const p, draws = 12, 40_000
	for name, law := range map[string]func(int, float64) noise{"Gaussian": paperGaussian, "Student": paperStudent} {
		draw, sums := law(p, 0.4)(rand.New(rand.NewPCG(1, 1))), make([]float64, p)
		for range draws {
			x := draw()
			for v := range sums {
				sums[v] += x[v] * x[p-1] / draws
			}
		}
		for v, got := range sums {
			if want := paperScale(v, p) * paperScale(p-1, p) * paperCorrelation(0.4, p-1-v); math.Abs(got-want) > 0.035 {
				t.Errorf("%s: covariance %d is %.3f, want %.3f", name, v, got, want)
			}
		}
	}
}

// With one variable the fixed sample is that of the two-sided z test: (z(α/2)+z(β))².
func TestTheIdealSampleOfOneVariable(t *testing.T) {
	if got := fixedSample([][]float64{{1}}, 0.05, 0.1); math.Abs(got/10.51-1) > 0.02 {
		t.Errorf("got %v, want 10.51", got)
	}
}

// A quick form of `suffice simulate --scenario all`: the cheapest row of each table.
func TestThePapersTablesComeOut(t *testing.T) {
	names := "region-p50 region-p100 modified-p100 mean-p400 geometric-p800-m15 selection-p1600 distance-two-even-p400 distance-three-even-p400 distance-weak-shift"
	if testing.Short() {
		names = "region-p50"
	}
	for name := range strings.FieldsSeq(names) {
		scenarios, err := Find(name)
		if err != nil {
			t.Fatal(err)
		}
		findings, misses, err := Validate(t.Context(), io.Discard, scenarios, Settings{Runs: 200, Seed: 1})
		if err != nil || misses > 0 || len(findings[0].Comparisons) < 3 {
			t.Errorf("%s: %v: %+v", name, err, findings[0].Comparisons)
		}
	}
}

func TestAWrongFigureIsCaught(t *testing.T) {
	scenarios, _ := Find("region-p50")
	scenarios[0].figures[0].value, scenarios[0].figures[2].value = 22, 0.99
	if _, misses, err := Validate(t.Context(), io.Discard, scenarios, Settings{Runs: 300, Seed: 1}); misses != 2 {
		t.Errorf("%d misses (%v), want 2", misses, err)
	}
}

// A quick form of `suffice simulate --survey`.
func TestCalibratedPromisesHoldAndBrokenOnesAreWarnedOf(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes thousands of runs")
	}
	cells, err := Cells("chiaretti", realdata.Load(t, "chiaretti"))
	if err != nil {
		t.Fatal(err)
	}
	broken := 0
	for _, cell := range cells {
		if cell.From == Twin {
			continue
		}
		if err := cell.Run(t.Context(), Settings{Runs: 200, Seed: 1}); err != nil {
			t.Fatal(err)
		}
		first := cell.Reports[0]
		for _, rate := range cell.promised() {
			switch {
			case cell.Study.Method == "calibrated" && (!rate.Kept(1) || first.Outcomes[string(procedures.Complete)] < 0.9):
				t.Errorf("%s: %+v, with the outcomes %v", first.Name, rate, first.Outcomes)
			case rate.AtMost > 0 && rate.Mean > 2*rate.AtMost, 1-rate.Mean > 2*(1-rate.AtLeast):
				if broken++; first.Warnings["any"] < 0.9 {
					t.Errorf("%s: %+v, with the warnings %v", first.Name, rate, first.Warnings)
				}
			}
		}
		if cell.Study.Method == "calibrated" && first.Oracle > 0 && first.Total.Mean > 1.3*first.Oracle {
			t.Errorf("%s takes %.0f where %.0f would do", first.Name, first.Total.Mean, first.Oracle)
		}
	}
	if broken == 0 {
		t.Error("no published promise was broken, so no warning was put to the test")
	}
}
