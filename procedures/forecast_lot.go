package procedures

// forecast finds the first look by which the lot has some chance of a verdict.
func (l *lot) forecast(need []int) []Forecast {
	budget := l.e.study.MaxObservations
	after := func(n int) int { return nextLook(n, budget) }
	prospect := l.terms.schedule.Prospect(l.n, l.distance(), l.trace())

	return l.e.forecast(need, func(fortune luck) []float64 {
		chance := fortune.pick(0.1, 0.5, 0.85)
		return l.e.lookUntil(need, after, func(n int) bool { return prospect.OfVerdictAt(n) >= chance })
	})
}
