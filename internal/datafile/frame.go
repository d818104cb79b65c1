package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// frame finds the table among the titles and comments at the start of the sheet: its width and
// its first rows, as s.head and s.cells.
func (s *sheet) frame() error {
	if err := s.readHead(); err != nil {
		return err
	}
	all, weights := make([][]string, len(s.head)), map[int]int{}
	hashed := !slices.ContainsFunc(s.head[1:], func(l line) bool { return !isComment(l.text) })
	if s.Hash == "" && hashed && len(s.head) > 2 {
		s.Hash = "data" // ids such as #1, #2, …
	}
	for i, l := range s.head {
		if all[i], _ = split(string(l.text), s.sep, '"'); len(all[i]) > maxCells {
			return fmt.Errorf("%s has %w", s.place(l.number, -1), limits.ErrVariables)
		}
		if !isComment(l.text) || s.Hash == "data" {
			weights[len(all[i])] += 1 + min(count(all[i], isNumber), 8)*100
		}
	}
	s.width = 0
	for width, weight := range weights {
		if weight > weights[s.width] || weight == weights[s.width] && width > s.width {
			s.width = width
		}
	}
	first := 0
	for ; first < len(all) && s.isTitle(all, first); first++ {
		if !isComment(s.head[first].text) {
			s.note("passed over the title on %s", s.place(s.head[first].number, -1))
		}
	}
	if first == len(all) {
		return errors.New("it holds no table")
	}
	if isComment(s.head[first].text) && s.Hash != "data" {
		// numpy.savetxt writes the header as a comment.
		all[first], _ = split(strings.TrimLeft(string(s.head[first].text), "#% "), s.sep, '"')
		s.head[first] = s.join(s.head[first].number, all[first])
	}
	if cells := all[first]; len(cells) == s.width-1 && count(cells, isText) > 0 || len(cells) == s.width-1 && isAxis(cells) {
		if s.endsEmpty(all[first+1:]) {
			all[first] = append(cells, "")
		} else {
			all[first] = slices.Insert(cells, 0, "") // R gives the column of row names no header
		}
		s.head[first] = s.join(s.head[first].number, all[first])
	}
	head := s.head
	s.head, s.cells = nil, nil
	for i := first; i < len(all); i++ {
		cells, err := s.fit(head[i], all[i])
		if err != nil {
			return err
		}
		if cells != nil {
			s.head, s.cells = append(s.head, head[i]), append(s.cells, cells)
		}
	}
	if len(s.cells) == 0 {
		return errors.New("it holds no table")
	}
	return nil
}

// endsEmpty reports whether every row ends with a delimiter.
func (s *sheet) endsEmpty(rows [][]string) bool {
	return !slices.ContainsFunc(rows, func(cells []string) bool { return len(cells) == s.width && cells[s.width-1] != "" })
}

// join makes a line in the sheet's own delimiter.
func (s *sheet) join(number int, cells []string) line {
	quoted := make([]string, len(cells))
	for j, cell := range cells {
		quoted[j] = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return line{[]byte(strings.Join(quoted, string(s.sep))), number}
}

// isTitle reports whether row i, above which there are only titles, is one too.
func (s *sheet) isTitle(all [][]string, i int) bool {
	cells := all[i]
	if s.origins != nil || i+1 == len(all) {
		return isComment(s.head[i].text) && s.Hash != "data"
	}
	next := all[i+1]
	dataNext := len(next) == s.width && 2*count(next, isNumber) >= s.width && !isComment(s.head[i+1].text) &&
		!isAxis(next) && !isKnown(next[0])
	if isComment(s.head[i].text) && s.Hash != "data" {
		bare, _ := split(strings.TrimLeft(string(s.head[i].text), "#% "), s.sep, '"')
		// Among spaces, a remark could have the right number of words by chance.
		names := s.sep != ' ' || s.width > 12 || slices.ContainsFunc(bare, isKnown)
		return !dataNext || len(bare) != s.width || !names || count(bare, isNumber) > s.width/2 && !isAxis(bare) && !isKnown(bare[0])
	}
	filled, numbers := count(cells, func(cell string) bool { return cell != "" }), count(cells, isNumber)
	switch {
	case numbers > 3 && 2*numbers > filled:
		return false
	case len(cells) == s.width:
		return s.width > 2 && count(cells, isText) > 0 && (filled == 1 || 2*filled < s.width && cells[s.width-1] == "" && !isKnown(cells[0]))
	case dataNext && s.sep != ' ' && filled > 1 && 2*len(cells) > s.width:
		return false // a header of the wrong length is not to be lost
	case len(cells) == s.width-1 && dataNext:
		return filled == 1 && s.width > 2
	}
	return count(cells, isText) > 0
}

// fit returns a line's cells at the table's width, or nil if the line is not part of the table.
func (s *sheet) fit(l line, cells []string) ([]string, error) {
	if isBlank(l.text) {
		return nil, nil
	}
	if isComment(l.text) && s.Hash != "data" {
		if s.Hash == "" && len(cells) == s.width && 2*count(cells, isNumber) >= s.width && !bytes.HasPrefix(l.text, []byte("# ")) {
			return nil, fmt.Errorf("%s is a full row that begins with %s; say --hash comment or --hash data", s.place(l.number, -1), brief(cells[0]))
		}
		return nil, nil
	}
	for len(cells) > s.width && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	if s.width > 2 && strings.Contains(cells[0], " ") && isText(cells[0]) && count(cells[1:], func(cell string) bool { return cell != "" }) == 0 {
		s.note("passed over the remark on %s", s.place(l.number, -1))
		return nil, nil
	}
	if len(cells) != s.width {
		return nil, fmt.Errorf("%s has %s cells, want %s as in the other rows; mend it, or check --delimiter and --skip",
			s.place(l.number, -1), limits.Count(len(cells)), limits.Count(s.width))
	}
	return cells, nil
}

// orient frames the table and, if its variables are in rows, turns it.
func (s *sheet) orient() error {
	if err := s.frame(); err != nil {
		return err
	}
	turned, err := s.variablesInRows()
	if err != nil {
		return err
	}
	if !turned {
		s.Layout += ", variables in columns"
		return nil
	}
	s.Layout += ", variables in rows"
	columns, origins := make([]line, s.width), []int{}
	err = prepend(s.head, s.lines).each(func(l line) error {
		cells, _ := split(string(l.text), s.sep, '"')
		cells, err := s.fit(l, cells)
		if cells == nil {
			return err
		}
		if origins = append(origins, l.number); len(origins) > maxCells {
			return fmt.Errorf("it has %w", limits.ErrVariables)
		}
		for j, cell := range cells {
			columns[j] = line{appendCell(columns[j].text, cell), j + 1}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for j := range columns {
		columns[j].text = bytes.TrimSuffix(columns[j].text, []byte{'\t'})
	}
	s.lines, s.sep, s.origins, s.Hash = prepend(columns, nil), '\t', origins, "data"
	return s.frame()
}

// variablesInRows tells which way the table lies: by the flags, by where the labels are, by what
// the file must fit, by its corner cell, or by its being wider than it is long.
func (s *sheet) variablesInRows() (bool, error) {
	if s.VariablesIn != "" {
		return s.VariablesIn == "rows", nil
	}
	top, side := s.cells[0], column(s.cells, 0)
	if len(s.WantNames) > 0 {
		// Numbers are looked for too: wavelengths are names.
		if across, down := slices.Contains(top, s.WantNames[0]), slices.Contains(side, s.WantNames[0]); across != down {
			return down, nil
		}
	}
	if across, down := slices.Contains(top[1:], s.Label), slices.Contains(side[1:], s.Label); isText(s.Label) && across != down {
		return down, nil
	}
	across := slices.ContainsFunc(top[1:], isLabelName)
	down := slices.ContainsFunc(side[1:min(len(side), 12)], isLabelName)
	if across != down && (across || !repeats(side[1:])) {
		return down, nil
	}
	for _, cells := range s.cells[:min(len(s.cells), 12)] {
		if cells = cells[min(2, len(cells)-1):]; len(cells) > 1 && count(cells, isText) == len(cells) && repeats(cells) && len(distinct(cells)) > 1 {
			return true, nil
		}
	}
	if len(s.cells) > 2 && isVariableName(top[0]) {
		return true, nil
	}
	for j := range s.width {
		if j < 8 || j == s.width-1 {
			if cells := column(s.cells[1:], j); count(cells, isText) == len(cells) && repeats(cells) || isLabelName(top[j]) && (repeats(cells) || count(cells, isText) > 0) {
				return false, nil
			}
		}
	}
	near := func(have, want int) bool { return have >= want && have <= want+2 }
	long := len(s.cells)
	if !s.whole {
		long = -1
	}
	if s.labels != nil {
		if across, down := near(s.width, len(s.labels.names)-1), near(long, len(s.labels.names)-1); across != down {
			return across, nil
		}
	}
	if s.WantCount > 0 && near(s.width, s.WantCount) {
		return false, nil
	} else if s.WantCount > 0 && (near(long, s.WantCount) || !s.whole && s.width < s.WantCount) {
		return true, nil
	}
	if s.width > len(s.cells) || s.Label != "" || s.Response != "" || isIDName(top[0]) && !isAxis(side[1:]) && (s.whole && len(s.cells) < 10*s.width) || s.codedLabel(s.cells) >= 0 {
		return false, nil
	}
	return false, errors.New("it is longer than it is wide, and nothing in it says which way it lies; " +
		"say --variables-in rows if each row is a variable, or --variables-in columns if each row is an observation")
}

func column(rows [][]string, j int) []string {
	cells := make([]string, len(rows))
	for i, row := range rows {
		cells[i] = row[j]
	}
	return cells
}
