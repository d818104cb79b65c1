package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// openGCT reads the Broad Institute's matrix, versions 1.2 and 1.3, and holds it to its stated size.
func (s *sheet) openGCT(all lines) error {
	var version string
	var sizes []int
	var table []line
	notes, annotations := 1, 0 // columns after a variable's name, and rows after the samples' names
	err := all.each(func(l line) error {
		if isBlank(l.text) {
			return nil
		}
		if version == "" {
			version = string(l.text)
			return nil
		}
		if sizes == nil {
			for field := range strings.FieldsSeq(string(l.text[:min(len(l.text), 200)])) {
				n, _ := strconv.Atoi(field)
				sizes = append(sizes, n)
			}
			if len(sizes) != 2 && len(sizes) != 4 || slices.Min(sizes) < 0 || slices.Max(sizes) > maxCells {
				return fmt.Errorf("line %d of a GCT file must give the numbers of variables and samples, each within the limit of 2,000,000", l.number)
			}
			if len(sizes) == 4 {
				notes, annotations = sizes[2], sizes[3]
			}
			return nil
		}
		cells, _ := split(string(l.text), '\t', '"')
		want := 1 + notes + sizes[1]
		if len(cells) < want || !isBlank([]byte(strings.Join(cells[want:], ""))) {
			return fmt.Errorf("line %d has %d cells, want %d for the %d samples that the file declares", l.number, len(cells), want, sizes[1])
		}
		if table == nil {
			cells[0] = "id"
		}
		table = append(table, makeLine(l.number, slices.Delete(cells[:want], 1, 1+notes)...))
		return nil
	})
	if err != nil {
		return err
	}
	if sizes == nil || len(table) != 1+annotations+sizes[0] {
		return fmt.Errorf("it has %d rows under its header, not the number that it declares: %v", len(table)-1, sizes)
	}
	s.Layout, s.lines, s.annotations, s.VariablesIn, s.Header = "GCT", prepend(table, nil), 1+annotations, "rows", "yes"
	return nil
}

// openGEO reads a series matrix of the Gene Expression Omnibus. The samples' characteristics and
// sources become rows of the table, from which the label is chosen.
func (s *sheet) openGEO(all lines) error {
	var about, table []line
	inside, ended := false, false
	err := all.each(func(l line) error {
		cells, _ := split(string(l.text), '\t', '"')
		switch key := cells[0]; {
		case key == "!series_matrix_table_begin", key == "!series_matrix_table_end":
			inside, ended = !inside, inside
		case inside && !isBlank(l.text):
			if table == nil {
				cells[0] = "id"
				l = makeLine(l.number, cells...)
			}
			table = append(table, line{bytes.Clone(l.text), l.number})
		case len(cells) > 1 && (key == s.Label || key == "!"+s.Label || key == "!Sample_"+s.Label):
			about = append(about, makeLine(l.number, slices.Replace(cells, 0, 1, s.Label)...))
		case len(cells) > 1 && (strings.HasPrefix(key, "!Sample_characteristics") || strings.HasPrefix(key, "!Sample_source_name")):
			cells[0] = strings.TrimPrefix(key, "!Sample_")
			if name, _, ok := strings.Cut(cells[1], ": "); ok {
				for j, cell := range cells {
					cells[j] = strings.TrimPrefix(cell, name+": ")
				}
				cells[0] = name
			}
			about = append(about, makeLine(l.number, cells...))
		}
		return nil
	})
	if err != nil {
		return err
	}
	if !ended || len(table) < 2 {
		return errors.New("the series matrix is cut short or has no table; GEO keeps sequencing counts in supplementary files")
	}
	s.lines = prepend(slices.Insert(table, 1, about...), nil)
	s.Layout, s.annotations, s.VariablesIn, s.Header = "GEO series matrix", 1+len(about), "rows", "yes"
	return nil
}

// readCLS reads the class file that goes with a GCT: sizes, the classes' names, and a code for each sample.
func readCLS(text string) (names []string, err error) {
	rows := strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
	if len(rows) < 3 {
		return nil, io.ErrUnexpectedEOF
	}
	classes, codes := strings.Fields(strings.TrimLeft(rows[1], "# ")), strings.Fields(strings.Join(rows[2:], " "))
	if declared := strings.Fields(rows[0]); len(declared) == 0 || declared[0] != strconv.Itoa(len(codes)) {
		return nil, fmt.Errorf("it has %d labels, but its first line is %s", len(codes), brief(rows[0]))
	}
	// Codes are the names themselves, or count from 0 or 1, or else stand for the names in order of appearance.
	var order []string
	for _, code := range codes {
		if !slices.Contains(order, code) {
			if order = append(order, code); len(order) > len(classes) {
				return nil, fmt.Errorf("it uses more codes than the %d classes that it names", len(classes))
			}
		}
	}
	fromZero, fromOne := make([]string, len(classes)), make([]string, len(classes))
	for i := range classes {
		fromZero[i], fromOne[i] = strconv.Itoa(i), strconv.Itoa(i+1)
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
