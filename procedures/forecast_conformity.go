package procedures

// forecast goes by the looks alone. On real data a reference settles at one of the first three looks at which it
// may, and its earlier scores hardly tell at which. With a large α those looks come early, and it may take more.
func (s *conformitySearch) forecast(need []int) []Forecast {
	const mostHaveSettled = 80 // observations
	mayStopFrom := sizeForRank(settledFrom, s.e.study.Alpha)
	return s.e.forecast(need, func(l luck) []float64 {
		chances := l.pick(1, 2, 3)
		least := l.pick(0, 0, mostHaveSettled)
		return s.e.lookUntil(need, s.nextLook, func(n int) bool {
			if n < mayStopFrom {
				return false
			}
			chances--
			hasSettled := chances <= 0 && float64(n) >= least
			return hasSettled || n >= s.keep
		})
	})
}
