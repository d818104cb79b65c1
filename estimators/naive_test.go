package estimators

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	_ "github.com/suffice-io/suffice/internal/test/realdata" // seeds rapid
)

// The naive twins form p×p matrices and follow the definitions to the letter.

func covariance(rows [][]float64) *mat.SymDense {
	var s mat.SymDense
	stat.CovarianceMatrix(&s, mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...)), nil)
	return &s
}

func naiveCross(a, b [][]float64) float64 {
	var product mat.Dense
	product.Mul(covariance(a), covariance(b))
	return mat.Trace(&product)
}

func minus(x, y []float64) []float64 { return floats.SubTo(make([]float64, len(x)), x, y) }

func naiveECDM(x [][]float64) float64 {
	n, sum := len(x), 0.0
	n1, n2 := (n+1)/2, n/2
	for i := 1; i <= n; i++ {
		for j := i + 1; j <= n; j++ {
			var v1, v2 [][]float64
			for k := 1; k <= n; k++ {
				if ((i+j)/2-k+n)%n < n1 {
					v1 = append(v1, x[k-1])
				} else {
					v2 = append(v2, x[k-1])
				}
			}
			sum += math.Pow(floats.Dot(minus(x[i-1], average(v1)), minus(x[j-1], average(v2))), 2)
		}
	}
	return sum * float64(2*n1*n2) / float64((n1-1)*(n2-1)*n*(n-1))
}

// naiveUCentered averages ((xᵢ-xⱼ)·(xₖ-xₗ))²/4 over all distinct i, j, k, l.
func naiveUCentered(x [][]float64) float64 {
	var terms []float64
	for i := range x {
		for j := range i {
			for k := range x {
				for l := range k {
					if k != i && k != j && l != i && l != j {
						terms = append(terms, math.Pow(floats.Dot(minus(x[i], x[j]), minus(x[k], x[l])), 2)/4)
					}
				}
			}
		}
	}
	return stat.Mean(terms, nil)
}

func naiveDirectional(a, b [][]float64) float64 {
	a1, a2 := a[:(len(a)+1)/2], a[(len(a)+1)/2:]
	along := func(half, other [][]float64) float64 {
		d := mat.NewVecDense(len(a[0]), minus(average(half), average(b)))
		return mat.Inner(d, covariance(other), d)
	}
	return (along(a1, a2)+along(a2, a1))/2 - naiveCross(a1, a2)*float64(len(a))/float64(2*len(a1)*len(a2)) -
		(naiveCross(a1, b)+naiveCross(a2, b))/float64(2*len(b))
}

func naiveJackknife(x [][]float64) float64 {
	traces, n := make([]float64, len(x)), float64(len(x))
	for j := range x {
		traces[j] = mat.Trace(covariance(slices.Concat(x[:j], x[j+1:])))
	}
	return stat.Variance(traces, nil) * (n - 1) * (n - 1) / n
}

func eigenvalues(s *mat.SymDense) []float64 {
	var eigen mat.EigenSym
	eigen.Factorize(s, false)
	values := eigen.Values(nil)
	slices.Reverse(values)
	return values
}

// gaussian draws multiples of 2⁻¹⁶, to which 1e9 can be added exactly.
func gaussian(random *rand.Rand, n, p int) [][]float64 {
	rows := make([][]float64, n)
	for j := range rows {
		for range p {
			rows[j] = append(rows[j], math.Round(random.NormFloat64()*0x1p16)/0x1p16)
		}
	}
	return rows
}

func sampleOf(t rapid.TB, rows [][]float64, shift float64) *Sample {
	s := new(Sample)
	for _, row := range rows {
		x := slices.Clone(row)
		floats.AddConst(shift, x)
		if err := s.Add(x); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func TestEstimatorsEqualTheirDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		p, shift := rapid.IntRange(1, 40).Draw(t, "p"), rapid.SampledFrom([]float64{0, 1e9}).Draw(t, "shift")
		x, y := gaussian(random, rapid.IntRange(4, 15).Draw(t, "n"), p), gaussian(random, rapid.IntRange(4, 15).Draw(t, "m"), p)
		a, b := sampleOf(t, x, shift), sampleOf(t, y, shift)
		online := NewSplitHalf(len(x))
		for _, row := range a.rows {
			if err := online.Add(floats.AddTo(make([]float64, p), row, a.origin)); err != nil {
				t.Fatal(err)
			}
		}
		n, m, half := float64(len(x)), float64(len(y)), (len(x)+1)/2
		ta, tb, top := mat.Trace(covariance(x)), mat.Trace(covariance(y)), eigenvalues(covariance(x))[0]
		distance := math.Pow(floats.Distance(average(x), average(y), 2), 2) - ta/n - tb/m
		crossData := a.CrossDataEigenvalues()
		for name, pair := range map[string][2]float64{
			"trace":            {a.Moments().Trace(), ta},
			"variance":         {a.Moments().Variances()[p-1], covariance(x).At(p-1, p-1)},
			"mean":             {a.Moments().Mean()[0] - shift, average(x)[0]},
			"centered":         {a.Centered()[1][0], x[1][0] - average(x)[0]},
			"split-half":       {a.SplitHalf(), naiveCross(x[:half], x[half:])},
			"online":           {online.Value(), naiveCross(x[:half], x[half:])},
			"cross trace":      {CrossTrace(a, b), naiveCross(x, y)},
			"ECDM":             {a.ECDM(), naiveECDM(x)},
			"U-centred":        {a.UCentered(), naiveUCentered(x)},
			"Bai-Saranadasa":   {a.BaiSaranadasa(), (n - 1) * (n - 1) / ((n - 2) * (n + 1)) * (naiveCross(x, x) - ta*ta/(n-1))},
			"distance":         {Distance(a.Moments(), b.Moments()), distance},
			"distance star":    {DistanceStar(a.Moments(), b.Moments()), distance + (ta-tb)*(ta-tb)/(2*max(ta, tb))},
			"kappa":            {DistanceError(a, b, (*Sample).ECDM), math.Sqrt(2*naiveECDM(x)/(n*(n-1)) + 2*naiveECDM(y)/(m*(m-1)) + 4*naiveCross(x, y)/(n*m))},
			"directional":      {Directional(a, b), naiveDirectional(x, y)},
			"jackknife":        {a.TraceVariance(), naiveJackknife(x)},
			"noise-reduced":    {a.NoiseReducedEigenvalues()[0], top - (ta-top)/(n-2)},
			"cross-data, Σ l²": {floats.Dot(crossData, crossData), naiveCross(x[:half], x[half:])},
		} {
			// A mean near 1e9 is itself held only to 1e-7.
			if tolerance := (1e-10 + shift*1e-14) * (1 + math.Abs(pair[1])); !(math.Abs(pair[0]-pair[1]) <= tolerance) {
				t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
			}
		}
	})
}

func TestSpectrumEqualsAFullDecomposition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		size := rapid.IntRange(4, 60).Draw(t, "n")
		s, n := sampleOf(t, gaussian(random, size, rapid.IntRange(1, 30).Draw(t, "p")), 0), float64(size)
		values := eigenvalues(mat.NewSymDense(size, slices.Concat(s.uCentered()...)))
		floats.Scale(4/(n*math.Sqrt((n-1)*(n-3))), values)
		wantNorm, wantSkew := floats.Norm(values, 2), 0.0
		for _, v := range values {
			wantSkew += v * v * v / (wantNorm * wantNorm * wantNorm)
		}
		norm, skew, largest := Spectrum([]*Sample{s}, []float64{-2})
		got, want := []float64{norm, skew, largest, s.Spike()}, []float64{wantNorm, wantSkew, values[0], math.Pow(max(wantSkew, 0), 2)}
		if !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("norm, skew, largest and spike are %v, want %v", got, want)
		}
	})
}

func TestSerialRisesWithRepeatedScans(t *testing.T) {
	rows := gaussian(rand.New(rand.NewPCG(1, 1)), 20, 200)
	independent := sampleOf(t, rows, 0).Serial()
	for j := 0; j < len(rows); j += 2 {
		floats.AddScaledTo(rows[j+1], rows[j], 0.3, rows[j+1])
	}
	if repeated := sampleOf(t, rows, 0).Serial(); math.Abs(independent) > 2.6 || repeated < 2.6 {
		t.Errorf("independent arrivals give %v and repeated scans %v; want 2.6 between them", independent, repeated)
	}
}

func TestBadInputIsRefusedAndTooLittleIsNaN(t *testing.T) {
	s, other := sampleOf(t, [][]float64{{1, 2}}, 0), sampleOf(t, gaussian(rand.New(rand.NewPCG(1, 1)), 5, 3), 0)
	for _, bad := range [][]float64{nil, {1}, {1, math.NaN()}, {1e100, 1}} {
		if s.Add(bad) == nil || s.Moments().Count() != 1 {
			t.Errorf("%v was taken", bad)
		}
	}
	for i, v := range []float64{
		s.SplitHalf(), s.ECDM(), s.BaiSaranadasa(), s.UCentered(), s.Spike(), s.Serial(), s.TraceVariance(), s.Moments().Trace(),
		CrossTrace(s, other), Directional(other, s), Distance(s.Moments(), other.Moments()), NewSplitHalf(4).Value(),
	} {
		if !math.IsNaN(v) {
			t.Errorf("estimator %d gives %v, want NaN", i, v)
		}
	}
}
