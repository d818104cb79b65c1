package procedures

import (
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/welch"
)

// screening is the calibrated variable-selection. It is this project's, not the papers'.
//
// At each look, with Δ = √δ, it drops a variable for good if its data are 1/β times likelier under no
// difference than under a difference of Δ. Only the survivors need be measured after that.
//
// From 30 observations on, it makes provisional picks among the survivors by their Welch p-values,
// allowing for all p variables. A survivor that is not picked is undecided as long as a difference of
// Δ in it might well have been missed. The run stops when none is undecided, or at the budget. Only
// the last look's picks count.
type screening struct {
	e         *evidence
	survivors []int
	*variableMoments
	// In a paired study the tests are of the differences within pairs, whose moments these are.
	paired pairedMoments
}

// pairedMoments are those of each variable, as they stood when it was last measured.
type pairedMoments struct {
	count          int // of the variables that are still measured
	means, squares []float64
	last           []int32 // the count when each was last measured
}

// add takes the differences of new pairs, which have only the variables at some places.
func (m *pairedMoments) add(differences [][]float64, places []int) {
	for _, difference := range differences {
		m.count++
		for k, v := range places {
			gap := difference[k] - m.means[v]
			m.means[v] += gap / float64(m.count)
			m.squares[v] += gap * (difference[k] - m.means[v])
			m.last[v] = int32(m.count)
		}
	}
}

// The values of [Study.Control].
const (
	controlFDR  = "fdr"
	controlFWER = "fwer"
)

const (
	screeningGrowth = 1.25
	// pickFrom is the fewest observations at which p-values as small as a pick needs can be trusted.
	pickFrom = 30
)

func startScreening(e *evidence) step {
	return e.pilot(nil, func() step {
		s := &screening{e: e, variableMoments: e.momentsSoFar()}
		for v := range e.p {
			s.survivors = append(s.survivors, v)
		}
		if e.pairs != nil {
			s.paired = pairedMoments{means: make([]float64, e.p), squares: make([]float64, e.p), last: make([]int32, e.p)}
		}

		warnIfPilotFindsLess(e, e.study.Alpha, e.study.Beta)
		return s.look()
	})
}

func (s *screening) lookAgain() step {
	s.survivors = s.e.intake.Candidates()
	s.merge(s.e)
	return s.look()
}

func (s *screening) look() step {
	e := s.e
	tested := slices.Min(s.counts)
	if e.pairs != nil {
		s.paired.add(e.pairs.take(), s.survivors)
		tested = s.paired.count
	}

	smallest := math.Sqrt(float64(e.study.Delta))
	s.survivors = slices.DeleteFunc(slices.Clone(s.survivors), func(v int) bool {
		return s.welch(v).LogRatio(smallest) <= math.Log(e.study.Beta)
	})

	next := step{then: s.lookAgain, announce: true, delta: e.deltas(), candidates: s.survivors}
	next.vectors = len(s.means) + len(s.variances) + 1 + 3*min(1, s.paired.count) // and the counts take one

	spent := slices.Min(s.counts) == e.study.MaxObservations
	canPick := tested >= pickFrom
	if spent || canPick || len(s.survivors) == 0 {
		picked, undecided := s.judge()
		if spent || len(undecided) == 0 {
			next.result = s.conclude(picked, undecided)
			next.variables = func() []VariableRow { return s.variables(picked, undecided) }
			next.spent = len(undecided) > 0
			next.need = slices.Clone(s.counts)
			next.announce = e.intake.Candidates() == nil // a run that ends on its pilot has had no plan yet
			next.final = next.announce
			return next
		}
	}

	next.need = each(e, func(i int) int { return min(nextScreening(s.counts[i]), e.study.MaxObservations) })
	next.final = slices.Min(next.need) == e.study.MaxObservations
	if !next.final {
		next.forecasts = s.forecast(next.need, tested)
	}
	return next
}

// nextScreening returns the count at which a selection looks after n.
func nextScreening(n int) int { return ceilSize(screeningGrowth * float64(n)) }

// judge returns the survivors that are picked, and those that are neither picked nor ruled out.
func (s *screening) judge() (picked, undecided []int) {
	e := s.e
	pValues := s.pValues()
	level := e.study.Alpha / float64(e.p)
	if e.study.Control == controlFDR {
		level *= float64(max(1, welch.Discoveries(pValues, level)))
	}

	picked = []int{}
	undecided = []int{}
	for k, v := range s.survivors {
		if pValues[k] <= level {
			picked = append(picked, v)
		} else if math.Sqrt(float64(e.study.Delta)) < detectable(s.welch(v), level, e.study.Beta) {
			undecided = append(undecided, v)
		}
	}
	return picked, undecided
}

func (s *screening) welch(v int) welch.Test {
	w := s.test(v)

	// A variable that does not vary is judged by its difference alone.
	const leastVariance = 1e-12
	w.StandardError = math.Sqrt(w.StandardError*w.StandardError + leastVariance*float64(s.e.study.Delta))
	return w
}

// test returns what the observations so far show of one variable.
func (s *screening) test(v int) welch.Test {
	if s.paired.count > 0 {
		pairs := int(s.paired.last[v])
		return welch.Paired(s.paired.means[v], s.paired.squares[v]/float64(pairs-1), pairs)
	}
	return s.variableMoments.test(v)
}

// variables returns the table. Only the survivors were tested together, so only they have q-values.
func (s *screening) variables(picked, undecided []int) []VariableRow {
	variables := s.table(picked)
	for _, v := range undecided {
		variables[v].Status = VariableUndecided
	}

	for v := range variables {
		variable := &variables[v]
		variable.StandardError = new(s.test(v).StandardError)
		variable.PValue = new(s.welch(v).PValue())
		variable.strength = -*variable.PValue
		if s.paired.count > 0 {
			variable.Difference = s.paired.means[v]
			variable.Counts = [2]int{int(s.paired.last[v]), int(s.paired.last[v])}
		}
	}

	for k, q := range welch.QValues(s.pValues(), s.e.p) {
		variables[s.survivors[k]].QValue = &q
	}
	return variables
}

// pValues returns those of the survivors.
func (s *screening) pValues() []float64 {
	pValues := make([]float64, len(s.survivors))
	for k, v := range s.survivors {
		pValues[k] = s.welch(v).PValue()
	}
	return pValues
}

func (s *screening) conclude(picked, undecided []int) *Result {
	e := s.e
	chosen := picksAt(picked, s.means, s.variances, s.counts)
	findings := e.selectionFindings(chosen, s.means)
	standardErrors := make([]float64, len(picked))
	for k, v := range picked {
		standardErrors[k] = s.test(v).StandardError
	}
	if e.pairs != nil {
		findings["differences"] = intake.Pick(s.paired.means, picked)
	}
	findings["standard_errors"] = standardErrors
	findings["undecided"] = e.numbersOf(undecided)
	if e.names() != nil {
		findings["undecided_names"] = intake.Pick(e.names(), undecided)
	}

	falsePicks := "On average at most " + percent(e.study.Alpha) + " of the picks are false."
	if e.study.Control == controlFWER {
		falsePicks = "The chance of any false pick is at most " + percent(e.study.Alpha) + "."
	}
	found, open := "picked", ""
	if len(undecided) > 0 {
		found = "picked or listed as undecided"
		open = fmt.Sprintf(" The budget is spent with %s still undecided.", limits.Count(len(undecided)))
	}

	return complete(e.regress(chosen, findings), findings,
		"%s selected from %s as differing between %s.%s %s "+
			"A difference of %s or more is %s %s of the time, and smaller ones may be.%s",
		variablesWere(len(picked)), limits.Count(e.p), e.both(), open, falsePicks,
		figure(math.Sqrt(float64(e.study.Delta))), found, percent(1-e.study.Beta), e.inPairs(findings)).result
}

// warnIfPilotFindsLess works out the difference that the pilot alone would find, even in the
// noisiest variable, and warns if that is far smaller than the study asks for.
func warnIfPilotFindsLess(e *evidence, alpha, beta float64) {
	variances := e.variances()
	counts := e.counts()
	var noisiest welch.Test
	for v := range e.p {
		if w := welch.New(0, variances[0][v], variances[1][v], counts); w.StandardError > noisiest.StandardError {
			noisiest = w
		}
	}

	e.warnOfSmallerDelta(math.Pow(detectable(noisiest, alpha/float64(e.p), beta), 2))
}

// detectable returns the difference that a test at a level misses with probability beta/2. The
// other half of beta is left for having dropped the variable at an earlier look.
func detectable(test welch.Test, level, beta float64) float64 { return test.Detectable(level, beta/2) }
