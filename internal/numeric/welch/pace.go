package welch

import (
	"math"

	"github.com/suffice-io/suffice/internal/numeric"
)

// Pace says how soon a selection will have decided a variable. It takes the t law to be normal, as it nearly is by then.
type Pace struct {
	size float64 // of the difference that is to be found
	// These are how many standard errors a difference must be for it to be ruled out, and to be picked.
	ruledOut, picked float64
	// dropped is the squared number of standard errors that size must be for a difference of 0 to be dropped.
	dropped float64
}

// NewPace is for a selection that picks at a two-sided level, and misses a difference of some size with probability beta.
func NewPace(size, level, beta float64) Pace {
	const margin = 0.5 // so that a pick is likely, and not only as likely as not
	point := numeric.Z(level / 2)
	return Pace{size: size, ruledOut: point + numeric.Z(beta/2), picked: point + margin, dropped: -2 * math.Log(beta)}
}

// Growth returns the factor by which a test's samples must grow for its variable to be picked, dropped or ruled out,
// whichever comes first. The true difference is taken to be a standard error less helpful than its estimate.
func (p Pace) Growth(t Test) float64 {
	inErrors := t.StandardError / p.size
	difference := t.Difference / p.size
	information := p.ruledOut * p.ruledOut

	if least := difference - inErrors; least > 0 {
		information = min(information, p.picked*p.picked/(least*least))
	}
	if most := difference + inErrors; most < 0.5 {
		information = min(information, p.dropped/(1-2*most))
	}
	return information * inErrors * inErrors
}
