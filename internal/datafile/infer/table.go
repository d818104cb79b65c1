// Package infer works out which cells of a sheet are names, labels and variables, and reads its observations.
//
// A table that lies the other way, or is long, is first rewritten as lines with one observation
// each, so that one set of rules serves all. Where those rules cannot tell, the error names the
// flag that settles it. Whatever they leave out or assume goes into the notes.
package infer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
)

// Description is what was understood of a file.
type Description struct {
	Layout    string
	Variables []string // nil if the file does not name them
	Count     int      // of variables
	Labelled  bool
	Grouped   bool     // it has the groups that the options name, or those of its subfolders
	Turned    bool     // its variables are in rows
	LeftOut   []string // columns that are neither variables, ids, labels nor groups
	Notes     []string
}

// Note adds a note, unless it is there already.
func (d *Description) Note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(d.Notes, text) {
		d.Notes = append(d.Notes, text)
	}
}

// Source is what is known of a file from outside it.
type Source struct {
	Name string // for messages
	Stem string // the id of its observation, if it is one spectrum
	// Several is true if it is one of many, so that two columns can only be a spectrum.
	Several bool
	Labels  Labels // nil unless there is a file of them
	Matcher *Matcher
}

// Labels is a file that gives the populations.
type Labels interface {
	// Count returns how many it gives, perhaps with a header.
	Count() int
	// Names reports whether it has an id, in any column.
	Names(id string) bool
}

// table is one sheet on its way to being lines with one observation each.
type table struct {
	Options
	description *Description
	source      Source
	sheet       *formats.Sheet
	semicolons  bool
	notation    *cell.Notation // if it is known before the layout is
	width       int            // of a line, in cells
	// origins is set once the table has been turned: it gives the line that each column came from.
	origins []int
	picked  bool // the flags about samples have been applied

	// The start of the table, from which its layout is told.
	head   []formats.Line
	cells  [][]string
	whole  bool // head is all that there is
	footer footer
}

// Read works out a sheet's layout, and returns what it found and a function that yields each
// observation and then io.EOF. An observation's values are valid until the next call.
func Read(sheet *formats.Sheet, source Source, o Options) (*Description, func() (Row, error), error) {
	o.VariablesIn = cmp.Or(sheet.VariablesIn, o.VariablesIn)
	o.Header = cmp.Or(sheet.Header, o.Header)
	o.Label = cmp.Or(o.Label, sheet.Label)
	t := &table{
		Options: o, source: source, sheet: sheet, semicolons: sheet.Separator == ';',
		description: &Description{Layout: sheet.Layout, Notes: sheet.Notes},
	}
	if err := t.arrange(); err != nil {
		return nil, nil, err
	}
	next, err := t.rows()
	return t.description, next, err
}

// arrange frames the table, with one observation in each line.
func (t *table) arrange() error {
	if isSpectrum, err := t.readSpectrum(); isSpectrum || err != nil {
		return err
	}
	if err := t.frame(); err != nil {
		return err
	}
	if t.isAsWritten() {
		t.Header = cmp.Or(t.Header, "yes")
		t.VariablesIn = cmp.Or(t.VariablesIn, "columns")
	}
	if isLong, err := t.pivot(); isLong || err != nil {
		return err
	}
	turned, err := t.variablesInRows()
	if err != nil {
		return err
	}
	if turned {
		return t.turn()
	}
	if !t.sheet.Spectra {
		t.description.Layout += ", variables in columns"
	}
	return nil
}

// isAsWritten reports whether the table is the plain data file with groups. Its populations and groups may make
// a grid, as a long table's samples and variables do, but only a long one has a column of values.
func (t *table) isAsWritten() bool {
	header := t.cells[0]
	begins := slices.Equal(first(header, 3), []string{"id", "population", "group"})
	return t.Group == "group" && begins && (t.width != 5 || !cell.IsValueName(header[4]))
}

// replace takes tab-separated lines in place of the sheet's own.
func (t *table) replace(lines []formats.Line) error {
	t.sheet.Lines = formats.Prepend(lines, nil)
	t.sheet.Separator = '\t'
	t.Hash = "data"
	t.footer = footer{off: true}
	return t.frame()
}

func (t *table) split(l formats.Line) []string {
	cells, _ := formats.Split(string(l.Text), t.sheet.Separator, '"')
	return cells
}

func (t *table) note(format string, args ...any) { t.description.Note(format, args...) }

// Text returns what a cell says, in UTF-8 and in memory of its own.
func Text(text string, d *Description) string {
	if !utf8.ValidString(text) {
		text, _ = charmap.Windows1252.NewDecoder().String(text) // every byte has a meaning
		d.Note("the text is not UTF-8 and was read as Windows-1252; if names look wrong, say --encoding")
	}
	return strings.Clone(cell.Text(text))
}

func (t *table) text(text string) string { return Text(text, t.description) }

// place names a line of the table, or with column ≥ 0 a cell, as it stands in the file.
func (t *table) place(number, column int) string {
	unit := t.sheet.Unit
	switch {
	case t.origins != nil && column >= 0:
		return fmt.Sprintf("%s %d, column %d", unit, t.origins[column], number)
	case t.origins != nil:
		return fmt.Sprint("column ", number)
	case column >= 0:
		return fmt.Sprintf("%s %d, column %d", unit, number, column+1)
	}
	return fmt.Sprint(unit, " ", number)
}

// Column returns the cells of column j.
func Column(rows [][]string, j int) []string {
	cells := make([]string, len(rows))
	for i, row := range rows {
		cells[i] = row[j]
	}
	return cells
}

func first[T any](items []T, n int) []T { return items[:min(len(items), n)] }

func all(cells []string, is func(string) bool) bool { return cell.Count(cells, is) == len(cells) }

func most(cells []string, is func(string) bool) bool { return 2*cell.Count(cells, is) > len(cells) }
