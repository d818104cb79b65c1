package estimators

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// SplitHalf returns tr(S₁S₂) over the sample's two halves, which is unbiased for tr Σ² ([A] 1.2).
// It needs n ≥ 4.
func (s *Sample) SplitHalf() float64 {
	if !enough(4, s) {
		return math.NaN()
	}
	return traceOfProduct(s.halves())
}

// traceOfProduct returns tr(S_a S_b) from the centred inner products of two sets of observations.
func traceOfProduct(cross [][]float64) float64 {
	return sumOfSquares(cross) / float64((len(cross)-1)*(len(cross[0])-1))
}

// CrossTrace returns tr(S_a S_b), which is unbiased for tr(Σ_a Σ_b). It needs n ≥ 2 in each.
func CrossTrace(a, b *Sample) float64 {
	if !enough(2, a, b) {
		return math.NaN()
	}
	return traceOfProduct(doubleCenter(kernels.Cross(a.rows, b.rows)))
}

// ECDM returns the extended cross-data-matrix estimate of tr Σ², which is unbiased and has half
// the variance of the split-half one ([B] 16). It needs n ≥ 4.
//
// With n₁ = ⌈n/2⌉ and n₂ = n-n₁, each pair i < j splits the sample into the n₁ observations that
// end at ⌊(i+j)/2⌋, wrapping round, and the others. With m₁ and m₂ their means,
//
//	W = 2 n₁ n₂ / ((n₁-1)(n₂-1) n (n-1)) · Σ ((xᵢ-m₁)·(xⱼ-m₂))².
//
// On centred data m₂ = -m₁n₁/n₂, and sliding the window gives every x·m₁, so it takes O(n²).
func (s *Sample) ECDM() float64 {
	if !enough(4, s) {
		return math.NaN()
	}

	gram := s.Gram()
	n := len(s.rows)
	size := firstHalf(n)
	n1, n2 := float64(size), float64(n-size)

	// toMean holds x·m₁ for each x. The window starts as the one that ends at the last observation.
	toMean := make([]float64, n)
	for _, row := range gram[n-size:] {
		floats.AddScaled(toMean, 1/n1, row)
	}

	sum := 0.0
	for h := range n - 1 {
		// Slide the window on so that it ends at h.
		floats.AddScaled(toMean, 1/n1, gram[h])
		floats.AddScaled(toMean, -1/n1, gram[(h+n-size)%n])
		meanSquared := 0.0
		for back := range size {
			meanSquared += toMean[(h+n-back)%n] / n1
		}

		// These are the pairs with ⌊(i+j)/2⌋ = h.
		for i := 0; i <= h; i++ {
			for j := max(2*h-i, i+1); j <= min(2*h+1-i, n-1); j++ {
				product := gram[i][j] - toMean[j] + n1/n2*(toMean[i]-meanSquared)
				sum += product * product
			}
		}
	}
	return 2 * n1 * n2 / ((n1 - 1) * (n2 - 1) * float64(n*(n-1))) * sum
}

// BaiSaranadasa returns (n-1)²/((n-2)(n+1)) · (tr S² - (tr S)²/(n-1)), which is unbiased for
// tr Σ² on Gaussian data only. It needs n ≥ 3.
func (s *Sample) BaiSaranadasa() float64 {
	if !enough(3, s) {
		return math.NaN()
	}
	n := float64(len(s.rows))
	trace := s.moments.Trace()
	return (sumOfSquares(s.Gram()) - (n-1)*trace*trace) / ((n - 2) * (n + 1))
}

// UCentered returns ΣÃ²/(n(n-3)), which is unbiased for tr Σ² on any distribution and does not
// depend on the order of the observations. It needs n ≥ 4.
//
// Ã is the U-centred Gram matrix. It has a zero diagonal, and with gⱼ and g the row sums and the
// total of the Gram matrix G off its diagonal, Ãⱼₖ = Gⱼₖ - (gⱼ+gₖ)/(n-2) + g/((n-1)(n-2)).
func (s *Sample) UCentered() float64 {
	if !enough(4, s) {
		return math.NaN()
	}
	return sumOfSquares(s.uCentered()) / float64(len(s.rows)*(len(s.rows)-3))
}

// uCentered returns Ã.
func (s *Sample) uCentered() [][]float64 {
	gram := s.Gram()
	n := float64(len(s.rows))
	sums := make([]float64, len(gram))
	for j, row := range gram {
		row[j] = 0
		sums[j] = floats.Sum(row)
	}

	total := floats.Sum(sums)
	for j, row := range gram {
		for k := range row {
			if j != k {
				row[k] += total/((n-1)*(n-2)) - (sums[j]+sums[k])/(n-2)
			}
		}
	}
	return gram
}
