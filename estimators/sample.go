package estimators

import (
	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/numeric/pool"
)

// Sample keeps its observations and builds their Gram matrix as they arrive, in O(np) time an
// observation and O(np + n²) memory. Observations are shifted by the first, so that readings
// such as 1e9 ± 1 lose nothing in the inner products. The zero value is empty and ready for use.
type Sample struct {
	moments Moments
	origin  []float64
	rows    [][]float64 // the observations minus origin
	lower   [][]float64 // the lower triangle of their inner products
}

// pending is how many rows may wait for their inner products: the kernels work fastest on four.
const pending = 4

// Add takes one observation, and refuses what [Moments.Add] refuses.
func (s *Sample) Add(x []float64) error {
	if err := s.moments.Add(x); err != nil {
		return err
	}

	if s.origin == nil {
		s.origin = pool.Floats.Clone(s.moments.mean)
	}
	s.rows = append(s.rows, kernels.Difference(x, s.origin))
	if len(s.rows)-len(s.lower) >= pending {
		s.extend()
	}
	return nil
}

// Reset empties the sample and its moments, and lets later samples use their memory.
func (s *Sample) Reset() {
	s.moments.Reset()
	vectors := append(s.rows, s.origin)
	*s = Sample{}
	for _, vector := range vectors {
		pool.Floats.Give(vector)
	}
}

// extend works out the inner products of the rows that are waiting for them.
func (s *Sample) extend() {
	from := len(s.lower)
	for j := from; j < len(s.rows); j++ {
		s.lower = append(s.lower, make([]float64, j+1))
	}
	kernels.Products(s.lower[from:], s.rows[from:], s.rows)
}

// Moments returns the sample's own moments. Do not add to them.
func (s *Sample) Moments() *Moments { return &s.moments }

// Centered returns a copy of the observations, less their mean.
func (s *Sample) Centered() [][]float64 {
	centered := kernels.Matrix(len(s.rows), len(s.origin))
	mean := average(s.rows)
	for j, row := range s.rows {
		floats.SubTo(centered[j], row, mean)
	}
	return centered
}

// Gram returns the n×n matrix of the inner products of the centred observations.
func (s *Sample) Gram() [][]float64 { return s.block(0, len(s.rows), 0, len(s.rows)) }

// block returns the inner products of rows [a, b) with rows [c, d), each range centred on its own mean.
func (s *Sample) block(a, b, c, d int) [][]float64 {
	s.extend()
	products := kernels.Matrix(b-a, d-c)
	for j := a; j < b; j++ {
		for k := c; k < d; k++ {
			products[j-a][k-c] = s.lower[max(j, k)][min(j, k)]
		}
	}
	return doubleCenter(products)
}

// halves returns the centred inner products of the first half with the second.
func (s *Sample) halves() [][]float64 {
	half := firstHalf(len(s.rows))
	return s.block(0, half, half, len(s.rows))
}

// doubleCenter takes the column means and then the row means out of a matrix, in place. On inner
// products that is the same as centring both sets of vectors.
func doubleCenter(matrix [][]float64) [][]float64 {
	columns := average(matrix)
	for _, row := range matrix {
		floats.Sub(row, columns)
		floats.AddConst(-floats.Sum(row)/float64(len(row)), row)
	}
	pool.Floats.Give(columns)
	return matrix
}

func average(rows [][]float64) []float64 {
	if len(rows) == 0 {
		return nil
	}
	mean := pool.Floats.Zeros(len(rows[0]))
	for _, row := range rows {
		floats.Add(mean, row)
	}
	floats.Scale(1/float64(len(rows)), mean)
	return mean
}

func sumOfSquares(matrix [][]float64) (sum float64) {
	for _, row := range matrix {
		sum += floats.Dot(row, row)
	}
	return sum
}

// enough reports whether the samples are of one length and each has at least n observations.
func enough(n int, samples ...*Sample) bool {
	for _, s := range samples {
		if len(s.rows) < n || len(s.origin) != len(samples[0].origin) {
			return false
		}
	}
	return len(samples) > 0
}
