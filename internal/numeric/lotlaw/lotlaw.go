// Package lotlaw gives the limits against which a lot's estimated squared distance from a reference is judged.
//
// The reference is L good lots of s scans. B is the covariance of their means, and W that of scans within a lot.
// One without groups is L lots of one scan, with W = B and no difference between lots. After n scans of a new lot,
// with covariance S, the estimate is
//
//	T = |the lot's mean - the reference's|² - tr S/n - tr B/L.
//
// The lot conforms if T is under the β/2 point, or before n = 8 the β/4 point, of its law for a lot at δ along the
// noisiest direction. That law has the covariance B/L + W/n. It differs if T is over the 1-α/4 point of its law for
// a good lot. With groups, that has the mean tr B - tr W/s, and the covariance (1+1/L)B + (1/n-1/s)W.
//
// If tr S is over tr W, the excess is taken to lie along the noisiest direction too. Each law is widened by 1 + 6/L.
// The shares of α and β, and the widening, were set by simulation on real data, and are not derived.
package lotlaw

import (
	"math"

	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/errorlaw"
)

// Reference is how good scans vary.
type Reference struct {
	Count     int // L
	GroupSize int // s
	Grouped   bool

	Between, Within float64 // tr B and tr W
	// Mixes are the estimated laws of (1-t)B/tr B + tW/tr W, for t in equal steps from 0 to 1. If there is
	// only one, W is taken to be B.
	Mixes []errorlaw.Law
}

// The weights w in the factors 1 + w/L by which a law's three numbers are raised.
const (
	normInflation    = 6
	skewInflation    = 6
	largestInflation = 1
)

// estimated returns the law of aB + bW.
func (r *Reference) estimated(a, b float64) errorlaw.Law {
	trace := a*r.Between + b*r.Within
	place := b * r.Within / trace * float64(len(r.Mixes)-1)
	whole, share := math.Modf(place)
	low := r.Mixes[int(whole)]
	high := r.Mixes[min(int(whole)+1, len(r.Mixes)-1)]

	between := func(low, high float64) float64 { return low + share*(high-low) }
	return errorlaw.Law{
		Norm:    trace * between(low.Norm, high.Norm),
		Skew:    between(low.Skew, high.Skew),
		Largest: between(low.Largest, high.Largest),
	}
}

// law returns that of aB + bW, with so much added to its largest eigenvalue, and widened for the reference's size.
func (r *Reference) law(a, b, added float64) errorlaw.Law {
	inflation := func(weight float64) float64 { return 1 + weight/float64(r.Count) }

	law := r.estimated(a, b)
	law.Skew = min(law.Skew*inflation(skewInflation), 1)
	law.Largest = min(max(law.Largest*inflation(largestInflation), law.Skew), 1)
	return raised(law, added).Scaled(inflation(normInflation))
}

// raised returns a law with so much added to its largest eigenvalue.
func raised(law errorlaw.Law, added float64) errorlaw.Law {
	unit := law.Norm + added // so that no cube overflows
	norm := law.Norm / unit
	before := law.Largest * norm
	after := before + added/unit

	squares := norm*norm + after*after - before*before
	cubes := law.Skew*cube(norm) + cube(after) - cube(before)
	norm = math.Sqrt(squares)
	return errorlaw.Law{Norm: unit * norm, Skew: cubes / cube(norm), Largest: after / norm}
}

func cube(x float64) float64 { return x * x * x }

// Bias returns tr B/L, which is what the error of the reference's own mean adds to a squared distance.
func (r *Reference) Bias() float64 { return r.Between / float64(r.Count) }

// UsualDistance returns the mean squared distance of a good lot from the mean of all. If each group had one
// scan, lots may differ by as much as those scans did.
func (r *Reference) UsualDistance() float64 {
	switch {
	case !r.Grouped:
		return 0
	case r.GroupSize == 1:
		return r.Between
	}
	return max(0, r.Between-r.Within/float64(r.GroupSize))
}

// Noisiest returns the variance of a lot's scans along the direction in which they vary most.
func (r *Reference) Noisiest() float64 {
	law := r.estimated(0, 1)
	return law.Norm * law.Largest
}

// AutoDelta returns a δ that lets good lots be released in about a dozen scans.
func (r *Reference) AutoDelta() float64 {
	ofScans := max(2*r.Noisiest(), r.estimated(0, 1).Norm)
	if !r.Grouped {
		return ofScans
	}

	const margin = 8
	return max(ofScans, r.UsualDistance()+margin*r.estimated(1, 0).Norm)
}

// SpreadLimit returns the ratio of tr S to tr W that n scans of a good lot pass with some probability.
func (r *Reference) SpreadLimit(n int, probability float64) float64 {
	law := r.law(0, 1, 0)
	freedom := float64(n - 1)
	law.Norm /= math.Sqrt(freedom) * r.Within
	law.Skew /= math.Sqrt(freedom)
	return 1 + law.Quantile(1-probability, 0)
}

// Test is a reference, and the risks that are taken against it at each look.
type Test struct {
	*Reference
	alpha, beta float64
}

// usualLooks is how many looks can each take their usual share of a risk. Successive looks mostly err together.
const usualLooks = 7

// NewTest shares out the risks of a run with at most so many looks.
func NewTest(r *Reference, alpha, beta float64, looks int) Test {
	more := max(1, float64(looks)/usualLooks)
	return Test{Reference: r, alpha: alpha / 4 / more, beta: beta / 2 / more}
}

// fewScans is the count below which a look takes half its share of β. So few scans can easily miss the bad part of a lot.
const fewScans = 8

// leastPower is the share of perfect lots that a look must be able to release, if it is to release any. A look with
// less can hardly tell them from lots at δ, or far beyond, and would release either by luck.
const leastPower = 0.2

// ConformsBelow returns the estimate under which a lot of n scans, whose tr S is given, is within δ. It is -Inf if
// those scans are too few to tell.
func (t Test) ConformsBelow(delta float64, n int, trace float64) float64 {
	beta := t.beta
	if n < fewScans {
		beta /= 2
	}
	law := t.law(1/float64(t.Count), 1/float64(n), t.excess(n, trace))

	limit := law.Quantile(beta, delta)
	if limit < law.Quantile(leastPower, 0) {
		return math.Inf(-1)
	}
	return limit
}

// DiffersAbove returns the estimate over which a lot of n scans, whose tr S is given, is not a good one.
func (t Test) DiffersAbove(n int, trace float64) float64 {
	return t.UsualDistance() + t.ofGoodLot(n, trace).Quantile(1-t.alpha, 0)
}

// GoodBelow returns the estimate under which some share of good lots fall after n scans.
func (t Test) GoodBelow(n int, share float64) float64 {
	return t.UsualDistance() + t.ofGoodLot(n, 0).Quantile(share, 0)
}

// ofGoodLot returns the law of a good lot's estimate about its mean. More scans than a group had cannot narrow it.
func (t Test) ofGoodLot(n int, trace float64) errorlaw.Law {
	between, within := 1/float64(t.Count), 1/float64(n)
	if t.Grouped {
		between++
		within = max(0, within-1/float64(t.GroupSize))
	}
	return t.law(between, within, t.excess(n, trace))
}

// excess returns what a lot that is more spread than the reference adds to the variance of its mean.
func (t Test) excess(n int, trace float64) float64 { return max(0, trace-t.Within) / float64(n) }

// Affords returns the least δ that a reference like this one, but of some size, can tell from a usual good lot.
// At a smaller δ its own error would leave such a lot undecided, however many scans were taken.
func (t Test) Affords(size int) float64 {
	law := t.law(1/float64(size), 0, 0)
	limit := t.UsualDistance() + law.Quantile(1-t.alpha, 0)
	return numeric.Solve(law.SearchFrom(limit), func(delta float64) bool { return law.Quantile(t.beta, delta) >= limit })
}
