package novelty

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// centre returns some rows less their mean, and that mean.
func centre(rows [][]float64) (centred [][]float64, mean []float64) {
	mean = make([]float64, len(rows[0]))
	for _, row := range rows {
		floats.AddScaled(mean, 1/float64(len(rows)), row)
	}
	for _, row := range rows {
		centred = append(centred, floats.SubTo(make([]float64, len(row)), row, mean))
	}
	return centred, mean
}

func TestLeftOutScoresAreThoseOfFitsWithoutTheGroup(t *testing.T) {
	const n = 12
	random := rand.New(rand.NewPCG(1, 1))
	for _, p := range []int{3, 700} {
		rows := kernels.Matrix(n, p)
		for i := range n * p {
			rows[i/p][i%p] = random.NormFloat64() * float64(1+i%p%3)
		}
		centred, _ := centre(rows)
		gram := kernels.Cross(centred, centred)
		all, _ := New(gram)

		for _, size := range []int{1, 3, 6} {
			var want []float64
			for first := 0; first < n; first += size {
				others, mean := centre(slices.Concat(rows[:first], rows[first+size:]))
				without, _ := New(kernels.Cross(others, others))
				without.Penalty = all.Penalty
				axes := Axes(without.Combinations(without.Rank()), others)
				for _, row := range rows[first : first+size] {
					d := floats.SubTo(make([]float64, p), row, mean)
					want = append(want, Score(floats.Dot(d, d), d, axes))
				}
			}
			if got, _ := LeftOutGroup(gram, size, size); !floats.EqualApprox(got, want[size:2*size], 1e-9) {
				t.Errorf("%d variables in groups of %d: the second alone has %v, want %v", p, size, got, want[size:2*size])
			}
			if got := all.LeftOutGroups(size); !floats.EqualApprox(got, want, 1e-9) {
				t.Errorf("%d variables in groups of %d: got %v, want %v", p, size, got, want)
			}
		}

		leading, _ := centre(rows[:8])
		if !floats.EqualApprox(slices.Concat(Leading(gram, 8)...), slices.Concat(kernels.Cross(leading, leading)...), 1e-9) {
			t.Errorf("%d variables: the leading rows are not centred on their own mean", p)
		}
	}
}
