// Package datafile reads tables of observations as labs save them, and writes the plain data file.
//
// Package formats turns a file's bytes into cells, and package infer finds the table in them. This
// package joins several files, gives the rows their labels, and drops what is missing.
package datafile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/infer"
	"github.com/suffice-io/suffice/internal/limits"
)

// Row is one observation of a file.
type Row = infer.Row

// Description says how a file was understood.
type Description = infer.Description

// Options say what cannot be told from a file.
type Options = infer.Options

// What to do about missing values.
const (
	Refuse           = infer.Refuse
	DropObservations = infer.DropObservations
	DropVariables    = infer.DropVariables
)

// Only returns a row's values and names for just some variables, which are given by name if both
// sides have names and otherwise by number from 1. It fails if there are none, or one is missing.
func Only(r Row, numbers []int, wanted, names []string) ([]float64, []string, error) {
	var places []int
	if wanted != nil && names != nil {
		places, _ = axis.Places(wanted, names) // without them, the row's gap is what to report
	} else {
		wanted = nil
		for _, number := range numbers {
			places = append(places, number-1)
		}
	}
	var values []float64
	for _, v := range places {
		if v >= len(r.Values) || math.IsNaN(r.Values[v]) {
			return nil, nil, r.Missing
		}
		values = append(values, r.Values[v])
	}
	if values == nil {
		return nil, nil, r.Missing
	}
	return values, wanted, nil
}

// Present returns the values that a row has, with their names. Without names, gaps cannot be closed.
func Present(r Row, names []string) ([]float64, []string, error) {
	if names == nil {
		return nil, nil, r.Missing
	}
	gaps := make([]bool, len(names))
	for j, v := range r.Values {
		gaps[j] = math.IsNaN(v)
	}
	return without(slices.Clone(r.Values), gaps), without(slices.Clone(names), gaps), nil
}

// Reader yields the observations of a data file in order. Its notes may grow as it goes.
type Reader struct {
	*Description
	next   func() (Row, error)
	closer io.Closer
}

// Next returns the next observation, or io.EOF after the last. Its values are valid until the next call.
func (r *Reader) Next() (Row, error) { return r.next() }

// Close releases the file.
func (r *Reader) Close() {
	if r.closer != nil {
		r.closer.Close()
	}
}

// Table is a whole file in memory.
type Table struct {
	*Description
	Rows []Row
}

// ByPopulation returns each population's vectors in order.
func (t *Table) ByPopulation() map[string][][]float64 {
	groups := map[string][][]float64{}
	for _, row := range t.Rows {
		groups[row.Population] = append(groups[row.Population], row.Values)
	}
	return groups
}

func (t *Table) reader() *Reader {
	rest := t.Rows
	return &Reader{Description: t.Description, next: func() (Row, error) {
		if len(rest) == 0 {
			return Row{}, io.EOF
		}
		row := rest[0]
		rest = rest[1:]
		return row, nil
	}}
}

// Rest reads what is left, and closes the reader.
func (r *Reader) Rest() (*Table, error) {
	defer r.Close()
	t := &Table{Description: r.Description}
	for {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			return t, nil
		}
		if err != nil {
			return nil, err
		}
		row.Values = slices.Clone(row.Values)
		t.Rows = append(t.Rows, row)
	}
}

// Open reads files, folders or zip archives as one table. A path may be "-" for stdin, or NAME=PATH
// for the observations of one population.
func Open(paths []string, stdin io.Reader, o Options) (*Reader, error) {
	paths, o = findClassFile(paths, o)
	files := &fileSet{options: o, stdin: stdin, matcher: infer.NewMatcher()}
	r, err := files.open(paths)
	if err != nil {
		return nil, err
	}
	if !o.Query {
		r.checkPatterns(files.matcher, o)
	}
	return r.finish(o)
}

// finish does what the options ask of any table, whatever it came from.
func (r *Reader) finish(o Options) (*Reader, error) {
	r.respell(o)
	if o.Interpolate && o.WantNames != nil && r.Variables != nil {
		if err := r.interpolate(o.WantNames); err != nil {
			r.Close()
			return nil, err
		}
	}
	if o.Group != "" {
		r.assignGroups(o)
	}
	switch o.Missing {
	case DropObservations:
		r.dropObservations()
	case DropVariables:
		t, err := r.Rest()
		if err != nil {
			return nil, err
		}
		return t.reader(), t.dropVariables(o.Populations)
	}
	return r, nil
}

// Load is Open for callers that want it all in memory.
func Load(paths []string, stdin io.Reader, o Options) (*Table, error) {
	r, err := Open(paths, stdin, o)
	if err != nil {
		return nil, err
	}
	return r.Rest()
}

// checkPatterns makes a name that has matched nothing an error at the end, since it is likely mistyped.
func (r *Reader) checkPatterns(matcher *infer.Matcher, o Options) {
	next := r.next
	r.next = func() (Row, error) {
		row, err := next()
		if errors.Is(err, io.EOF) {
			if unused := matcher.Unused(slices.Concat(o.Samples, o.DropSamples, o.Variables, o.DropVariables)); unused != "" {
				return row, fmt.Errorf("no sample or variable has the name %s that a flag gives", cell.Brief(unused))
			}
		}
		return row, err
	}
}

// interpolate puts the rows on another axis, unless they have all its variables.
func (r *Reader) interpolate(wanted []string) error {
	if _, err := axis.Places(wanted, r.Variables); err == nil {
		return nil
	}
	m, err := axis.NewMap(wanted, r.Variables)
	if err != nil {
		return fmt.Errorf("--interpolate: %w", err)
	}
	r.Note("interpolated from %s points onto the %s that are wanted", limits.Count(r.Count), limits.Count(len(wanted)))
	described := *r.Description // its own reader goes on using the old names
	described.Variables = wanted
	described.Count = len(wanted)
	described.Notes = slices.Clone(r.Notes)
	source := r.Description
	copied := len(source.Notes)
	r.Description = &described
	next := r.next
	r.next = func() (Row, error) {
		row, err := next()
		described.Notes = append(described.Notes, source.Notes[copied:]...)
		copied = len(source.Notes)
		if err == nil {
			row = mapped(row, m)
		}
		return row, err
	}
	return nil
}

func mapped(row Row, m axis.Map) Row {
	hadGaps := slices.ContainsFunc(row.Values, math.IsNaN)
	row.Values = m.Apply(row.Values)
	if hadGaps && !slices.ContainsFunc(row.Values, math.IsNaN) {
		row.Missing = nil
	}
	return row
}
