// Package gram finds outliers, drift and principal components from the Gram matrix of centred
// observations, as suits far more variables than observations. Rows are in their order of arrival.
package gram

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// The test for drift has the level asExtreme/(shuffles+1), which is 1%.
const (
	shuffles  = 499
	asExtreme = 5
	// driftRows is how many rows, evenly spaced, stand for a longer sample.
	driftRows = 300
)

// Drifts reports whether the rows move steadily in some direction. With t the centred order of
// arrival and G the Gram matrix less its diagonal, it compares t'Gt with its values for seeded shuffles of t.
func Drifts(gram [][]float64) bool {
	gram = thinned(gram)
	order := make([]float64, len(gram))
	scale := 0.0
	for j := range order {
		order[j] = float64(j) - float64(len(order)-1)/2
		scale += gram[j][j] * float64(len(order)*len(order))
	}

	// A shuffle that differs only by rounding counts as a tie.
	observed := trend(gram, order) - 1e-12*scale
	if math.IsNaN(observed) {
		return false
	}

	random := rand.New(rand.NewPCG(1, 1))
	extreme := 0
	for range shuffles {
		random.Shuffle(len(order), func(a, b int) { order[a], order[b] = order[b], order[a] })
		if trend(gram, order) >= observed {
			extreme++
		}
		if extreme == asExtreme {
			return false // so that a sample with no drift takes a few dozen shuffles
		}
	}
	return true
}

// trend returns half of t'Gt, leaving out the diagonal.
func trend(gram [][]float64, t []float64) (sum float64) {
	for j, row := range gram {
		sum += t[j] * floats.Dot(row[:j], t[:j])
	}
	return sum
}

// thinned returns the Gram matrix of at most driftRows evenly spaced rows.
func thinned(gram [][]float64) [][]float64 {
	if len(gram) <= driftRows {
		return gram
	}
	few := make([][]float64, driftRows)
	for j := range few {
		row := gram[j*len(gram)/driftRows]
		for k := range driftRows {
			few[j] = append(few[j], row[k*len(gram)/driftRows])
		}
	}
	return few
}
