package datafile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"unsafe"

	"github.com/suffice-io/suffice/internal/decimal"
	"github.com/suffice-io/suffice/internal/kernels"
)

// rowReader turns the lines of a sheet into observations.
type rowReader struct {
	*layout
	notation
	columns []int // of the variables
	values  []float64
}

func (s *sheet) rows() (*Reader, error) {
	l, err := s.findLayout()
	if err != nil {
		return nil, err
	}
	r := &rowReader{layout: l, columns: l.variables()}
	if r.notation, err = s.findNotation(l.body, r.columns); err != nil {
		return nil, err
	}
	if r.comma {
		s.Layout += ", decimal commas"
	}
	l.summarize(r.columns)
	r.values = make([]float64, len(r.columns))
	s.lines, s.head, s.cells, l.body = prepend(s.head, s.lines), nil, nil, nil
	return &Reader{Description: s.Description, next: r.next}, nil
}

func (r *rowReader) next() (Row, error) {
	for {
		l, err := r.lines()
		if errors.Is(err, io.EOF) {
			return Row{}, err
		} else if err != nil {
			return Row{}, fmt.Errorf("%s: %w", r.name, err)
		}
		row := Row{Values: r.values, Where: r.name + " " + r.place(l.number, -1)}
		found := r.readClean(l, &row)
		if !found {
			if found, err = r.readAny(l, &row); err != nil {
				return Row{}, fmt.Errorf("%s: %w", r.name, err)
			}
		}
		if found && r.Labelled && row.Population == "" && !r.Query && r.labels == nil && r.Population == "" {
			return Row{}, fmt.Errorf("%s: %s has no population; fill it in, or remove the row", r.name, r.place(l.number, slices.Index(r.roles, labelColumn)))
		}
		if found {
			return row, nil
		}
	}
}

// readClean reads a line whose variables are all plain numbers, and gives up on any other.
func (r *rowReader) readClean(l line, row *Row) bool {
	if r.comma || r.grouped || isComment(l.text) {
		return false
	}
	// The cells do not outlive the line: r.text copies.
	rest, values, more := unsafe.String(unsafe.SliceData(l.text), len(l.text)), r.values[:0], true
	for j := 0; j < r.width; j++ {
		if !more {
			return false
		}
		if r.roles[j] <= kept && r.columns[len(r.columns)-1]-j == len(r.columns)-1-len(values) {
			// Nothing but variables from here to the last one, which cut takes below.
			taken, used := decimal.Append(values[:len(values):len(r.values)-1], l.text[len(l.text)-len(rest):], r.sep)
			j, values, rest = j+len(taken)-len(values), r.values[:len(taken)], rest[used:]
		}
		var cell string
		cell, rest, more, _ = cut(rest, r.sep, '"')
		if r.roles[j] > kept {
			if r.assign(j, cell, row) != nil {
				return false
			}
		} else if v, ok := plainNumber(cell); ok {
			values = append(values, v)
		} else {
			return false
		}
	}
	return !more && kernels.FirstUnusable(values) < 0
}

func (r *rowReader) assign(j int, cell string, row *Row) error {
	switch r.roles[j] {
	case idColumn:
		row.ID = r.text(cell)
	case labelColumn:
		row.Population = r.text(cell)
	case empty:
		if cell != "" {
			return fmt.Errorf("%s stands in a column that has no name and was empty until here", brief(cell))
		}
	}
	return nil
}

// readAny reads any line, and reports whether it is an observation.
func (r *rowReader) readAny(l line, row *Row) (bool, error) {
	cells, _ := split(string(l.text), r.sep, '"')
	cells, err := r.fit(l, cells)
	if cells == nil {
		return false, err
	}
	first := r.columns[0]
	if r.names != nil && isText(cells[first]) && slices.EqualFunc(cells, r.names, func(cell, name string) bool { return r.text(cell) == name }) {
		r.note("passed over the repeated header on %s", r.place(l.number, -1))
		return false, nil
	}
	if r.origins != nil && 2*count(cells, isText) > len(cells) {
		r.note("%s holds no measurements and was left out", r.place(l.number, -1))
		return false, nil
	}
	for j, cell := range cells {
		if err := r.assign(j, cell, row); err != nil {
			return false, fmt.Errorf("%s: %w", r.place(l.number, j), err)
		}
	}
	for i, j := range r.columns {
		v, ok := r.parse(cells[j])
		switch {
		case ok && math.Abs(v) < kernels.Limit:
		case isMissing(cells[j]):
			if v = math.NaN(); row.Missing == nil {
				row.Missing = fmt.Errorf("%s %s%s: missing value; say --missing %s or --missing %s",
					r.name, r.place(l.number, j), r.variableName(i), DropObservations, DropVariables)
			}
		default:
			return false, fmt.Errorf("%s%s: %s is not a usable number; mend it, or see --decimal and --ignore", r.place(l.number, j), r.variableName(i), brief(cells[j]))
		}
		r.values[i] = v
	}
	return true, nil
}

func (r *rowReader) variableName(i int) string {
	if r.Variables == nil {
		return ""
	}
	return " (" + brief(r.Variables[i]) + ")"
}
