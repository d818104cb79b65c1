// Package errorlaw is the law of the error in an estimated squared distance between means.
//
// That error is distributed as Σ λₖ(χ²₁-1), where the λ are the eigenvalues of the covariance of the
// estimated difference. The law is approximated by the shifted and scaled χ² that has the same first
// three cumulants.
package errorlaw

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/suffice-io/suffice/internal/numeric"
)

// Law is given by three summaries of the eigenvalues.
type Law struct {
	Norm    float64 // sqrt(Σλ²)
	Skew    float64 // Σλ³/Norm³
	Largest float64 // λ₁/Norm
}

// Scaled returns the law with every eigenvalue multiplied by a factor.
func (l Law) Scaled(factor float64) Law {
	l.Norm *= factor
	return l
}

// SearchFrom returns a positive place to begin a search for a distance above x. The law is so skewed
// that its upper points are negative for an α over about 0.32.
func (l Law) SearchFrom(x float64) float64 { return max(x, 1e-9*l.Norm) }

// Quantile returns the point below which the estimate falls with probability q, if the means lie a squared
// distance Δ apart along the first eigenvector. That adds 4Δλ₁ to the variance and 24Δλ₁² to the third cumulant.
func (l Law) Quantile(q, distance float64) float64 {
	shift := distance / l.Norm * l.Largest
	variance := 2 + 4*shift
	third := 8*l.Skew + 24*shift*l.Largest
	shape := 4 * variance * variance * variance / (third * third) // half the degrees of freedom

	// Past this shape the χ² is normal to six digits, and gonum's inverse of it may fail.
	const normalFrom = 1e12
	if !(shape < normalFrom) {
		return distance - math.Sqrt(2*l.Norm*l.Norm+4*distance*l.Norm*l.Largest)*numeric.Z(q)
	}
	return distance + l.Norm*math.Sqrt(variance/shape)*(mathext.GammaIncRegInv(shape, q)-shape)
}

// Above returns the probability that the estimate passes x when the means are equal.
func (l Law) Above(x float64) float64 {
	shape := 1 / (2 * l.Skew * l.Skew)
	at := shape + x/l.Norm*math.Sqrt(shape/2)
	if at > 1e100 { // gonum's continued fraction overflows long after the answer has reached 0
		return 0
	}
	return mathext.GammaIncRegComp(shape, max(0, at))
}
