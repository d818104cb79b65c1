package procedures

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/suffice-io/suffice/estimators"
)

// errorLaw is the law of Δ̂ less its mean, and of a centre's squared error less L: that of
// Σ λₖ(χ²₁-1), for the eigenvalues λ of the covariance of Σ bᵢx̄ᵢ. It is taken to be the shifted and
// scaled χ² that has the same first three cumulants.
type errorLaw struct {
	norm    float64 // sqrt(Σλ²)
	skew    float64 // Σλ³/norm³
	largest float64 // λ₁/norm
}

// Zeroing a Gram matrix's diagonal costs its cube about 3/n, and its top eigenvalue 1/n.
const (
	skewInflation    = 6
	largestInflation = 1
	leastSkew        = 1e-3 // at which the law is as good as normal
)

// errorLaw returns the law at the given sample sizes.
func (e *evidence) errorLaw(weights []float64, sizes []int) errorLaw {
	atSizes := each(e, func(i int) float64 { return weights[i] * math.Sqrt(e.kept(i)/float64(sizes[i])) })
	norm, skew, largest := estimators.Spectrum(e.samples, atSizes)
	skew = min(max(skew*e.inflation(skewInflation), leastSkew), 1)
	largest = min(max(largest/norm*e.inflation(largestInflation), skew), 1)
	return errorLaw{norm: norm, skew: skew, largest: largest}
}

func (l errorLaw) scaled(factor float64) errorLaw {
	l.norm *= factor
	return l
}

// searchFrom returns where to begin a search for a distance that is above x. The law is so skewed
// that its upper points are negative for an α over about 0.32.
func (l errorLaw) searchFrom(x float64) float64 { return max(x, 1e-9*l.norm) }

// quantile returns the point below which Δ̂ falls with probability q, if the means lie a squared
// distance apart along the first eigenvector. That adds 4Δλ₁ to its variance and 24Δλ₁² to its third cumulant.
func (l errorLaw) quantile(q, distance float64) float64 {
	shift := distance / l.norm * l.largest
	variance := 2 + 4*shift
	third := 8*l.skew + 24*shift*l.largest
	shape := 4 * variance * variance * variance / (third * third) // half the degrees of freedom
	// Past this shape the χ² is normal to six digits, and gonum's inverse of it may fail.
	const normalFrom = 1e12
	if !(shape < normalFrom) {
		return distance - math.Sqrt(2*l.norm*l.norm+4*distance*l.norm*l.largest)*z(q)
	}
	return distance + l.norm*math.Sqrt(variance/shape)*(mathext.GammaIncRegInv(shape, q)-shape)
}

// above returns the probability of passing x when the means are equal.
func (l errorLaw) above(x float64) float64 {
	shape := 1 / (2 * l.skew * l.skew)
	at := shape + x/l.norm*math.Sqrt(shape/2)
	if at > 1e100 { // gonum's continued fraction overflows long after the answer has reached 0
		return 0
	}
	return mathext.GammaIncRegComp(shape, max(0, at))
}
