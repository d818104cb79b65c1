package procedures

import (
	"math"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric/errorlaw"
)

// Zeroing a Gram matrix's diagonal costs its cube about 3/n, and its top eigenvalue 1/n.
const (
	skewInflation    = 6
	largestInflation = 1
	leastSkew        = 1e-3 // at which the law is as good as normal
)

// errorLaw estimates the law of the error in |Σ bᵢx̄ᵢ|², for some weights b and at some sample sizes.
func (e *evidence) errorLaw(weights []float64, sizes []int) errorlaw.Law {
	atSizes := each(e, func(i int) float64 { return weights[i] * math.Sqrt(e.kept(i)/float64(sizes[i])) })
	norm, skew, largest := estimators.Spectrum(e.samples, atSizes)

	skew = min(max(skew*e.inflation(skewInflation), leastSkew), 1)
	largest = min(max(largest/norm*e.inflation(largestInflation), skew), 1)
	return errorlaw.Law{Norm: norm, Skew: skew, Largest: largest}
}
