// Package vartable writes a run's table of variables as CSV.
package vartable

import (
	"errors"
	"fmt"
	"io"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// ErrNone means that a run has no table of variables.
var ErrNone = errors.New("there is no table of variables")

// CheckProcedure returns an [ErrNone] if no run of a procedure has a table.
func CheckProcedure(name string) error {
	if info, _ := procedures.Describe(name); !info.Selects {
		return fmt.Errorf("%w: only %s and %s select variables, and this is %s",
			ErrNone, procedures.VariableSelection, procedures.ScreenedClassifier, name)
	}
	return nil
}

// Table is a finished run's variables, in order, and the names of its two populations.
type Table struct {
	Populations [2]string
	Variables   []procedures.VariableRow
}

// Of returns the table of a run that was told to keep it, or an [ErrNone].
func Of(run *procedures.Run) (Table, error) {
	if err := CheckProcedure(run.Procedure); err != nil {
		return Table{}, err
	}

	switch result := run.Result(); {
	case result == nil:
		return Table{}, fmt.Errorf("%w: the run has not made its selection", ErrNone)
	case run.Variables() == nil:
		return Table{}, fmt.Errorf("%w: the run ended %s", ErrNone, result.Outcome)
	}
	return Table{Populations: [2]string{run.Populations[0].Name, run.Populations[1].Name}, Variables: run.Variables()}, nil
}

// Write writes the table with its header. A variable that has no name goes by its number.
func (t Table) Write(out io.Writer) error {
	table := datafile.NewTextWriter(out)
	err := table.Write("variable", "number", "status", "difference", "standard_error", "p_value", "q_value",
		"count of "+t.Populations[0], "count of "+t.Populations[1])
	if err != nil {
		return err
	}

	for _, v := range t.Variables {
		var name any = v.Name
		if v.Name == "" {
			name = v.Number
		}
		err := table.Write(name, v.Number, v.Status, v.Difference,
			orEmpty(v.StandardError), orEmpty(v.PValue), orEmpty(v.QValue), v.Counts[0], v.Counts[1])
		if err != nil {
			return err
		}
	}
	return table.Flush()
}

func orEmpty(figure *float64) any {
	if figure == nil {
		return ""
	}
	return *figure
}
