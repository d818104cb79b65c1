// Package margins estimates and bounds a class's error rate, from the scores that its observations got
// from rules that had not seen them. The smallest score wins.
package margins

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/suffice-io/suffice/internal/numeric"
)

// Margins sums up the scores of one class's observations. The zero value has none.
type Margins struct {
	Count, Errors float64
	// sums and squares are of each other class's score less this one's, so that positive is right.
	sums, squares []float64
}

const (
	// normalBoundAt is how many standard errors below its estimate a standardized margin is taken
	// to be. That gives a 95% bound.
	normalBoundAt = 1.645
	// countConfidence is that of the bound from the count of errors. That bound is a second chance
	// to stop at every look, so it is stricter.
	countConfidence = 0.99
)

// Of returns by how much a class beats the best of the others. It is negative if the class loses.
func Of(class int, scores []float64) float64 {
	best := math.Inf(1)
	for other, score := range scores {
		if other != class {
			best = min(best, score)
		}
	}
	return best - scores[class]
}

// Add takes the scores of one observation of the class, with a weight of 1. The scans of a group, which
// are not independent, share that weight.
func (m *Margins) Add(class int, scores []float64, weight float64) {
	if m.Count == 0 {
		m.sums = make([]float64, len(scores))
		m.squares = make([]float64, len(scores))
	}

	m.Count += weight
	if floats.MinIdx(scores) != class {
		m.Errors += weight
	}

	for j, score := range scores {
		margin := score - scores[class]
		m.sums[j] += weight * margin
		m.squares[j] += weight * margin * margin
	}
}

// Deviation returns the standard deviation of the margins over class j.
func (m *Margins) Deviation(j int) float64 {
	return math.Sqrt(max(0, m.squares[j]-m.sums[j]*m.sums[j]/m.Count) / (m.Count - 1))
}

// NormalError returns the error rate that normal margins would give, if each mean over its standard
// deviation were so many standard errors lower than it was found to be.
func (m *Margins) NormalError(class int, standardErrors float64) (rate float64) {
	for j, sum := range m.sums {
		if j == class {
			continue
		}
		ratio := sum / m.Count / max(m.Deviation(j), 1e-9)
		rate += numeric.Tail(ratio - standardErrors*SeparationError(ratio, m.Count))
	}
	return min(rate, 1)
}

// Separation returns the mean over the standard deviation of normal margins that have some error rate. It is finite.
func Separation(errorRate float64) float64 {
	const least = 1e-12
	return numeric.Z(min(max(errorRate, least), 1-least))
}

// SeparationError returns the standard error of a separation that is estimated from so many margins.
func SeparationError(separation, count float64) float64 {
	return math.Sqrt(1/count + separation*separation/(2*(count-1)))
}

// NormalBound returns the bound on the error rate that so many normal margins give, if they have some separation.
func NormalBound(separation, count float64) float64 {
	return numeric.Tail(separation - normalBoundAt*SeparationError(separation, count))
}

// countBound is Clopper and Pearson's upper bound on the error rate, which assumes nothing of the margins.
func (m *Margins) countBound() float64 {
	if m.Errors == m.Count {
		return 1
	}
	return mathext.InvRegIncBeta(m.Errors+1, m.Count-m.Errors, countConfidence)
}

// VouchFor reports whether the margins show an error rate of at most alpha. Either bound will do: the
// normal one needs fewer observations, but skewed margins can keep it too high for ever.
func (m *Margins) VouchFor(class int, alpha float64) bool {
	if m.Errors > alpha*m.Count {
		return false
	}
	return min(m.NormalError(class, normalBoundAt), m.countBound()) <= alpha
}

// LikelyError is the normal formula's error rate, unless the count rules that out.
func (m *Margins) LikelyError(class int) float64 {
	if normal := m.NormalError(class, 0); normal <= m.countBound() {
		return normal
	}
	return (m.Errors + 0.5) / (m.Count + 1) // Jeffreys's estimate, which is never 0
}
