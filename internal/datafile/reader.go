// Package datafile reads tables of observations, and writes the plain data file.
package datafile

import (
	"bufio"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/pflag"
)

// Options say what cannot be told from a file.
type Options struct {
	// Unlabelled is set for query files, whose rows need no population.
	Unlabelled bool
	// Label names the column of populations.
	Label string
}

// AddFlags binds the options to command-line flags.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Label, "label", "", "the column that holds the populations")
}

// Row is one observation.
type Row struct {
	ID, Population string
	// Values is valid until the next call of Next.
	Values []float64
	// Where names the file and the place in it, for messages.
	Where string
}

// MissingError comes with a row that has NaN in place of missing values. Reading can go on.
type MissingError struct{ message string }

func (e *MissingError) Error() string { return e.message }

// Reader yields the observations of a data file in order.
type Reader struct {
	name      string
	cells     *csv.Reader
	file      io.Closer
	id, label int
	lead      int
	variables []string
	values    []float64
}

// Open reads a file, or stdin for the path "-".
func Open(paths []string, stdin io.Reader, o Options) (*Reader, error) {
	if len(paths) != 1 {
		return nil, errors.New("want one data file")
	}
	if paths[0] == "-" {
		return Read("standard input", stdin, o)
	}
	file, err := os.Open(paths[0])
	if err != nil {
		return nil, err
	}
	r, err := Read(paths[0], file, o)
	if err != nil {
		file.Close()
		return nil, err
	}
	r.file = file
	return r, nil
}

// Read reads a stream, which messages call name.
func Read(name string, in io.Reader, o Options) (*Reader, error) {
	buffered := bufio.NewReader(in)
	in = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		var err error
		if in, err = gzip.NewReader(buffered); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	r := &Reader{name: name, cells: csv.NewReader(in)}
	header, err := r.cells.Read()
	if err != nil {
		return nil, fmt.Errorf("%s: no header: %w", name, err)
	}
	if o.Label == "" {
		o.Label = "population"
	}
	r.id, r.label = slices.Index(header, "id"), slices.Index(header, o.Label)
	if r.label < 0 && !o.Unlabelled {
		return nil, fmt.Errorf("%s: no column %q", name, o.Label)
	}
	r.lead = max(r.id, r.label) + 1
	named := false
	for j, cell := range header[r.lead:] {
		r.variables = append(r.variables, cellText(cell))
		named = named || cell != strconv.Itoa(j+1)
	}
	r.values = make([]float64, len(r.variables))
	if !named {
		r.variables = nil
	}
	return r, nil
}

// Variables returns the names of the variables, or nil if the file has none.
func (r *Reader) Variables() []string { return r.variables }

// Notes says what was left out or dropped.
func (r *Reader) Notes() []string { return nil }

// Next returns the next observation, or io.EOF after the last.
func (r *Reader) Next() (Row, error) {
	cells, err := r.cells.Read()
	if err != nil {
		return Row{}, err
	}
	line, _ := r.cells.FieldPos(0)
	row := Row{Values: r.values, Where: fmt.Sprintf("%s line %d", r.name, line)}
	if r.id >= 0 {
		row.ID = cellText(cells[r.id])
	}
	if r.label >= 0 {
		row.Population = cellText(cells[r.label])
	}
	var missing error
	for j, cell := range cells[r.lead:] {
		if cell == "" {
			r.values[j] = math.NaN()
			missing = &MissingError{fmt.Sprintf("%s, column %d: missing value", row.Where, r.lead+j+1)}
		} else if r.values[j], err = strconv.ParseFloat(cell, 64); err != nil {
			return Row{}, fmt.Errorf("%s: %w", row.Where, err)
		}
	}
	return row, missing
}

// Close releases the file.
func (r *Reader) Close() error {
	if r.file == nil {
		return nil
	}
	return r.file.Close()
}
