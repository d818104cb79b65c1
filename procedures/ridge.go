package procedures

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// ridge is a ridge regression, with an intercept, of each class's indicator on the kept observations.
// It is solved through their Gram matrix, and shrinks most the dominant directions of the noise,
// which a nearest-mean rule trips over. Its targets are negated, so that the smallest score wins.
type ridge struct {
	e       *evidence
	center  []float64
	rows    [][]float64 // less center
	classes []int
	// The Gram matrix is U diag(values) U'. vectors holds the rows of U, and targets U'y for each class.
	values           []float64
	vectors, targets [][]float64
}

func newRidge(e *evidence) (*ridge, bool) {
	r := &ridge{e: e, center: make([]float64, e.p)}
	total := floats.Sum(each(e, e.kept))
	for i, sample := range e.samples {
		floats.AddScaled(r.center, e.kept(i)/total, sample.Moments().Mean())
	}
	for i, sample := range e.samples {
		offset := sample.Moments().Mean()
		floats.Sub(offset, r.center)
		for _, row := range sample.Centered() {
			floats.Add(row, offset)
			r.rows = append(r.rows, row)
			r.classes = append(r.classes, i)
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
	r.values = eigen.Values(nil)
	r.targets = kernels.Matrix(len(e.samples), n)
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
	share := r.e.kept(i) / float64(len(r.rows))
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
	weights := kernels.Matrix(len(r.targets), r.e.p)
	for j, row := range r.rows {
		for i, w := range weights {
			floats.AddScaled(w, residuals[j][i]/penalty, row)
		}
	}
	return r.e.model(Model{Kind: kindLinear, Centers: [][]float64{r.center}, Weights: weights, Offsets: offsets})
}

// ruleVectors returns how many vectors a rule and its scorer hold.
func ruleVectors(e *evidence) int { return len(e.Populations) + 2 }

// ridgeFit is a rule, and how it scores each kept observation when that one is left out.
type ridgeFit struct {
	model   *Model
	penalty float64
	scores  [][][]float64 // by the observation's class
	left    []margins     // the same, summed up
}

// fitRidge picks the penalty whose leave-one-out margins are best in the class that is worst off.
// With favor, a class with a smaller α gets more of the room between it and the others. It returns
// nil if no rule fits.
func fitRidge(e *evidence, favor bool) *ridgeFit {
	r, ok := newRidge(e)
	if !ok {
		return nil
	}
	var best *ridgeFit
	var bestOffsets []float64
	least := math.Inf(1)
	for _, penalty := range r.penalties() {
		scores := r.leaveOneOut(penalty)
		offsets := make([]float64, len(e.Populations))
		fit := r.tally(penalty, scores, offsets)
		if favor {
			offsets = favoring(e.alphas(), fit.left)
			fit = r.tally(penalty, scores, offsets)
		}
		worst := slices.Max(each(e, func(i int) float64 { return fit.left[i].normalError(i, 0) / e.Populations[i].Alpha }))
		if worst < least {
			least = worst
			best = fit
			bestOffsets = offsets
		}
	}
	if best != nil {
		best.model = r.rule(best.penalty, bestOffsets)
	}
	return best
}

// tally sorts the leave-one-out scores by class, with offsets added.
func (r *ridge) tally(penalty float64, scores [][]float64, offsets []float64) *ridgeFit {
	fit := &ridgeFit{penalty: penalty, scores: make([][][]float64, len(offsets)), left: make([]margins, len(offsets))}
	for j, class := range r.classes {
		shifted := floats.AddTo(make([]float64, len(offsets)), scores[j], offsets)
		fit.scores[class] = append(fit.scores[class], shifted)
		fit.left[class].add(class, shifted)
	}
	return fit
}

// favoring returns offsets that move each boundary away from the class with the smaller α.
func favoring(alphas []float64, left []margins) []float64 {
	deviation := 0.0
	for i, m := range left {
		deviation += m.deviation((i+1)%len(left)) / float64(len(left))
	}
	offsets := make([]float64, len(alphas))
	for i, alpha := range alphas {
		offsets[i] = -deviation * (z(alpha) - z(slices.Max(alphas))) / 2
	}
	return offsets
}
