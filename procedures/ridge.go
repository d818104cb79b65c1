package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/kernels"
)

// ridge is a ridge regression, with an intercept, of each class's indicator on the kept observations.
// It is solved through their Gram matrix, and shrinks most the dominant directions of the noise,
// which a nearest-mean rule trips over. Its targets are negated, so that the smallest score wins.
type ridge struct {
	*evidence
	center  []float64
	rows    [][]float64 // less center
	classes []int
	// The Gram matrix is U diag(values) U'. vectors holds the rows of U, and targets U'y for each class.
	values           []float64
	vectors, targets [][]float64
}

func newRidge(e *evidence) (*ridge, bool) {
	r, total := &ridge{evidence: e, center: make([]float64, e.p)}, floats.Sum(each(e, e.kept))
	for i, sample := range e.samples {
		floats.AddScaled(r.center, e.kept(i)/total, sample.Moments().Mean())
	}
	for i, sample := range e.samples {
		offset := sample.Moments().Mean()
		floats.Sub(offset, r.center)
		for _, row := range sample.Centered() {
			floats.Add(row, offset)
			r.rows, r.classes = append(r.rows, row), append(r.classes, i)
		}
	}
	n := len(r.rows)
	gram := mat.NewSymDense(n, slices.Concat(kernels.Cross(r.rows, r.rows)...))
	var eigen mat.EigenSym
	if !eigen.Factorize(gram, true) {
		return nil, false
	}
	var u mat.Dense
	eigen.VectorsTo(&u)
	r.values, r.targets = eigen.Values(nil), kernels.Matrix(len(e.samples), n)
	for j, class := range r.classes {
		r.vectors = append(r.vectors, u.RawRowView(j))
		for i, target := range r.targets {
			floats.AddScaled(target, r.target(i, class), r.vectors[j])
		}
	}
	return r, true
}

// target is the centred value that class i's score is fitted to on an observation of a class.
func (r *ridge) target(i, class int) float64 {
	share := r.kept(i) / float64(len(r.rows))
	if i == class {
		return share - 1
	}
	return share
}

// residuals returns (I-H)y for each observation and class, and the diagonal of I-H, where H is the hat matrix.
func (r *ridge) residuals(penalty float64) (residuals [][]float64, diagonal []float64) {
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

// leaveOneOut returns the scores that each observation gets from the fit to all the others.
func (r *ridge) leaveOneOut(penalty float64) [][]float64 {
	scores, diagonal := r.residuals(penalty)
	for j, row := range scores {
		for i := range row {
			row[i] = r.target(i, r.classes[j]) - row[i]/diagonal[j]
		}
	}
	return scores
}

// penalties returns a short grid, from next to none to what is nearly a nearest-mean rule.
func (r *ridge) penalties() []float64 {
	grid := []float64{1e-3, 1e-2, 1e-1, 1, 10}
	floats.Scale(floats.Sum(r.values)/float64(len(r.values)-1), grid)
	return grid
}

// rule returns the fit to every observation.
func (r *ridge) rule(penalty float64, offsets []float64) *Model {
	residuals, _ := r.residuals(penalty)
	weights := kernels.Matrix(len(r.targets), r.p)
	for j, row := range r.rows {
		for i, w := range weights {
			floats.AddScaled(w, residuals[j][i]/penalty, row)
		}
	}
	return r.model(Model{Kind: "linear", Centers: [][]float64{r.center}, Weights: weights, Offsets: offsets})
}

// margins sums up how one class's observations were scored by rules that had not seen them.
type margins struct {
	n, errors float64
	// sums and squares are of each other class's score less this one's: positive is right.
	sums, squares []float64
}

func (m *margins) add(class int, scores []float64) {
	if m.n == 0 {
		m.sums, m.squares = make([]float64, len(scores)), make([]float64, len(scores))
	}
	if m.n++; floats.MinIdx(scores) != class {
		m.errors++
	}
	for j, score := range scores {
		margin := score - scores[class]
		m.sums[j], m.squares[j] = m.sums[j]+margin, m.squares[j]+margin*margin
	}
}

func (m *margins) deviation(j int) float64 {
	return math.Sqrt(max(0, m.squares[j]-m.sums[j]*m.sums[j]/m.n) / (m.n - 1))
}

// error returns the error rate that normal margins would give if each mean over its standard
// deviation were so many standard errors lower than it was found.
func (m *margins) error(class int, standardErrors float64) (rate float64) {
	for j, sum := range m.sums {
		if j != class {
			ratio := sum / m.n / max(m.deviation(j), 1e-9)
			rate += tail(ratio - standardErrors*math.Sqrt(1/m.n+ratio*ratio/(2*(m.n-1))))
		}
	}
	return min(rate, 1)
}
