package procedures

import (
	"fmt"
	"math"
)

// An effect E stands in for δ: δ = E² · tr S, with S the pilot's pooled covariance. So E is the
// difference of the means in standard deviations, root mean square over the variables.

func (e *evidence) setDeltaFromEffect() {
	var sumOfSquares, freedom float64
	for i, m := range e.moments {
		sumOfSquares += (e.n(i) - 1) * m.Trace()
		freedom += e.n(i) - 1
	}

	e.study.Delta = Delta(e.study.Effect * e.study.Effect * sumOfSquares / freedom)
	for i := range e.study.Populations {
		e.study.Populations[i].Delta = e.study.Delta
	}
}

// effectOf returns the effect that would have given another δ on this pilot.
func (e *evidence) effectOf(delta float64) float64 {
	return roundUp(e.study.Effect * math.Sqrt(delta/float64(e.study.Delta)))
}

// deltaInWords offers a δ to the user, with its effect if the study was given as one.
func (e *evidence) deltaInWords(delta float64) string {
	if e.study.Effect == 0 {
		return "a delta of " + figure(delta)
	}
	return fmt.Sprintf("a delta of %s (an effect of %s)", figure(delta), figure(e.effectOf(delta)))
}
