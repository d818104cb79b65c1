package estimators

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// SplitHalf accumulates tr(S₁S₂) over the two halves of a sample whose size is known beforehand,
// which is unbiased for tr Σ² ([A] 1.2).
//
// It keeps the first half, centred. Each later observation is projected on those rows, in O(np),
// and only the variances of the projections are kept; the last arrival leaves nothing to do.
type SplitHalf struct {
	size          int
	first         [][]float64
	centre        Moments   // of the first half
	mean, squares []float64 // of the projections
	second        int       // how many of the second half have arrived
}

// NewSplitHalf returns an accumulator for a sample of size observations, at least 4.
func NewSplitHalf(size int) *SplitHalf { return &SplitHalf{size: size} }

// Add takes the next observation. It refuses what [Moments.Add] refuses, and any past the size.
func (s *SplitHalf) Add(x []float64) error {
	if len(s.first)+s.second >= s.size {
		return fmt.Errorf("the sample already has its %d observations", s.size)
	}
	if len(s.first) < firstHalf(s.size) {
		return s.addToFirst(x)
	}
	return s.addToSecond(x)
}

// addToFirst keeps an observation, and centres the first half once it is whole.
func (s *SplitHalf) addToFirst(x []float64) error {
	if err := s.centre.Add(x); err != nil {
		return err
	}
	s.first = append(s.first, slices.Clone(x))

	if half := firstHalf(s.size); len(s.first) == half {
		for _, row := range s.first {
			floats.Sub(row, s.centre.mean)
		}
		s.mean = make([]float64, half)
		s.squares = make([]float64, half)
	}
	return nil
}

// addToSecond projects an observation on the first half.
func (s *SplitHalf) addToSecond(x []float64) error {
	if err := check(x, len(s.centre.mean)); err != nil {
		return err
	}

	projections := make([]float64, len(s.first))
	centered := kernels.Difference(x, s.centre.mean)
	kernels.Dots(projections, centered, s.first)
	pool.Floats.Give(centered)

	s.second++
	kernels.Update(s.mean, s.squares, projections, s.second)
	return nil
}

// Value returns the estimate from what has arrived. It needs two observations in each half.
func (s *SplitHalf) Value() float64 {
	if s.second < 2 {
		return math.NaN()
	}
	return floats.Sum(s.squares) / float64((len(s.first)-1)*(s.second-1))
}

func firstHalf(n int) int { return (n + 1) / 2 }
