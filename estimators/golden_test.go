package estimators

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
)

// The expected values come from an independent implementation of the papers' formulas.
func TestEstimatesOnLeukemiaArrays(t *testing.T) {
	rows := realdata.Load(t, "chiaretti").ByPopulation()
	a, b := sampleOf(t, rows["B"][:13], 0), sampleOf(t, rows["T"][:10], 0)
	want := realdata.Golden(t).Estimates
	for name, got := range map[string]float64{
		"trace_a": a.Moments().Trace(), "split_half_a": a.SplitHalf(), "ecdm_a": a.ECDM(), "ecdm_b": b.ECDM(),
		"bai_saranadasa_a": a.BaiSaranadasa(), "cross_trace": CrossTrace(a, b), "directional_a": Directional(a, b),
		"distance": Distance(a.Moments(), b.Moments()), "distance_star": DistanceStar(a.Moments(), b.Moments()),
	} {
		if expected, _ := want[name].(float64); !(math.Abs(got/expected-1) < 1e-8) {
			t.Errorf("%s is %v, want %v", name, got, want[name])
		}
	}
}

func ExampleSample() {
	var s Sample
	for _, x := range [][]float64{{1, 0, 2}, {3, 1, 2}, {0, 2, 5}, {2, 2, 1}, {4, 0, 0}} {
		if err := s.Add(x); err != nil {
			fmt.Println(err)
		}
	}
	fmt.Printf("tr S = %.1f, split-half = %.2f\n", s.Moments().Trace(), s.SplitHalf())
	// Output: tr S = 7.0, split-half = 17.17
}

// BenchmarkGramAndECDM is for profiling; bench sets it beside NumPy and gonum.
func BenchmarkGramAndECDM(b *testing.B) {
	rows := gaussian(rand.New(rand.NewPCG(1, 1)), 50, 12_625)
	for b.Loop() {
		var s Sample
		for _, x := range rows {
			_ = s.Add(x)
		}
		s.ECDM()
	}
}
