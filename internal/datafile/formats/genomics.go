package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// openGCT reads the Broad Institute's matrix, versions 1.2 and 1.3, and holds it to its stated size.
func (s *Sheet) openGCT(all Lines) error {
	var version string
	var sizes []int
	var table []Line
	notes, annotations := 1, 0 // columns after a variable's name, and rows after the samples' names
	err := all.Each(func(l Line) error {
		if IsBlank(l.Text) {
			return nil
		}
		if version == "" {
			version = string(l.Text)
			return nil
		}
		if sizes == nil {
			for field := range strings.FieldsSeq(string(l.Text[:min(len(l.Text), 200)])) {
				n, _ := strconv.Atoi(field)
				sizes = append(sizes, n)
			}
			if len(sizes) != 2 && len(sizes) != 4 || slices.Min(sizes) < 0 || slices.Max(sizes) > MaxCells {
				return fmt.Errorf("line %d of a GCT file must give the numbers of variables and samples, each within the limit of 2,000,000", l.Number)
			}
			if len(sizes) == 4 {
				notes, annotations = sizes[2], sizes[3]
			}
			return nil
		}
		cells, _ := Split(string(l.Text), '\t', '"')
		want := 1 + notes + sizes[1]
		if len(cells) < want || !IsBlank([]byte(strings.Join(cells[want:], ""))) {
			return fmt.Errorf("line %d has %d cells, want %d for the %d samples that the file declares", l.Number, len(cells), want, sizes[1])
		}
		if table == nil {
			cells[0] = "id"
		}
		table = append(table, MakeLine(l.Number, slices.Delete(cells[:want], 1, 1+notes)...))
		return nil
	})
	if err != nil {
		return err
	}
	if sizes == nil || len(table) != 1+annotations+sizes[0] {
		return fmt.Errorf("it has %d rows under its header, not the number that it declares: %v", len(table)-1, sizes)
	}
	s.Layout = "GCT"
	s.Lines = Prepend(table, nil)
	s.Annotations = 1 + annotations
	s.VariablesIn = "rows"
	s.Header = "yes"
	return nil
}

// openGEO reads a series matrix of the Gene Expression Omnibus. The samples' characteristics and
// sources become rows of the table, from which the label is chosen.
func (s *Sheet) openGEO(all Lines) error {
	var table []Line
	var about characteristics
	inside := false
	ended := false
	err := all.Each(func(l Line) error {
		cells, _ := Split(string(l.Text), '\t', '"')
		switch key := cells[0]; {
		case key == "!series_matrix_table_begin", key == "!series_matrix_table_end":
			ended = inside
			inside = !inside
		case inside && !IsBlank(l.Text):
			if table == nil {
				cells[0] = "id"
				l = MakeLine(l.Number, cells...)
			}
			table = append(table, Line{Text: bytes.Clone(l.Text), Number: l.Number})
		case len(cells) == 1:
		case isGEOKey(key, s.options.Label):
			return about.add(l.Number, s.options.Label, cells[1:], false)
		case isGEOKey(key, s.options.Group):
			return about.add(l.Number, s.options.Group, cells[1:], false)
		case strings.HasPrefix(key, "!Sample_characteristics"), strings.HasPrefix(key, "!Sample_source_name"):
			return about.add(l.Number, strings.TrimPrefix(key, "!Sample_"), cells[1:], true)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if !ended || len(table) < 2 {
		return errors.New("the series matrix is cut short or has no table; GEO keeps sequencing counts in supplementary files")
	}
	for i, row := range about {
		table = slices.Insert(table, 1+i, MakeLine(row.line, append([]string{row.name}, row.values...)...))
	}
	s.Lines = Prepend(table, nil)
	s.Layout = "GEO series matrix"
	s.Annotations = 1 + len(about)
	s.VariablesIn = "rows"
	s.Header = "yes"
	return nil
}

// isGEOKey reports whether a flag gives the key of a line, with or without what all such keys begin with.
func isGEOKey(key, given string) bool {
	return given != "" && (key == given || key == "!"+given || key == "!Sample_"+given)
}

// characteristics are what a series says of its samples, by name. A sample that lacks one has its
// later ones on earlier lines than the others have, so a line does not stand for a name.
type characteristics []characteristic

type characteristic struct {
	name   string
	line   int
	values []string
}

// add takes one line. If keyed is set, a cell may name itself, as "grade: 3" does.
func (all *characteristics) add(line int, lineName string, cells []string, keyed bool) error {
	const most = 500
	for j, text := range cells {
		name, value, named := strings.Cut(text, ": ")
		if !named || !keyed {
			name, value = lineName, text
		}
		if value == "" {
			continue
		}
		i := slices.IndexFunc(*all, func(c characteristic) bool {
			return c.name == name && len(c.values) == len(cells) && c.values[j] == "" && (named && keyed || c.line == line)
		})
		if i < 0 && len(*all) == most {
			return fmt.Errorf("line %d: the samples have more than the limit of %d characteristics", line, most)
		}
		if i < 0 {
			i = len(*all)
			*all = append(*all, characteristic{name: name, line: line, values: make([]string, len(cells))})
		}
		(*all)[i].values[j] = value
	}
	return nil
}

// readCLS reads the class file that goes with a GCT: sizes, the classes' names, and a code for each sample.
func readCLS(text string) (names []string, err error) {
	rows := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
	if len(rows) < 3 {
		return nil, io.ErrUnexpectedEOF
	}
	classes := strings.Fields(strings.TrimLeft(rows[1], "# "))
	codes := strings.Fields(strings.Join(rows[2:], " "))
	if declared := strings.Fields(rows[0]); len(declared) == 0 || declared[0] != strconv.Itoa(len(codes)) {
		return nil, fmt.Errorf("it has %d labels, but its first line is %s", len(codes), cell.Brief(rows[0]))
	}
	// Codes are the names themselves, or count from 0 or 1, or else stand for the names in order of appearance.
	var order []string
	for _, code := range codes {
		if !slices.Contains(order, code) {
			order = append(order, code)
			if len(order) > len(classes) {
				return nil, fmt.Errorf("it uses more codes than the %d classes that it names", len(classes))
			}
		}
	}
	fromZero := make([]string, len(classes))
	fromOne := make([]string, len(classes))
	for i := range classes {
		fromZero[i] = strconv.Itoa(i)
		fromOne[i] = strconv.Itoa(i + 1)
	}
	for _, key := range [][]string{classes, fromZero, fromOne, order} {
		if !slices.ContainsFunc(order, func(code string) bool { return !slices.Contains(key, code) }) {
			for _, code := range codes {
				names = append(names, classes[slices.Index(key, code)])
			}
			break
		}
	}
	return names, nil
}
