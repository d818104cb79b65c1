package procedures

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// This file holds what the calibrated tests and regions share. They are this project's, not the
// papers'. At each look they estimate from everything so far how many observations are needed, ask
// for that many but at most half again what they have, and stop once they have enough. Looks are
// fixed by counts, so the outcome still depends only on each population's own order.

const (
	// keptInAll is how many observations a calibrated run keeps, so that a look takes well under a
	// second. Later ones still count toward the means and variances.
	keptInAll = 600
	// From one look to the next a population grows by at least and at most these factors.
	leastGrowth = 1.02
	mostGrowth  = 1.5
	// farOverBudget is how many budgets a run must need before it gives up without spending one.
	// An early estimate can be several times too large.
	farOverBudget = 4
)

// assessment is what one look finds.
type assessment struct {
	// growth returns the factor by which the present sizes must grow to be enough for times × δ.
	growth func(times float64) float64
	// shares, if set, are the proportions in which to take observations. The default is |bᵢ|(tr Σᵢ²)^¼.
	shares []float64
	// finish ends a run that has enough observations.
	finish func() step
	// early, if set, ends the run although it has fewer observations than growth asks for.
	early *Result

	// These serve only the forecast. earlyGrowth, if set, is the growth after which the run would end early.
	sizeError   sizeError
	earlyGrowth func(luck) float64
}

// keepAtMost is how many observations of each population a calibrated run keeps.
func (e *evidence) keepAtMost() int {
	return max(keptInAll/len(e.study.Populations)/e.study.rowsOfObservation(), slices.Max(e.pilotSizes()))
}

// inflation is a factor on an estimated spread that allows for its own noise, and for stopping as
// soon as it happens to be small. It plays the part of Student's t, and fades as observations come.
// The weights were set by simulation on real data, and are not derived.
func (e *evidence) inflation(weight float64) float64 {
	return 1 + weight/floats.Sum(each(e, e.kept))
}

// calibrate is the course of a calibrated test or region: a pilot, and then one look after another.
// The published sizes serve only to set the pilot's size, if the populations have floors.
func (e *evidence) calibrate(published func(traceSq []float64) sizer, assess func() assessment) step {
	var look, lookAgain func() step
	look = func() step {
		next := step{then: lookAgain, keep: e.keepAtMost(), delta: e.deltas(), traceSq: e.uCentered()}
		if end := e.unestimable(next.traceSq); end != nil {
			return step{result: end}
		}
		return e.decide(next, assess())
	}
	lookAgain = func() step {
		e.diagnose()
		return look()
	}

	fromFloors := func(floors []float64) sizer { return published(squares(floors)) }
	return e.pilot(fromFloors, look)
}

// decide makes next the end of the run, or a plan for the next look.
func (e *evidence) decide(next step, found assessment) step {
	if e.atPilot() {
		e.warnIfDeltaLarge(func(times float64) bool { return found.growth(times) <= 1 })
	}

	if found.growth(1) <= 1 {
		return e.settle(next, found.finish().result)
	}
	if found.early != nil {
		return e.settle(next, found.early)
	}

	if found.shares == nil {
		found.shares = each(e, func(i int) float64 {
			return math.Abs(cmp.Or(e.study.Populations[i].Weight, 1)) * fourthRoot(next.traceSq[i])
		})
	}
	sizes := func(times float64) []float64 { return e.allot(found.growth(times), found.shares) }
	wanted := sizes(1)
	next.announce = true
	next.need = each(e, func(i int) int { return e.grown(i, wanted[i]) })

	spent := slices.Equal(next.need, e.counts())
	outOfReach := slices.Max(wanted) > farOverBudget*float64(e.study.MaxObservations)
	if spent || outOfReach {
		next.need = each(e, func(i int) int { return max(ceilSize(wanted[i]), e.moments[i].Count()) })
		next.final = true
		next.result = e.overBudget(next.need, next.delta, sizes)
		return next
	}

	next.forecasts = e.forecastSizes(next.need, wanted, found)
	return next
}

func (e *evidence) atPilot() bool { return slices.Equal(e.counts(), e.pilotSizes()) }

// settle makes a look the last. If the run ends on its pilot, it announces a final plan of the pilot's
// sizes. A run that went further has already announced a plan, and gets no other.
func (e *evidence) settle(look step, result *Result) step {
	look.result = result
	look.need = e.counts()
	look.announce = e.atPilot()
	look.final = look.announce
	return look
}

// allot returns the cheapest sizes that are as precise as multiplying every present size by growth.
// Two sets of sizes are as precise as each other if they give the same Σ shareᵢ²/nᵢ.
func (e *evidence) allot(growth float64, shares []float64) []float64 {
	target := floats.Sum(each(e, func(i int) float64 { return shares[i] * shares[i] / e.n(i) })) / growth
	sizes := each(e, func(i int) float64 { return shares[i] * floats.Sum(shares) / target })

	// Keep to the present proportions if the cheapest ask for nothing new, or for more than the budget.
	more := each(e, func(i int) float64 { return sizes[i] - e.n(i) })
	nothingNew := slices.Max(more) <= 0
	pastBudget := slices.Max(sizes) > float64(e.study.MaxObservations)
	if growth > 1 && (nothingNew || pastBudget) {
		return each(e, func(i int) float64 { return growth * e.n(i) })
	}
	return sizes
}

// grown returns the count to ask of population i at the next look. That is the wanted count, kept
// between the least and the most growth, and within the budget.
func (e *evidence) grown(i int, wanted float64) int {
	if wanted <= e.n(i) {
		return e.moments[i].Count()
	}

	worthALook := ceilSize(max(wanted, leastGrowth*e.n(i)))
	return min(worthALook, halfAgain(e.moments[i].Count()), e.study.MaxObservations)
}

// halfAgain returns the most that a look at n observations may ask for.
func halfAgain(n int) int { return int(mostGrowth * float64(n)) }
