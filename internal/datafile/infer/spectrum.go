package infer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/limits"
)

// pairs is a file of two columns, a position and a reading, between any titles and any footer.
type pairs struct {
	read    []formats.Line // to put back if it is something else
	titles  [][]string
	rows    [][]string
	numbers []int // of the lines of the rows
	after   int   // the first line after them, or 0
}

var errNotPairs = errors.New("it is not two columns")

// readSpectrum rewrites a file of two columns as one observation, and reports whether it is one.
// A file by itself is left to the rules for tables unless it has titles, which could pass for rows.
func (t *table) readSpectrum() (bool, error) {
	if t.sheet.Header != "" || t.VariablesIn == "columns" && !t.source.Several {
		return false, nil
	}
	var p pairs
	rest := t.sheet.Lines
	err := rest.Each(func(l formats.Line) error { return p.add(t, l) })
	t.sheet.Lines = formats.Prepend(p.read, rest)
	if errors.Is(err, errNotPairs) || err == nil && len(p.rows) < 2 {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	positions := Column(p.rows, 0)
	hasLabel := slices.ContainsFunc(p.titles, func(cells []string) bool { return cell.IsLabelName(cells[0]) })
	switch {
	case !t.source.Several && (len(p.titles) < 2 || hasLabel || !isSmoothAxis(positions)):
		return false, nil
	case runsOneWay(positions):
		return true, t.takeSpectrum(p)
	case t.VariablesIn == "columns":
		return false, nil
	}
	return false, errors.New("its first column neither rises nor falls throughout, as wavelengths do; if each row is an observation, say --variables-in columns")
}

func (p *pairs) add(t *table, l formats.Line) error {
	const mostTitles = 1000
	p.read = append(p.read, formats.Line{Text: bytes.Clone(l.Text), Number: l.Number})
	if formats.IsBlank(l.Text) || formats.IsComment(l.Text) || l.Number <= t.sheet.Skip {
		return nil
	}
	if len(p.rows) == 0 && (len(l.Text) > 4096 || len(p.titles) > mostTitles) {
		return errNotPairs
	}
	cells := t.split(formats.Line{Text: bytes.TrimRight(l.Text, ",;\t ")})
	isPair := len(cells) <= 2 && cell.IsNumber(cells[0]) && (len(cells) == 2 || len(p.rows) > 0)
	switch {
	case isPair && p.after > 0 && t.source.Several:
		return fmt.Errorf("line %d breaks the two columns of numbers", p.after)
	case isPair && p.after > 0, len(cells) > 2 && cell.Count(cells, cell.IsNumber) > 2 && (len(p.rows) == 0 || !t.source.Several):
		return errNotPairs
	case isPair:
		p.rows = append(p.rows, append(cells, ""))
		p.numbers = append(p.numbers, l.Number)
	case len(p.rows) == 0:
		p.titles = append(p.titles, cells)
	case cell.IsNumber(cells[0]) && p.after == 0 && all(cells, cell.IsNumber):
		return fmt.Errorf("line %d has %d cells, want 2 as in the other rows", l.Number, len(cells))
	case p.after == 0:
		p.after = l.Number
	}
	if len(p.rows) > limits.Variables {
		return fmt.Errorf("it has %w", limits.ErrVariables)
	}
	return nil
}

func (t *table) takeSpectrum(p pairs) error {
	notation, err := t.findNotation(p.rows, []int{0, 1})
	if err != nil {
		return err
	}
	names := []string{"id"}
	for i, cells := range p.rows {
		position, ok := notation.Parse(cells[0])
		if !ok {
			return fmt.Errorf("line %d: %s is not a usable number; see --decimal", p.numbers[i], cell.Brief(cells[0]))
		}
		names = append(names, strconv.FormatFloat(position, 'f', -1, 64))
	}
	t.description.Layout = "a spectrum in two columns"
	t.notation = &notation
	t.origins = append([]int{p.numbers[0]}, p.numbers...)
	t.sheet.Annotations = 1
	t.sheet.Spectra = true
	t.sheet.Skip = 0
	t.Header = "yes"
	return t.replace([]formats.Line{formats.MakeLine(1, names...), formats.MakeLine(2, append([]string{"1"}, Column(p.rows, 1)...)...)})
}
