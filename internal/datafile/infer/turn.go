package infer

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/datafile/formats"
	"github.com/suffice-io/suffice/internal/limits"
)

// turn rewrites a table whose variables are in rows, leaving out the columns that are not samples.
func (t *table) turn() error {
	t.description.Layout += ", variables in rows"
	t.description.Turned = true
	screen, err := t.screenSamples()
	if err != nil {
		return err
	}
	columns := make([]formats.Line, t.width)
	origins := []int{}
	err = t.eachRow(func(number int, cells []string) error {
		origins = append(origins, number)
		if len(origins) > formats.MaxCells {
			return fmt.Errorf("it has %w", limits.ErrVariables)
		}
		for j, text := range cells {
			if !screen.dropped[j] || screen.ownAxis[j] {
				columns[j].Text = formats.AppendCell(columns[j].Text, text)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	var lines []formats.Line
	own := -1 // the column of the axis that the next samples are on, if it is not the first
	for j := range columns {
		columns[j] = formats.Line{Text: bytes.TrimSuffix(columns[j].Text, []byte{'\t'}), Number: j + 1}
		if screen.isAxis[j] {
			own = -1
		}
		if screen.ownAxis[j] {
			own = j
		}
		if screen.dropped[j] {
			continue
		}
		if own >= 0 {
			columns[j], err = t.interpolated(columns[j], columns[own], columns[screen.side], screen.top)
			if err != nil {
				return fmt.Errorf("column %d: %w", j+1, err)
			}
		}
		lines = append(lines, columns[j])
	}
	t.origins = origins
	t.picked = true
	if screen.isAxis[screen.side] && t.Header == "" {
		t.Header = "yes"
	}
	if screen.top > 0 && t.Header != "no" {
		t.sheet.Annotations = max(t.sheet.Annotations, 1)
	}
	return t.replace(lines)
}

// interpolated returns a column that is on an axis of its own as it would be on the table's.
func (t *table) interpolated(column, from, to formats.Line, top int) (formats.Line, error) {
	split := func(l formats.Line) []string {
		cells, _ := formats.Split(string(l.Text), '\t', '"')
		return cells
	}
	cells := split(column)
	given := split(from)[top:]
	if end := slices.Index(given, ""); end >= 0 {
		given = given[:end] // it is shorter than the longest
	}
	m, err := axis.NewMap(split(to)[top:], given)
	if err != nil {
		return column, err
	}
	notation, err := t.findNotation(t.cells[top:], nil)
	if err != nil {
		return column, err
	}
	values := make([]float64, len(given))
	for i := range values {
		var ok bool
		values[i], ok = notation.Parse(cells[top+i])
		if !ok {
			return column, fmt.Errorf("%s cannot be interpolated", cell.Brief(cells[top+i]))
		}
	}
	for i, v := range m.Apply(values) {
		text := []byte(strconv.FormatFloat(v, 'e', -1, 64))
		if notation.Comma {
			text = bytes.Replace(text, []byte{'.'}, []byte{','}, 1)
		}
		cells[top+i] = string(text)
	}
	t.notation = &notation
	return formats.MakeLine(column.Number, cells...), nil
}
