// Package novelty scores how unlike some reference rows a vector is, allowing for the directions in
// which those rows vary.
//
// With wⱼ and vⱼ the eigenvalues and unit axes of the n centred rows, λ = 0.1·Σw/n, and d the vector less
// their mean, the score is
//
//	|d|² - Σ wⱼ/(wⱼ+λ) · (vⱼ·d)².
//
// That is what a ridge regression of d on the rows leaves, with its penalty.
package novelty

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// penaltyShare is λ over the mean eigenvalue.
const penaltyShare = 0.1

// Reference is the decomposed Gram matrix of some centred rows.
type Reference struct {
	Penalty float64 // λ

	values  []float64 // rising, and never negative
	vectors mat.Dense // in its columns
}

// New reports false if the rows do not vary, or their Gram matrix cannot be decomposed.
func New(gram [][]float64) (_ *Reference, ok bool) {
	n := len(gram)
	var eigen mat.EigenSym
	if n < 2 || !eigen.Factorize(mat.NewSymDense(n, slices.Concat(gram...)), true) {
		return nil, false
	}

	r := &Reference{values: eigen.Values(nil)}
	eigen.VectorsTo(&r.vectors)
	for j, value := range r.values {
		r.values[j] = max(value, 0)
	}

	r.Penalty = penaltyShare * floats.Sum(r.values) / float64(n)
	return r, r.Penalty > 0
}

// Trace returns the rows' total variance.
func (r *Reference) Trace() float64 { return floats.Sum(r.values) / float64(len(r.values)-1) }

// LeftOut returns the score of each row against all the others. With h its leverage and a = n/(n-1),
// that is λa²h/(1-ah).
func (r *Reference) LeftOut() []float64 {
	n := len(r.values)
	a := float64(n) / float64(n-1)

	scores := make([]float64, n)
	for i := range scores {
		leverage := 0.0
		for j, u := range r.vectors.RawRowView(i) {
			leverage += u * u * r.values[j] / (r.values[j] + r.Penalty)
		}
		scores[i] = r.Penalty * a * a * leverage / (1 - a*leverage)
	}
	return scores
}

// LeftOutGroups returns the score of each row against the rows of all the other groups, where a group is so
// many consecutive rows. With H the hat matrix and R = I - 1/n - H, the s rows of group g score
// λ(diag((R_gg)⁻¹) - 1 - 1/(n-s)).
func (r *Reference) LeftOutGroups(size int) []float64 {
	if size == 1 {
		return r.LeftOut()
	}

	n := len(r.values)
	scores := make([]float64, 0, n)
	for first := 0; first < n; first += size {
		entry := func(a, b int) float64 { return r.residual(first+a, first+b) }
		scores = append(scores, groupScores(n, size, r.Penalty, entry)...)
	}
	return scores
}

// LeftOutGroup is [Reference.LeftOutGroups] for the one group that begins at some row, in a small part of the
// time. It reports false if the rows do not vary. R is also λ(G+λ)⁻¹ - 1/n, where G is the Gram matrix.
func LeftOutGroup(gram [][]float64, first, size int) (scores []float64, ok bool) {
	n := len(gram)
	penalised := mat.NewSymDense(n, slices.Concat(gram...))
	penalty := penaltyShare * penalised.Trace() / float64(n)
	for j := range n {
		penalised.SetSym(j, j, gram[j][j]+penalty)
	}
	var factor mat.Cholesky
	if !(penalty > 0) || !factor.Factorize(penalised) {
		return nil, false
	}

	columns := mat.NewDense(n, size, nil)
	for a := range size {
		columns.Set(first+a, a, penalty)
	}
	_ = factor.SolveTo(columns, columns) // the penalty keeps it regular
	return groupScores(n, size, penalty, func(a, b int) float64 { return columns.At(first+a, b) - 1/float64(n) }), true
}

// groupScores takes the entries of R_gg.
func groupScores(n, size int, penalty float64, entry func(a, b int) float64) []float64 {
	block := mat.NewDense(size, size, nil)
	block.Apply(func(a, b int, _ float64) float64 { return entry(a, b) }, block)
	_ = block.Inverse(block) // the penalty keeps it regular

	scores := make([]float64, size)
	for a := range scores {
		scores[a] = penalty * max(0, block.At(a, a)-1-1/float64(n-size))
	}
	return scores
}

// residual returns an entry of I - 1/n - H.
func (r *Reference) residual(a, b int) float64 {
	entry := -1 / float64(len(r.values))
	if a == b {
		entry++
	}

	other := r.vectors.RawRowView(b)
	for j, u := range r.vectors.RawRowView(a) {
		entry -= u * other[j] * r.values[j] / (r.values[j] + r.Penalty)
	}
	return entry
}

// Rank returns how many axes the rows vary along. The rest are rounding, and change no score.
func (r *Reference) Rank() int {
	const rounding = 1e-10
	null, _ := slices.BinarySearch(r.values, rounding*r.Penalty)
	return len(r.values) - max(1, null)
}

// Leading returns the Gram matrix of the first n rows, centred on their own mean.
func Leading(gram [][]float64, n int) [][]float64 {
	means := make([]float64, n)
	for j := range means {
		means[j] = floats.Sum(gram[j][:n]) / float64(n)
	}
	mean := floats.Sum(means) / float64(n)

	leading := kernels.Matrix(n, n)
	for j, row := range leading {
		floats.SubTo(row, gram[j][:n], means)
		floats.AddConst(mean-means[j], row)
	}
	return leading
}

// Combinations returns the weights on the rows that give the leading axes, at most so many. Each axis is
// scaled so that a score is |d|² less the sum of the squares of d's products with them.
func (r *Reference) Combinations(most int) (weights [][]float64) {
	n := len(r.values)
	for j := n - 1; j >= max(1, n-most); j-- {
		column := mat.Col(nil, j, &r.vectors)
		floats.Scale(1/math.Sqrt(r.values[j]+r.Penalty), column)
		weights = append(weights, column)
	}
	return weights
}

// Score returns that of a vector d, whose squared length is given. It takes either d itself and the axes,
// or d's products with the rows and the combinations.
func Score(lengthSq float64, against []float64, axes [][]float64) float64 {
	products := make([]float64, len(axes))
	kernels.Dots(products, against, axes)
	return max(0, lengthSq-floats.Dot(products, products))
}

// Axes returns the combinations of some centred rows.
func Axes(combinations, rows [][]float64) [][]float64 {
	const block = 512 // variables, so that the rows stay in the cache
	p := len(rows[0])

	// Each has memory of its own, which for a long one begins on a cache line. The kernels read that faster.
	axes := make([][]float64, len(combinations))
	for j := range axes {
		axes[j] = make([]float64, p)
	}

	for from := 0; from < p; from += block {
		to := min(from+block, p)
		for j, weights := range combinations {
			for i, row := range rows {
				floats.AddScaled(axes[j][from:to], weights[i], row[from:to])
			}
		}
	}
	return axes
}
