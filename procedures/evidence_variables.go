package procedures

import (
	"cmp"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/welch"
)

// The values of [VariableRow.Status].
const (
	VariablePicked    = "picked"
	VariableUndecided = "undecided"
	VariableDropped   = "dropped"
)

// VariableRow is what a selection or a screen has found of one variable.
type VariableRow struct {
	Number int    `json:"number"` // from 1, among all that were measured
	Name   string `json:"variable,omitempty"`
	Status string `json:"status"`

	// Difference is the first population's mean less the second's, or the mean difference within pairs.
	Difference float64 `json:"difference"`
	// The rest of the figures are nil where the method has none.
	StandardError *float64 `json:"standard_error,omitempty"`
	PValue        *float64 `json:"p_value,omitempty"`
	QValue        *float64 `json:"q_value,omitempty"`

	// Counts are how many of each population's first observations the figures rest on, or how many pairs.
	// A variable that was dropped early has fewer than the run.
	Counts [2]int `json:"counts"`

	strength float64 // by the method's own measure
}

// KeepVariables has the run keep its table of variables when it ends. Call it before the first observation.
func (r *Run) KeepVariables() { r.keepsVariables = true }

// Variables returns the table of a run whose procedure selects variables: those that were picked, then the
// undecided, and then the rest, each with the strongest first. It is nil unless the run has ended with a
// selection, which may be empty, and [Run.KeepVariables] was called. It must not be changed.
func (r *Run) Variables() []VariableRow { return r.variables }

// tabulate names a procedure's variables, which are in the order in which it sees them, and sorts them.
func (e *evidence) tabulate(variables []VariableRow) []VariableRow {
	names := e.names()
	for v := range variables {
		variables[v].Number = v + 1 + e.intake.Skipped()
		if names != nil {
			variables[v].Name = names[v]
		}
	}

	rank := map[string]int{VariablePicked: 0, VariableUndecided: 1, VariableDropped: 2}
	slices.SortStableFunc(variables, func(a, b VariableRow) int {
		return cmp.Or(cmp.Compare(rank[a.Status], rank[b.Status]), cmp.Compare(b.strength, a.strength))
	})
	return variables
}

// variableMoments are each population's moments of every variable, as they stood when it was last measured.
type variableMoments struct {
	means, variances [][]float64
	counts           []int // of the variables that are still measured
	// last has, for each variable, the counts when it was last measured.
	last [][2]int32
}

// momentsSoFar takes those of the observations so far, which have every variable.
func (e *evidence) momentsSoFar() *variableMoments {
	m := &variableMoments{means: e.means(), variances: e.variances(), counts: e.counts()}
	m.last = slices.Repeat([][2]int32{{int32(m.counts[0]), int32(m.counts[1])}}, e.p)
	return m
}

// merge takes in the moments of the observations since, which hold only the plan's candidates.
func (m *variableMoments) merge(e *evidence) {
	candidates := e.intake.Candidates()
	for i, fresh := range e.moments {
		if fresh.Count() == 0 {
			continue // this population was already at its budget
		}

		old := float64(m.counts[i])
		added := float64(fresh.Count())
		m.counts[i] += fresh.Count()
		means := fresh.Mean()
		variances := fresh.Variances()
		for k, v := range candidates {
			gap := means[k] - m.means[i][v]
			squares := (old-1)*m.variances[i][v] + gap*gap*old*added/(old+added)
			if added > 1 {
				squares += (added - 1) * variances[k]
			}
			m.means[i][v] += gap * added / (old + added)
			m.variances[i][v] = squares / (old + added - 1)
			m.last[v][i] = int32(m.counts[i])
		}
	}
}

func (m *variableMoments) countsOf(v int) [2]int { return [2]int{int(m.last[v][0]), int(m.last[v][1])} }

func (m *variableMoments) difference(v int) float64 { return m.means[0][v] - m.means[1][v] }

func (m *variableMoments) test(v int) welch.Test {
	counts := m.countsOf(v)
	return welch.New(m.difference(v), m.variances[0][v], m.variances[1][v], counts[:])
}

// table returns the variables of a method that has no p-values, with the size of a difference as its strength.
func (m *variableMoments) table(picked []int) []VariableRow {
	variables := make([]VariableRow, len(m.last))
	for v := range variables {
		variable := VariableRow{Status: VariableDropped, Difference: m.difference(v), Counts: m.countsOf(v)}
		variable.strength = math.Abs(variable.Difference)
		if min(variable.Counts[0], variable.Counts[1]) > 1 {
			variable.StandardError = new(m.test(v).StandardError)
		}
		variables[v] = variable
	}

	for _, v := range picked {
		variables[v].Status = VariablePicked
	}
	return variables
}
