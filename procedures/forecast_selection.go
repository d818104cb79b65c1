package procedures

import (
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/welch"
)

// forecast rests on the survivors that will be the last to be decided, since a selection goes on until they are.
// Its variables have been tested on so many observations, or pairs.
//
// The slowest variable alone would be a poor guide, since it is often one whose variance was overestimated. So it is
// averaged with the fourth slowest. The further it lies beyond the sixteenth, the more the total hangs on a few
// variables, and the wider is the range.
func (s *screening) forecast(need []int, tested int) []Forecast {
	const (
		// On a log scale the estimate is too large by excess/√n, and the range reaches at least leastSpread either way.
		excess      = 1.5
		leastSpread = 0.35
		// These parts of the slowest variable's lead are added below and above.
		leadBelow = 0.15
		leadAbove = 0.22
	)
	slowest := s.slowest()
	first, fourth, last := math.Log(slowest[0]), math.Log(slowest[3]), math.Log(slowest[len(slowest)-1])
	likely := (first+fourth)/2 - excess/math.Sqrt(float64(tested))
	lead := first - last

	smallest := float64(slices.Min(s.counts))
	return s.e.forecast(need, func(l luck) []float64 {
		shift := l.pick(-leastSpread-leadBelow*lead, 0, leastSpread+leadAbove*lead)
		enough := max(smallest*math.Exp(likely+shift), smallest*pickFrom/float64(tested))
		return s.e.lookUntil(need, nextScreening, func(n int) bool { return float64(n) >= enough })
	})
}

// slowest returns the largest factors by which the sizes must grow for a survivor to be decided, the largest first.
// If there are too few survivors, the last is repeated.
func (s *screening) slowest() (growths [16]float64) {
	study := s.e.study
	smallest := math.Sqrt(float64(study.Delta))

	// The level of the last look depends on how many it picks. Those that are clearly large stand in for them.
	picks := 0
	if study.Control == controlFDR {
		for _, v := range s.survivors {
			if w := s.test(v); w.Difference-2*w.StandardError > smallest/2 {
				picks++
			}
		}
	}
	pace := welch.NewPace(smallest, study.Alpha*float64(max(picks, 1))/float64(s.e.p), study.Beta)

	for _, v := range s.survivors {
		growth := max(1, pace.Growth(s.welch(v)))
		for k := len(growths) - 1; k >= 0 && growth > growths[k]; k-- {
			if k+1 < len(growths) {
				growths[k+1] = growths[k]
			}
			growths[k] = growth
		}
	}

	for k := max(len(s.survivors), 1); k < len(growths); k++ {
		growths[k] = growths[k-1]
	}
	return growths
}
