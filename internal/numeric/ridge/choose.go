package ridge

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric"
	"github.com/suffice-io/suffice/internal/numeric/margins"
)

// Fit is a rule, and how it scores each observation when that one is left out, with its group.
// Class i's score on x is Offsets[i] + Weights[i]·(x - Center).
type Fit struct {
	Penalty float64
	Center  []float64
	Weights [][]float64
	Offsets []float64

	Scores  [][][]float64     // by the observation's class
	Margins []margins.Margins // the same, summed up
}

// Best picks the penalty whose left-out margins are best in the class that is worst off beside its α.
// With favor, a class with a smaller α gets more of the room between it and the others. It returns nil
// if no rule fits.
func (r *Regression) Best(alphas []float64, favor bool) *Fit {
	var best *Fit
	least := math.Inf(1)
	for _, penalty := range r.penalties() {
		scores := r.leftOut(penalty)
		fit := r.tally(penalty, scores, make([]float64, len(alphas)))
		if favor {
			fit = r.tally(penalty, scores, favoring(alphas, fit.Margins))
		}

		if worst := fit.worstError(alphas); worst < least {
			least = worst
			best = fit
		}
	}

	if best != nil {
		best.Center = r.center
		best.Weights = r.weights(best.Penalty)
	}
	return best
}

// tally sorts the left-out scores by class, with offsets added.
func (r *Regression) tally(penalty float64, scores [][]float64, offsets []float64) *Fit {
	k := len(offsets)
	fit := &Fit{Penalty: penalty, Offsets: offsets, Scores: make([][][]float64, k), Margins: make([]margins.Margins, k)}
	for j, class := range r.classes {
		shifted := floats.AddTo(make([]float64, k), scores[j], offsets)
		fit.Scores[class] = append(fit.Scores[class], shifted)
		fit.Margins[class].Add(class, shifted, 1/float64(r.groupSize))
	}
	return fit
}

// worstError returns the largest ratio of a class's likely error to its α.
func (f *Fit) worstError(alphas []float64) (worst float64) {
	for class, alpha := range alphas {
		worst = max(worst, f.Margins[class].NormalError(class, 0)/alpha)
	}
	return worst
}

// favoring returns offsets that move each boundary away from the class with the smaller α.
func favoring(alphas []float64, leftOut []margins.Margins) []float64 {
	deviation := 0.0
	for i, m := range leftOut {
		deviation += m.Deviation((i+1)%len(leftOut)) / float64(len(leftOut))
	}

	offsets := make([]float64, len(alphas))
	for i, alpha := range alphas {
		offsets[i] = -deviation * (numeric.Z(alpha) - numeric.Z(slices.Max(alphas))) / 2
	}
	return offsets
}
