package lotlaw

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/errorlaw"
)

func lawOf(eigenvalues ...float64) errorlaw.Law {
	norm := floats.Norm(eigenvalues, 2)
	return errorlaw.Law{Norm: norm, Skew: math.Pow(floats.Norm(eigenvalues, 3)/norm, 3), Largest: floats.Max(eigenvalues) / norm}
}

func expectLaw(t *testing.T, got, want errorlaw.Law, tolerance float64) {
	t.Helper()
	if !floats.EqualApprox([]float64{got.Norm / want.Norm, got.Skew, got.Largest}, []float64{1, want.Skew, want.Largest}, tolerance) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRaisingALawRaisesItsLargestEigenvalue(t *testing.T) {
	for _, added := range []float64{0, 0.5, 40} {
		expectLaw(t, raised(lawOf(3, 2, 1), added), lawOf(3+added, 2, 1), 1e-12)
	}
	expectLaw(t, raised(lawOf(3, 2, 1).Scaled(1e-100), 1e120), lawOf(1).Scaled(1e120), 1e-12)
}

func TestTheMixesGiveTheLawOfAnySumOfTheTwoCovariances(t *testing.T) {
	between, within := []float64{8, 1, 1, 0}, []float64{0.1, 0.2, 1, 0.7}
	sum := func(a, b float64) errorlaw.Law {
		return lawOf(floats.AddScaledTo(make([]float64, 4), floats.ScaleTo(make([]float64, 4), a, between), b, within)...)
	}
	r := Reference{Between: 10, Within: 2}
	for step := range 9 {
		share := float64(step) / 8
		r.Mixes = append(r.Mixes, sum((1-share)/r.Between, share/r.Within))
	}

	for _, weights := range [][2]float64{{1, 0}, {0, 1}, {0.05, 1.0 / 3}, {0.05, 1.0 / 40}, {1.05, 0.2}, {0.01, 0.3}} {
		expectLaw(t, r.estimated(weights[0], weights[1]), sum(weights[0], weights[1]), 0.03)
	}
}

func TestMoreLooksAndMoreSpreadOnlyMakeAVerdictHarder(t *testing.T) {
	r := &Reference{Count: 40, GroupSize: 1, Between: 1, Within: 1, Mixes: []errorlaw.Law{lawOf(0.5, 0.3, 0.2)}}
	usual := NewTest(r, 0.05, 0.1, usualLooks)
	limits := func(test Test, trace float64) (conforms, differs float64) {
		return test.ConformsBelow(1, 12, trace), test.DiffersAbove(12, trace)
	}
	conforms, differs := limits(usual, 1)

	if low, high := limits(usual, 0.01); low != conforms || high != differs {
		t.Errorf("a tight lot has the limits %g and %g, want %g and %g", low, high, conforms, differs)
	}
	if low, high := limits(usual, 2); low >= conforms || high <= differs {
		t.Errorf("a spread lot has the limits %g and %g, want them outside %g and %g", low, high, conforms, differs)
	}
	if low, high := limits(NewTest(r, 0.05, 0.1, 2*usualLooks), 1); low >= conforms || high <= differs {
		t.Errorf("more looks give the limits %g and %g, want them outside %g and %g", low, high, conforms, differs)
	}
}

func TestScansThatAreFarTooFewForDeltaReleaseNothing(t *testing.T) {
	test := NewTest(&Reference{Count: 600, GroupSize: 1, Between: 1, Within: 1, Mixes: []errorlaw.Law{lawOf(1)}}, 0.05, 0.1, usualLooks)
	if few, enough := test.ConformsBelow(0.1, 3, 1), test.ConformsBelow(0.1, 200, 1); !math.IsInf(few, -1) || enough <= 0 {
		t.Errorf("the limit is %g after 3 scans, and %g after 200", few, enough)
	}
}
