package simulate

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Wide rows are slow to simulate, so they are replaced by their coordinates in the space that they span about
// their mean. That keeps every distance. But it loses the origin and the vector of ones, which the warning
// level looks along. A span puts both back.
type span struct {
	offset []float64 // the rows' mean
	mirror []float64 // the unit normal of the reflection that takes the old ones to the new; zero if they agree
}

// shorten turns n rows into rows of at most n values, with the same inner products about their mean.
func shorten(rows [][]float64) ([][]float64, *span) {
	whole := newClass(rows, Rows)
	short := root(products(whole.centered))
	k := len(short[0])
	p := len(whole.mean)

	// Two more coordinates hold the parts of the ones and of the mean that lie outside the span. Any beyond
	// those are padding, since the warning allows for chance if the variables are few.
	const manyVariables = 40
	length := max(k+2, min(p, manyVariables))
	coordinates := func(vector []float64) []float64 {
		along := make([]float64, length)
		squares := make([]float64, k)
		for j, row := range short {
			floats.AddScaled(along[:k], floats.Dot(whole.centered[j], vector), row)
			floats.Add(squares, floats.MulTo(make([]float64, k), row, row))
		}
		for axis, square := range squares {
			along[axis] = ratio(along[axis], square)
		}
		return along
	}
	rest := func(vector, known []float64) float64 {
		return math.Sqrt(max(0, floats.Dot(vector, vector)-floats.Dot(known, known)))
	}

	ones := coordinates(unitOnes(p))
	ones[k] = rest(unitOnes(p), ones)

	offset := coordinates(whole.mean)
	const rounding = 1e-6
	if ones[k] > rounding {
		offset[k] = (floats.Dot(whole.mean, unitOnes(p)) - floats.Dot(offset, ones)) / ones[k]
	}
	offset[k+1] = rest(whole.mean, offset)

	mirror := floats.SubTo(make([]float64, length), ones, unitOnes(length))
	floats.Scale(ratio(1, floats.Norm(mirror, 2)), mirror)
	return short, &span{offset: offset, mirror: mirror}
}

func unitOnes(n int) []float64 { return slices.Repeat([]float64{1 / math.Sqrt(float64(n))}, n) }

// ratio is 0 if the divisor is.
func ratio(dividend, divisor float64) float64 {
	if divisor == 0 {
		return 0
	}
	return dividend / divisor
}

// restore writes a short vector into x, at its old distance from the origin and its old angle to the ones.
func (s *span) restore(x, short []float64) []float64 {
	copy(x, s.offset)
	floats.Add(x[:len(short)], short)
	floats.AddScaled(x, -2*floats.Dot(x, s.mirror), s.mirror)
	return x
}

// withLevel restores all the vectors of a population. A nil span leaves them as they are.
func (s *span) withLevel(p population) population {
	if s == nil {
		return p
	}

	var restored population
	if p.mean != nil {
		restored.mean = s.restore(make([]float64, len(s.offset)), p.mean)
	}
	for _, row := range p.rows {
		restored.rows = append(restored.rows, s.restore(make([]float64, len(s.offset)), row))
	}

	restored.open = func(random *rand.Rand) stream {
		opened := p.open(random)
		draw := opened.next
		x := make([]float64, len(s.offset))
		opened.next = func() []float64 {
			if short := draw(); short != nil {
				return s.restore(x, short)
			}
			return nil
		}
		return opened
	}
	return restored
}
