package gram

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// Of centres vectors in place, and returns their inner products.
func Of(vectors [][]float64) [][]float64 {
	if len(vectors) == 0 {
		return nil
	}

	mean := make([]float64, len(vectors[0]))
	for _, x := range vectors {
		floats.AddScaled(mean, 1/float64(len(vectors)), x)
	}
	for _, x := range vectors {
		floats.Sub(x, mean)
	}
	return kernels.Cross(vectors, vectors)
}

// FirstTwo returns each observation's scores on the first two components, and the share of the
// variance that each component has. Both are 0 for a component that the sample is too small for.
//
// With many variables, noise adds about as much to every eigenvalue λ of the Gram matrix. Yata and
// Aoshima's noise reduction (2012, Journal of Multivariate Analysis 105, 193-215) subtracts from the
// j-th largest the mean of the n-1-j after it. A score is the eigenvector's entry times the square
// root of the reduced eigenvalue.
func FirstTwo(gram [][]float64) (scores [][2]float64, shares [2]float64) {
	n := len(gram)
	scores = make([][2]float64, n)
	var eigen mat.EigenSym
	if n < 2 || !eigen.Factorize(mat.NewSymDense(n, slices.Concat(gram...)), true) {
		return scores, shares
	}
	values := eigen.Values(nil) // rising
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)

	total := floats.Sum(values)
	for j := 0; j < min(2, n-1) && total > 0; j++ {
		place := n - 1 - j
		reduced := values[place]
		if rest := n - 2 - j; rest > 0 {
			reduced -= floats.Sum(values[:place]) / float64(rest)
		}
		reduced = max(reduced, 0)
		shares[j] = reduced / total

		// The sign is arbitrary. Tying it to the first observation keeps a picture from flipping as more come.
		scale := math.Copysign(math.Sqrt(reduced), -vectors.At(0, place))
		for k := range scores {
			scores[k][j] = scale * vectors.At(k, place)
		}
	}
	return scores, shares
}
