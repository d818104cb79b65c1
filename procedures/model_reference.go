package procedures

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// Reference is what the good samples of one population are like. Against it, a query x has
//
//	score   = |x - Center|² - Σⱼ (Axes[j] · (x - Center))²
//	p-value = (GroupSize + how many of LeftOut are at least that score) / (GroupSize + len(LeftOut))
//
// and is unlike the population if that p-value is at most Alpha.
type Reference struct {
	Alpha float64 `json:"alpha"`
	// LeftOut has each good row's score against the rows of the other groups, rising.
	LeftOut []float64 `json:"left_out"`
	// GroupSize is how many of those scores each independent observation gave: 1, unless it has several scans.
	GroupSize int `json:"group_size"`

	// Center is the mean of so many Rows. Each axis is one of their principal axes, the largest first. With w
	// their sum of squares along it, its squared length is w/(w+Penalty). Scoring needs neither number.
	Rows    int         `json:"rows"`
	Penalty float64     `json:"penalty"`
	Center  []float64   `json:"center"`
	Axes    [][]float64 `json:"axes"`
}

// observations returns how many independent ones the p-values rest on.
func (r *Reference) observations() int { return len(r.LeftOut) / r.GroupSize }

// pValue counts the query as a whole group, since its own group's other scans may be just as unusual.
func (r *Reference) pValue(score float64) float64 {
	reaching := len(r.LeftOut) - sort.SearchFloat64s(r.LeftOut, score)
	return float64(r.GroupSize+reaching) / float64(r.GroupSize+len(r.LeftOut))
}

// score takes a vector that is already transformed and cut down to the model's columns.
func (r *Reference) score(x []float64) float64 {
	d := floats.SubTo(make([]float64, len(x)), x, r.Center)
	return novelty.Score(floats.Dot(d, d), d, r.Axes)
}

// isWhole reports whether the reference can score vectors of some width, and find one unlike its population.
func (r *Reference) isWhole(width int) bool {
	const rounding = 1e-6
	isBadAxis := func(axis []float64) bool { return len(axis) != width || !(floats.Dot(axis, axis) <= 1+rounding) }
	if len(r.Center) != width || len(r.Axes) > width || slices.ContainsFunc(r.Axes, isBadAxis) {
		return false
	}

	if r.GroupSize < 1 || len(r.LeftOut) == 0 || len(r.LeftOut)%r.GroupSize != 0 {
		return false
	}
	scoresFit := slices.IsSorted(r.LeftOut) && r.LeftOut[0] >= 0
	return scoresFit && r.leastPValue() <= r.Alpha && r.Alpha < 1
}

// leastPValue is that of a query which is beyond all the good rows.
func (r *Reference) leastPValue() float64 { return r.pValue(math.Inf(1)) }
