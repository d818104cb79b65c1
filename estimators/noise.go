package estimators

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// DistanceError returns κ, the standard error of [Distance] when the means are equal:
//
//	κ² = Σ 2eᵢ/(nᵢ(nᵢ-1)) + 4 tr(S₁S₂)/(n₁n₂),
//
// where e estimates tr Σ². Pass (*Sample).SplitHalf as in [A], or (*Sample).ECDM as in [B].
func DistanceError(a, b *Sample, e func(*Sample) float64) float64 {
	na := float64(len(a.rows))
	nb := float64(len(b.rows))
	return math.Sqrt(2*e(a)/(na*(na-1)) + 2*e(b)/(nb*(nb-1)) + 4*CrossTrace(a, b)/(na*nb))
}

// Directional returns U, which is unbiased for d'Σ_a d, the variance of a's population along the
// mean difference d ([R] 4.2, without the final halving that is printed there). It may be
// negative, and needs n ≥ 4 in a and n ≥ 2 in b. With a's halves 1 and 2, and d_h = ā_h - b̄,
//
//	U = (d₁'S₂d₁ + d₂'S₁d₂)/2 - tr(S₁S₂) n_a/(2n₁n₂) - (tr(S₁S_b) + tr(S₂S_b))/(2n_b).
func Directional(a, b *Sample) float64 {
	if !enough(4, a) || !enough(2, a, b) {
		return math.NaN()
	}

	n1 := firstHalf(len(a.rows))
	halves := [2][][]float64{a.rows[:n1], a.rows[n1:]}
	gap := kernels.Difference(a.origin, b.moments.mean)
	defer pool.Floats.Give(gap)

	u := -a.SplitHalf() * float64(len(a.rows)) / float64(2*n1*len(halves[1]))
	for h, half := range halves {
		d := average(halves[1-h])
		floats.Add(d, gap)
		along := make([]float64, len(half))
		kernels.Dots(along, d, half)
		pool.Floats.Give(d)
		u += stat.Variance(along, nil)/2 - traceOfProduct(doubleCenter(kernels.Cross(half, b.rows)))/float64(2*len(b.rows))
	}
	return u
}

// TraceVariance returns the jackknife estimate of the variance of tr S, which rests on how the
// observations' squared distances to their mean vary and holds for any distribution. It needs n ≥ 3.
func (s *Sample) TraceVariance() float64 {
	if !enough(3, s) {
		return math.NaN()
	}
	n := float64(len(s.rows))
	distances := make([]float64, len(s.rows))
	for j, row := range s.Gram() {
		distances[j] = row[j]
	}
	return stat.Variance(distances, nil) * n / ((n - 2) * (n - 2))
}

// Serial measures how much more alike neighbours in arrival order are than other pairs:
// Σ Ãⱼ,ⱼ₊₁ / sqrt(ΣÃ²/n), with Ã as in [Sample.UCentered]. It is about N(0,1) for independent
// arrivals; drift and repeated scans raise it. It needs n ≥ 4.
func (s *Sample) Serial() float64 {
	if !enough(4, s) {
		return math.NaN()
	}
	centered := s.uCentered()
	sum := 0.0
	for j, row := range centered[1:] {
		sum += row[j]
	}
	return sum / math.Sqrt(sumOfSquares(centered)/float64(len(centered)))
}

// VarianceAlong returns u'Su, the variance of the observations' products with a vector u. It is NaN with
// fewer than two observations, or if u has another length than they do.
func (s *Sample) VarianceAlong(u []float64) float64 {
	if !enough(2, s) || len(u) != len(s.origin) {
		return math.NaN()
	}

	products := make([]float64, len(s.rows))
	kernels.Dots(products, u, s.rows)
	return stat.Variance(products, nil)
}
