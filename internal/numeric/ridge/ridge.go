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
	groupSize int
	center    []float64
	rows      [][]float64 // less center
	classes   []int       // of the rows
	shares    []float64   // of the rows that each class has

	// The Gram matrix is U diag(values) U'. vectors holds the rows of U, and targets U'y for each class.
	values           []float64
	vectors, targets [][]float64
}

// New reports false if the Gram matrix cannot be decomposed. It takes the classes' vectors for its own.
// Each class's observations come in groups of some size, which are left out whole.
func New(classes []Class, groupSize int) (_ *Regression, ok bool) {
	r := &Regression{groupSize: groupSize}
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

// shrunk returns U diag(penalty/(values+penalty)). Its product with U' is I-H + 1/n, where H is the hat matrix.
func (r *Regression) shrunk(penalty float64) [][]float64 {
	n := len(r.rows)
	shrunk := kernels.Matrix(n, n)
	for j, u := range r.vectors {
		for k, value := range r.values {
			shrunk[j][k] = u[k] * penalty / (max(value, 0) + penalty)
		}
	}
	return shrunk
}

// leftOut returns the scores that each observation gets from the fit to all the other groups. With R = I-H,
// group g's left-out residuals are (R_gg)⁻¹(Ry)_g.
func (r *Regression) leftOut(penalty float64) [][]float64 {
	shrunk := r.shrunk(penalty)
	scores := kernels.Cross(shrunk, r.targets)

	for first := 0; first < len(scores); first += r.groupSize {
		r.leaveOut(first, shrunk, scores[first:first+r.groupSize])
	}
	for j, row := range scores {
		for i := range row {
			row[i] = r.target(i, r.classes[j]) - row[i]
		}
	}
	return scores
}

// leaveOut turns the residuals of the group that begins at some row into its left-out ones.
func (r *Regression) leaveOut(first int, shrunk, residuals [][]float64) {
	size := r.groupSize
	block := mat.NewDense(size, size, nil)
	for a := range size {
		for b := range size {
			block.Set(a, b, floats.Dot(shrunk[first+a], r.vectors[first+b])-1/float64(len(r.rows)))
		}
	}

	if size == 1 {
		for i := range residuals[0] {
			residuals[0][i] /= block.At(0, 0)
		}
		return
	}

	// The penalty keeps the block regular, and an error only says that it is ill-conditioned.
	solved := mat.NewDense(size, len(r.targets), nil)
	_ = solved.Solve(block, mat.NewDense(size, len(r.targets), slices.Concat(residuals...)))
	for a, row := range residuals {
		copy(row, solved.RawRowView(a))
	}
}

// penalties returns a short grid, from next to none to what is nearly a nearest-mean rule.
func (r *Regression) penalties() []float64 {
	grid := []float64{1e-3, 1e-2, 1e-1, 1, 10}
	floats.Scale(floats.Sum(r.values)/float64(len(r.values)-1), grid)
	return grid
}

// weights returns each class's coefficients in the fit to every observation.
func (r *Regression) weights(penalty float64) [][]float64 {
	residuals := kernels.Cross(r.shrunk(penalty), r.targets)
	weights := kernels.Matrix(len(r.targets), len(r.center))
	for j, row := range r.rows {
		for i, w := range weights {
			floats.AddScaled(w, residuals[j][i]/penalty, row)
		}
	}
	return weights
}
