package estimators

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// CrossDataEigenvalues estimates the leading eigenvalues of Σ, largest first, as the singular
// values of the two halves' centred inner products over sqrt((n₁-1)(n₂-1)). It is nil for n < 4.
func (s *Sample) CrossDataEigenvalues() []float64 {
	if !enough(4, s) {
		return nil
	}
	cross := s.halves()
	n1, n2 := len(cross), len(cross[0])
	values := singularValues(cross)[:n2-1]
	floats.Scale(1/math.Sqrt(float64((n1-1)*(n2-1))), values)
	return values
}

// NoiseReducedEigenvalues estimates the leading eigenvalues of Σ from the eigenvalues l of S,
// as lⱼ - (tr S - l₁ - … - lⱼ)/(n-1-j) for j ≤ n-2. It is nil for n < 3.
func (s *Sample) NoiseReducedEigenvalues() []float64 {
	if !enough(3, s) {
		return nil
	}

	n := len(s.rows)
	rest := s.moments.Trace()
	values := singularValues(s.Gram())[:n-2]
	for j := range values {
		l := values[j] / float64(n-1)
		rest -= l
		values[j] = l - rest/float64(n-2-j)
	}
	return values
}

func singularValues(matrix [][]float64) []float64 {
	var svd mat.SVD
	if !svd.Factorize(mat.NewDense(len(matrix), len(matrix[0]), slices.Concat(matrix...)), mat.SVDNone) {
		return slices.Repeat([]float64{math.NaN()}, len(matrix[0]))
	}
	return svd.Values(nil)
}

// Spike measures how far one direction dominates Σ: max(tr Ã³, 0)²/(tr Ã²)³, with Ã as in
// [Sample.UCentered]. It nears 1/r if r equal directions hold all the variance. It needs n ≥ 4.
func (s *Sample) Spike() float64 {
	if !enough(4, s) {
		return math.NaN()
	}
	_, cubes := normalize(s.uCentered())
	return max(cubes, 0) * max(cubes, 0)
}

// Spectrum estimates three things about the eigenvalues λ of the covariance of Σ bᵢx̄ᵢ, which
// together fix the law of its squared error: sqrt(Σλ²), the skew Σλ³/(Σλ²)^(3/2), and the largest λ.
// It takes one weight bᵢ for each sample, and needs n ≥ 4 in each.
//
// They are read off one matrix. Its diagonal blocks are bᵢ²Ãᵢ/(nᵢ sqrt((nᵢ-1)(nᵢ-3))), and its
// other blocks |bᵢbⱼ| times the centred inner products over sqrt(nᵢnⱼ(nᵢ-1)(nⱼ-1)).
// With few observations the skew comes out too small.
func Spectrum(samples []*Sample, weights []float64) (norm, skew, largest float64) {
	if !enough(4, samples...) || len(weights) != len(samples) {
		return math.NaN(), math.NaN(), math.NaN()
	}
	matrix := blockMatrix(samples, weights)
	norm, skew = normalize(matrix)
	return norm, skew, norm * largestEigenvalue(matrix)
}

// blockMatrix builds the matrix that [Spectrum] describes.
func blockMatrix(samples []*Sample, weights []float64) [][]float64 {
	starts := make([]int, len(samples)+1)
	for i, s := range samples {
		starts[i+1] = starts[i] + len(s.rows)
	}

	matrix := kernels.Matrix(starts[len(samples)], starts[len(samples)])
	for i, a := range samples {
		na := float64(len(a.rows))
		for j, b := range samples[:i+1] {
			nb := float64(len(b.rows))
			weight := math.Abs(weights[i] * weights[j])
			var block [][]float64
			if i == j {
				block = a.uCentered()
				weight = weight / (na * math.Sqrt((na-1)*(na-3)))
			} else {
				block = doubleCenter(kernels.Cross(a.rows, b.rows))
				weight = weight / math.Sqrt(na*nb*(na-1)*(nb-1))
			}

			for r, row := range block {
				for c, v := range row {
					matrix[starts[i]+r][starts[j]+c] = weight * v
					matrix[starts[j]+c][starts[i]+r] = weight * v
				}
			}
		}
	}
	return matrix
}

// normalize scales a symmetric matrix to a Frobenius norm of 1. It returns the norm that the
// matrix had, and the trace of the scaled matrix cubed.
func normalize(matrix [][]float64) (norm, cubes float64) {
	norm = math.Sqrt(sumOfSquares(matrix))
	if norm == 0 {
		return 0, 0
	}

	// The square is symmetric, so its lower triangle is enough.
	square := kernels.Matrix(len(matrix), len(matrix))
	for j, row := range matrix {
		floats.Scale(1/norm, row)
		square[j] = square[j][:j+1]
	}
	kernels.Products(square, matrix, matrix)

	for j, row := range square {
		cubes += 2*floats.Dot(row[:j], matrix[j][:j]) + row[j]*matrix[j][j]
	}
	return norm, cubes
}

// largestEigenvalue runs Lanczos steps on a symmetric matrix of norm 1. A few dozen settle the
// top of the spectrum in O(n²), where a full decomposition would take O(n³).
func largestEigenvalue(matrix [][]float64) float64 {
	const steps = 24
	v := make([]float64, len(matrix))
	for j := range v {
		v[j] = math.Sin(float64(j*j + 1)) // any start that no data will be orthogonal to
	}

	var basis [][]float64
	projected := mat.NewSymDense(steps, nil)
	for length := floats.Norm(v, 2); len(basis) < steps && length > 1e-8; length = floats.Norm(v, 2) {
		floats.Scale(1/length, v)
		basis = append(basis, v)
		next := make([]float64, len(v))
		kernels.Dots(next, v, matrix)
		for k, earlier := range basis {
			along := floats.Dot(next, earlier)
			projected.SetSym(k, len(basis)-1, along)
			floats.AddScaled(next, -along, earlier)
		}
		v = next
	}

	var eigen mat.EigenSym
	if !eigen.Factorize(projected, false) {
		return 1 // no eigenvalue is above the norm
	}
	return floats.Max(eigen.Values(nil))
}
