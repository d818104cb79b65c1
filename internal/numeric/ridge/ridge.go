// Package ridge is a ridge regression, with an intercept, of each class's indicator on some observations.
//
// It is solved through their Gram matrix. It shrinks most the dominant directions of the noise, which a
// nearest-mean rule trips over. Its targets are negated, so that the smallest score wins.
package ridge

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// Class is the observations of one class.
type Class struct {
	Mean     []float64
	Centered [][]float64 // the observations less that mean
}

// Regression is the part of the work that all penalties share.
type Regression struct {
	center  []float64
	rows    [][]float64 // less center
	classes []int       // of the rows
	shares  []float64   // of the rows that each class has

	// The Gram matrix is U diag(values) U'. vectors holds the rows of U, and targets U'y for each class.
	values           []float64
	vectors, targets [][]float64
}

// New reports false if the Gram matrix cannot be decomposed. It takes the classes' vectors for its own.
func New(classes []Class) (_ *Regression, ok bool) {
	r := new(Regression)
	r.centerRows(classes)

	n := len(r.rows)
	gram := mat.NewSymDense(n, slices.Concat(kernels.Cross(r.rows, r.rows)...))
	var eigen mat.EigenSym
	if !eigen.Factorize(gram, true) {
		return nil, false
	}
	var u mat.Dense
	eigen.VectorsTo(&u)
	r.values = eigen.Values(nil)

	r.targets = kernels.Matrix(len(classes), n)
	for j, class := range r.classes {
		r.vectors = append(r.vectors, u.RawRowView(j))
		for i, target := range r.targets {
			floats.AddScaled(target, r.target(i, class), r.vectors[j])
		}
	}
	return r, true
}

// centerRows centres all the observations on their common mean.
func (r *Regression) centerRows(classes []Class) {
	total := 0
	for _, class := range classes {
		total += len(class.Centered)
	}

	r.center = make([]float64, len(classes[0].Mean))
	for i, class := range classes {
		r.shares = append(r.shares, float64(len(class.Centered))/float64(total))
		floats.AddScaled(r.center, r.shares[i], class.Mean)
	}

	for i, class := range classes {
		offset := class.Mean
		floats.Sub(offset, r.center)
		for _, row := range class.Centered {
			floats.Add(row, offset)
			r.rows = append(r.rows, row)
			r.classes = append(r.classes, i)
		}
	}
}

// target is the centred value that class i's score is fitted to, on an observation of some class.
func (r *Regression) target(i, class int) float64 {
	if i == class {
		return r.shares[i] - 1
	}
	return r.shares[i]
}

// residuals returns (I-H)y for each observation and class, and the diagonal of I-H, where H is the hat matrix.
func (r *Regression) residuals(penalty float64) (residuals [][]float64, diagonal []float64) {
	n := len(r.rows)
	shrunk := kernels.Matrix(n, n)
	for j, u := range r.vectors {
		for k, value := range r.values {
			shrunk[j][k] = u[k] * penalty / (max(value, 0) + penalty)
		}
		diagonal = append(diagonal, floats.Dot(shrunk[j], u)-1/float64(n))
	}
	return kernels.Cross(shrunk, r.targets), diagonal
}

// leftOut returns the scores that each observation gets from the fit to all the others.
func (r *Regression) leftOut(penalty float64) [][]float64 {
	scores, diagonal := r.residuals(penalty)
	for j, row := range scores {
		for i := range row {
			row[i] = r.target(i, r.classes[j]) - row[i]/diagonal[j]
		}
	}
	return scores
}

// penalties returns a short grid, from next to none to what is nearly a nearest-mean rule.
func (r *Regression) penalties() []float64 {
	grid := []float64{1e-3, 1e-2, 1e-1, 1, 10}
	floats.Scale(floats.Sum(r.values)/float64(len(r.values)-1), grid)
	return grid
}

// weights returns each class's coefficients in the fit to every observation.
func (r *Regression) weights(penalty float64) [][]float64 {
	residuals, _ := r.residuals(penalty)
	weights := kernels.Matrix(len(r.targets), len(r.center))
	for j, row := range r.rows {
		for i, w := range weights {
			floats.AddScaled(w, residuals[j][i]/penalty, row)
		}
	}
	return weights
}
