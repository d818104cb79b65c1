// Package estimators holds online accumulators and unbiased estimators for samples with far more
// variables than observations. None of them forms a p×p matrix.
//
// A sample has n observations of p variables, mean x̄ and covariance S (divisor n-1), and comes
// from a population with mean μ and covariance Σ. Its first half is its first ⌈n/2⌉ observations.
// An estimator returns NaN if it has too few observations, or samples whose lengths differ.
// No type here is safe for concurrent use.
//
// The sources are
//
//   - [A] Aoshima and Yata (2011), Two-stage procedures for high-dimensional data, Sequential Analysis 30, 356-399;
//   - [R] their Authors' response in the same volume, 432-440;
//   - [B] Aoshima and Yata (2014), A distance-based, misclassification rate adjusted classifier for
//     multiclass, high-dimensional data, Annals of the Institute of Statistical Mathematics.
package estimators

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// Moments accumulates the mean and variance of each variable by Welford's method, in O(p) time
// an observation and O(p) memory. The zero value is empty and ready for use.
type Moments struct {
	n             int
	mean, squares []float64
}

// Add takes one observation; the first fixes the length. An observation of another length, or
// with a value that is NaN or beyond ±1.6e60, is refused and changes nothing.
func (m *Moments) Add(x []float64) error {
	if err := check(x, len(m.mean)); err != nil {
		return err
	}

	if m.n == 0 {
		m.mean = pool.Floats.Zeros(len(x))
		m.squares = pool.Floats.Zeros(len(x))
	}
	m.n++
	kernels.Update(m.mean, m.squares, x, m.n)
	return nil
}

// check refuses an unusable vector, or one that does not have p values if p is known.
func check(x []float64, p int) error {
	if len(x) == 0 {
		return errors.New("the observation is empty")
	}
	if p > 0 && len(x) != p {
		return fmt.Errorf("%d values, want %d", len(x), p)
	}
	if i := kernels.FirstUnusable(x); i >= 0 {
		return fmt.Errorf("value %d is %v, want a finite number under %.2g", i+1, x[i], kernels.Limit)
	}
	return nil
}

// Clone returns a copy, which can take more observations without changing the original.
func (m *Moments) Clone() *Moments {
	return &Moments{m.n, pool.Floats.Clone(m.mean), pool.Floats.Clone(m.squares)}
}

// Reset empties the moments, and lets later ones use their memory.
func (m *Moments) Reset() {
	pool.Floats.Give(m.mean)
	pool.Floats.Give(m.squares)
	*m = Moments{}
}

// Count returns n.
func (m *Moments) Count() int { return m.n }

// Mean returns a copy of x̄.
func (m *Moments) Mean() []float64 { return slices.Clone(m.mean) }

// Variances returns the diagonal of S. It needs n ≥ 2.
func (m *Moments) Variances() []float64 {
	return floats.ScaleTo(make([]float64, len(m.squares)), 1/m.freedom(), m.squares)
}

// Trace returns tr S, the sum of the variances. It needs n ≥ 2.
func (m *Moments) Trace() float64 { return floats.Sum(m.squares) / m.freedom() }

func (m *Moments) freedom() float64 {
	if m.n < 2 {
		return math.NaN()
	}
	return float64(m.n - 1)
}

// Distance returns Δ̂ = |x̄₁-x̄₂|² - tr S₁/n₁ - tr S₂/n₂, which is unbiased for the squared
// distance between the population means ([A] 3.2). It may be negative.
func Distance(a, b *Moments) float64 {
	if len(a.mean) != len(b.mean) {
		return math.NaN()
	}
	return kernels.Distance(a.mean, b.mean) - a.Trace()/float64(a.n) - b.Trace()/float64(b.n)
}

// DistanceStar returns Δ̂ + (tr S₁ - tr S₂)² / (2 max tr Sᵢ), which also counts a difference in
// spread as separation ([R] 6.1).
func DistanceStar(a, b *Moments) float64 {
	ta, tb := a.Trace(), b.Trace()
	return Distance(a, b) + (ta-tb)*(ta-tb)/(2*max(ta, tb))
}
