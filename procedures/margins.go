package procedures

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
)

// margins sums up how one class's observations were scored by rules that had not seen them.
type margins struct {
	n, errors float64
	// sums and squares are of each other class's score less this one's: positive is right.
	sums, squares []float64
}

const (
	// normalBoundAt is how many standard errors below its estimate a standardized margin is taken
	// to be: a 95% bound.
	normalBoundAt = 1.645
	// countConfidence is that of the bound from the count of errors. It is a second chance to stop
	// at every look, so it is stricter.
	countConfidence = 0.99
)

func (m *margins) add(class int, scores []float64) {
	if m.n == 0 {
		m.sums = make([]float64, len(scores))
		m.squares = make([]float64, len(scores))
	}
	m.n++
	if floats.MinIdx(scores) != class {
		m.errors++
	}
	for j, score := range scores {
		margin := score - scores[class]
		m.sums[j] += margin
		m.squares[j] += margin * margin
	}
}

func (m *margins) deviation(j int) float64 {
	return math.Sqrt(max(0, m.squares[j]-m.sums[j]*m.sums[j]/m.n) / (m.n - 1))
}

// normalError returns the error rate that normal margins would give if each mean over its standard
// deviation were so many standard errors lower than it was found.
func (m *margins) normalError(class int, standardErrors float64) (rate float64) {
	for j, sum := range m.sums {
		if j != class {
			ratio := sum / m.n / max(m.deviation(j), 1e-9)
			rate += tail(ratio - standardErrors*math.Sqrt(1/m.n+ratio*ratio/(2*(m.n-1))))
		}
	}
	return min(rate, 1)
}

// countBound is Clopper and Pearson's upper bound on the error rate, which assumes nothing of the margins.
func (m *margins) countBound() float64 {
	if m.errors == m.n {
		return 1
	}
	return mathext.InvRegIncBeta(m.errors+1, m.n-m.errors, countConfidence)
}

// vouchFor reports whether the margins show an error rate of at most alpha. The normal formula
// needs fewer observations, but skewed margins can defeat it for ever, so the count can overrule it.
func (m *margins) vouchFor(class int, alpha float64) bool {
	return m.errors <= alpha*m.n && min(m.normalError(class, normalBoundAt), m.countBound()) <= alpha
}

// likelyError is the normal formula's error rate, unless the count rules that out.
func (m *margins) likelyError(class int) float64 {
	if normal := m.normalError(class, 0); normal <= m.countBound() {
		return normal
	}
	return (m.errors + 0.5) / (m.n + 1) // Jeffreys's estimate, which is never 0
}
