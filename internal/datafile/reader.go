// Package datafile reads tables of observations as labs save them, and writes the plain data file.
//
// Every format is first turned into lines of delimited text with one observation to a line
// (a sheet), so that one set of rules works out which cells are names, labels and variables.
// Where those rules cannot tell, the error names the flag that settles it. Whatever they leave
// out or assume goes into the notes.
package datafile

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/suffice-io/suffice/internal/limits"
)

// Row is one observation.
type Row struct {
	ID, Population string
	Values         []float64
	// Where names the file and the place in it, for messages.
	Where string
	// Missing is set if Values has NaN in place of missing values, and says where the first is.
	Missing error
}

// Only returns a row's values and names for just some variables, which are given by name if both
// sides have names and otherwise by number from 1. It fails if there are none, or one is missing.
func (r Row) Only(numbers []int, wanted, names []string) ([]float64, []string, error) {
	if wanted == nil || names == nil {
		wanted = nil
	}
	var values []float64
	for i, number := range numbers {
		if number > len(r.Values) || wanted != nil && names[number-1] != wanted[i] {
			number = 0
			if wanted != nil {
				number = 1 + slices.Index(names, wanted[i])
			}
		}
		if number == 0 || math.IsNaN(r.Values[number-1]) {
			return nil, nil, r.Missing
		}
		values = append(values, r.Values[number-1])
	}
	if values == nil {
		return nil, nil, r.Missing
	}
	return values, wanted, nil
}

// Present returns the values that a row has, with their names. Without names, gaps cannot be closed.
func (r Row) Present(names []string) ([]float64, []string, error) {
	if names == nil {
		return nil, nil, r.Missing
	}
	gaps := make([]bool, len(names))
	for j, v := range r.Values {
		gaps[j] = math.IsNaN(v)
	}
	return without(slices.Clone(r.Values), gaps), without(slices.Clone(names), gaps), nil
}

// Description is what was understood of a file.
type Description struct {
	Layout    string
	Variables []string // nil if the file does not name them
	Count     int      // of variables
	Labelled  bool
	LeftOut   []string // columns that are neither variables, ids nor labels
	Notes     []string
}

func (d *Description) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(d.Notes, text) {
		d.Notes = append(d.Notes, text)
	}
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
	return &Reader{Description: t.Description, next: func() (row Row, err error) {
		if len(rest) == 0 {
			return row, io.EOF
		}
		row, rest = rest[0], rest[1:]
		return row, nil
	}}
}

// table reads what is left, and closes the reader.
func (r *Reader) table() (*Table, error) {
	defer r.Close()
	t := &Table{Description: r.Description}
	for {
		row, err := r.Next()
		if errors.Is(err, io.EOF) {
			return t, nil
		} else if err != nil {
			return nil, err
		}
		row.Values = slices.Clone(row.Values)
		t.Rows = append(t.Rows, row)
	}
}

// Open reads files or folders as one table. A path may be "-" for stdin, or NAME=PATH for the
// observations of one population.
func Open(paths []string, stdin io.Reader, o Options) (*Reader, error) {
	paths, o = findClassFile(paths, o)
	r, err := openAll(paths, stdin, o)
	if err != nil {
		return nil, err
	}
	r.respell(o.Populations)
	switch o.Missing {
	case DropObservations:
		r.dropObservations()
	case DropVariables:
		t, err := r.table()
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
	return r.table()
}

// openFile reads one file, or stdin.
func openFile(path string, stdin io.Reader, o Options, labels *labelFile) (*Reader, error) {
	in, name := io.NopCloser(stdin), "standard input"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		in, name = file, path
	}
	s := &sheet{name: name, Options: o, Description: new(Description), labels: labels}
	r, err := s.read(in)
	if err != nil {
		in.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	r.closer = in
	return r, nil
}

// respell gives a label the study's own spelling if it differs only in how accents are composed, as macOS has them.
func (r *Reader) respell(populations []string) {
	next := r.next
	r.next = func() (Row, error) {
		row, err := next()
		if !slices.Contains(populations, row.Population) {
			composed := norm.NFC.String(row.Population)
			if i := slices.IndexFunc(populations, func(name string) bool { return norm.NFC.String(name) == composed }); i >= 0 {
				row.Population = populations[i]
			}
		}
		return row, err
	}
}

func (r *Reader) dropObservations() {
	next, dropped := r.next, 0
	r.next = func() (Row, error) {
		row, err := next()
		for ; err == nil && row.Missing != nil; row, err = next() {
			dropped++
		}
		if err != nil && dropped > 0 {
			r.note("dropped %s observations that have missing values", limits.Count(dropped))
		}
		return row, err
	}
}

func (t *Table) dropVariables(populations []string) error {
	bad := make([]bool, t.Count)
	for _, row := range t.Rows {
		if row.Missing != nil && (populations == nil || !t.Labelled || slices.Contains(populations, row.Population)) {
			for j, v := range row.Values {
				bad[j] = bad[j] || math.IsNaN(v)
			}
		}
	}
	kept := len(without(slices.Clone(bad), bad))
	if kept == 0 {
		return errors.New("every variable has a missing value; try --missing drop-observations")
	}
	if kept < t.Count {
		t.note("dropped %s of %s variables, which have missing values", limits.Count(t.Count-kept), limits.Count(t.Count))
		if t.Variables == nil {
			// Name them by their old numbers, so that none is later taken for its neighbour.
			for j := range t.Count {
				t.Variables = append(t.Variables, fmt.Sprint("variable ", j+1))
			}
		}
	}
	t.Variables, t.Count = without(t.Variables, bad), kept
	for i := range t.Rows {
		row := &t.Rows[i]
		if row.Values = without(row.Values, bad); !slices.ContainsFunc(row.Values, math.IsNaN) {
			row.Missing = nil
		}
	}
	return nil
}

func without[T any](items []T, drop []bool) []T {
	kept := items[:0]
	for j, item := range items {
		if !drop[j] {
			kept = append(kept, item)
		}
	}
	return kept
}
