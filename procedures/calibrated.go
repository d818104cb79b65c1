package procedures

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/suffice-io/suffice/estimators"
)

// This file holds what the calibrated tests and regions share. They are this project's, not the
// papers'. At each look they estimate from everything so far how many observations are needed, ask
// for that many but at most half again what they have, and stop once they have enough. Looks are
// fixed by counts, so the outcome still depends only on each population's own order.

// assessment is what one look finds.
type assessment struct {
	// growth is the factor on the present sizes that would be enough, were δ so many times what it is.
	growth func(times float64) float64
	// shares, if set, are the proportions in which to take observations. The default is |bᵢ|(tr Σᵢ²)^¼.
	shares []float64
	finish func() step
}

// keepAtMost is how many observations of each population a calibrated run keeps, so that a look
// takes well under a second. Later ones still count toward the means and variances.
func (e *evidence) keepAtMost() int { return max(600/len(e.Populations), slices.Max(e.pilotSizes())) }

func (e *evidence) kept(i int) float64 { return float64(e.samples[i].Moments().Count()) }

// caution is a factor on an estimated spread that allows for its own noise, and for stopping as
// soon as it happens to be small. It plays the part of Student's t, and fades as observations come.
func (e *evidence) caution(weight float64) float64 {
	return 1 + weight/floats.Sum(each(e, e.kept))
}

// calibrate takes the pilot, whose size the published sizes set if there are floors, and goes on looking.
func (e *evidence) calibrate(published func(traceSq []float64) sizer, assess func() assessment) step {
	var look func() step
	look = func() step {
		e.diagnose()
		next := step{then: look, keep: e.keepAtMost(), delta: e.deltas(), traceSq: each(e, func(i int) float64 { return e.samples[i].UCentered() })}
		if end := e.unestimable(next.traceSq); end != nil {
			return step{result: end}
		}
		found := assess()
		if found.growth(1) <= 1 {
			next.result = found.finish().result
			return e.settle(next)
		}
		if found.shares == nil {
			found.shares = each(e, func(i int) float64 { return math.Abs(cmp.Or(e.Populations[i].Weight, 1)) * fourthRoot(next.traceSq[i]) })
		}
		sizes := func(times float64) []float64 { return e.allot(found.growth(times), found.shares) }
		wanted := sizes(1)
		next.announce, next.need = true, each(e, func(i int) int { return e.grown(i, wanted[i]) })
		// An early estimate can be several times too large, so a run gives up only when it is far over.
		if slices.Equal(next.need, e.counts()) || slices.Max(wanted) > 4*float64(e.MaxObservations) {
			next.need = each(e, func(i int) int { return max(whole(wanted[i]), e.moments[i].Count()) })
			next.final = true
			next.result, _ = e.overBudget(next.need, next.delta, sizes)
		}
		return next
	}
	return e.pilot(func(floors []float64) sizer {
		return published(each(e, func(i int) float64 { return floors[i] * floors[i] }))
	}, look)
}

// settle gives a run that ends on its pilot a plan that says so. Any other has had one.
func (e *evidence) settle(end step) step {
	end.need = e.counts()
	end.announce = slices.Equal(end.need, e.pilotSizes())
	end.final = end.announce
	return end
}

// allot returns the cheapest sizes at which Σ shareᵢ²/nᵢ is what it would be if every population grew alike.
func (e *evidence) allot(growth float64, shares []float64) []float64 {
	target := floats.Sum(each(e, func(i int) float64 { return shares[i] * shares[i] / e.n(i) })) / growth
	sizes := each(e, func(i int) float64 { return shares[i] * floats.Sum(shares) / target })
	// Keep to the present proportions if the cheapest ask for nothing new, or for more than the budget.
	if even := each(e, func(i int) float64 { return growth * e.n(i) }); growth > 1 &&
		(slices.Max(floats.SubTo(make([]float64, len(sizes)), sizes, each(e, e.n))) <= 0 || slices.Max(sizes) > float64(e.MaxObservations)) {
		return even
	}
	return sizes
}

// grown is the count to ask of a population that should have wanted: a step worth a look, within the budget.
func (e *evidence) grown(i int, wanted float64) int {
	if wanted <= e.n(i) {
		return e.moments[i].Count()
	}
	return min(whole(max(wanted, 1.02*e.n(i))), int(1.5*e.n(i)), e.MaxObservations)
}

// errorLaw is the law of Δ̂ less its mean, and of a centre's squared error less L: that of
// Σ λₖ(χ²₁-1), for the eigenvalues λ of the covariance of Σ bᵢx̄ᵢ. It is taken to be the shifted and
// scaled χ² that has the same first three cumulants.
type errorLaw struct {
	norm    float64 // sqrt(Σλ²)
	skew    float64 // Σλ³/norm³
	largest float64 // λ₁/norm
}

func (e *evidence) errorLaw(weights []float64, sizes []int) errorLaw {
	norm, skew, largest := estimators.Spectrum(e.samples, each(e, func(i int) float64 { return weights[i] * math.Sqrt(e.kept(i)/float64(sizes[i])) }))
	// Zeroing a Gram matrix's diagonal costs its cube about 3/n, and its top eigenvalue 1/n.
	skew = min(max(skew*e.caution(6), 1e-3), 1)
	return errorLaw{norm, skew, min(max(largest/norm*e.caution(1), skew), 1)}
}

func (l errorLaw) scaled(factor float64) errorLaw {
	l.norm *= factor
	return l
}

// quantile returns the point below which Δ̂ falls with probability q, if the means lie a squared
// distance apart along the first eigenvector. That adds 4Δλ₁ to its variance and 24Δλ₁² to its third cumulant.
func (l errorLaw) quantile(q, distance float64) float64 {
	shift := distance / l.norm * l.largest
	variance, third := 2+4*shift, 8*l.skew+24*shift*l.largest
	shape := 4 * variance * variance * variance / (third * third) // half the degrees of freedom
	return distance + l.norm*math.Sqrt(variance/shape)*(mathext.GammaIncRegInv(shape, q)-shape)
}

// above returns the probability of passing x when the means are equal.
func (l errorLaw) above(x float64) float64 {
	shape := 1 / (2 * l.skew * l.skew)
	return mathext.GammaIncRegComp(shape, max(0, shape+x/l.norm*math.Sqrt(shape/2)))
}
