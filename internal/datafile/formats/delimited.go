package formats

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile/cell"
	"github.com/suffice-io/suffice/internal/limits"
)

type delimiter struct {
	separator byte
	name      string
}

var delimiters = []delimiter{{'\t', "tab"}, {';', "semicolon"}, {'|', "bar"}, {',', "comma"}, {' ', "space"}}

// Head reads enough lines to tell a layout by, leaving out blank ones and those that are to be
// skipped. It reports whether they are all that there are.
func (s *Sheet) Head() (head []Line, whole bool, _ error) {
	const (
		manyLines = 5000
		manyBytes = 2 << 20
		fewLines  = 6
	)
	skip := s.Skip
	s.Skip = 0
	for size := 0; !whole && (len(head) < manyLines && size < manyBytes || len(head) < fewLines && size < limits.RecordBytes); {
		next, err := s.Lines()
		whole = errors.Is(err, io.EOF)
		switch {
		case whole:
		case err != nil:
			return nil, false, err
		case hasTooManyCells(next.Text):
			return nil, false, fmt.Errorf("%s %d has %w", s.Unit, next.Number, limits.ErrVariables)
		case next.Number > skip && !IsBlank(next.Text):
			head = append(head, Line{Text: bytes.Clone(next.Text), Number: next.Number})
			size += len(next.Text)
		}
	}
	if len(head) == 0 {
		return nil, false, errors.New("it holds no data")
	}
	return head, whole, nil
}

func hasTooManyCells(text []byte) bool {
	isTooOften := func(separator string) bool { return bytes.Count(text, []byte(separator)) > MaxCells }
	return len(text) > 2*MaxCells && slices.ContainsFunc([]string{",", ";", "\t"}, isTooOften)
}

func (s *Sheet) openDelimited(all Lines) error {
	// What looks blank may be part of a quoted cell, so the lines are read again once the delimiter is known.
	const mostBlankLines = 100_000
	var start []Line
	s.Lines = func() (Line, error) {
		next, err := all()
		if err == nil && next.Number > s.options.Skip && (len(start) < mostBlankLines || !IsBlank(next.Text)) {
			start = append(start, Line{Text: bytes.Clone(next.Text), Number: next.Number})
		}
		return next, err
	}
	head, _, err := s.Head()
	if err != nil {
		return err
	}
	told := s.options.Delimiter
	if bytes.HasPrefix(head[0].Text, []byte("id,population,")) {
		told = cmp.Or(told, "comma")
	}
	// Excel reads a first line such as sep=; as an order.
	if text, ok := bytes.CutPrefix(bytes.Trim(head[0].Text, `"`), []byte("sep=")); ok && len(text) == 1 {
		start = slices.DeleteFunc(start, func(l Line) bool { return l.Number == head[0].Number })
		if i := slices.IndexFunc(delimiters, func(d delimiter) bool { return d.separator == text[0] }); i >= 0 {
			told = cmp.Or(told, delimiters[i].name)
		}
	}
	chosen := chooseDelimiter(sampleOf(head), told)
	s.Separator = chosen.separator
	s.Layout = chosen.name + "-separated text"
	s.Lines = joinQuoted(Prepend(s.withoutOrangeLines(start), all), s.Separator)
	return nil
}

// sampleOf returns the beginnings of some lines that are likely to be data: those with the largest
// share of digits among the middle and the end, since there may be a long title or footer.
func sampleOf(head []Line) (sample []string) {
	const (
		lines  = 20
		length = 4096
	)
	for i := len(head) - 1; i >= 0 && len(sample) < lines; i-- {
		text := head[i].Text[:min(len(head[i].Text), length)]
		digits := 0
		for _, b := range text {
			if b >= '0' && b <= '9' {
				digits++
			}
		}
		if 5*digits >= 2*len(text) {
			sample = append(sample, string(text))
		}
	}
	if len(sample) >= min(lines, (len(head)+1)/2) {
		return sample
	}
	sample = nil
	for _, l := range head[max(0, len(head)-lines):] {
		sample = append(sample, string(l.Text[:min(len(l.Text), length)]))
	}
	return sample
}

// chooseDelimiter picks one that explains every comma as part of a number or a name, or else the one
// that finds the most numbers. With none at all, as in a list of labels, it is the one that finds
// the most cells, but never a space.
func chooseDelimiter(sample []string, told string) delimiter {
	if i := slices.IndexFunc(delimiters, func(d delimiter) bool { return d.name == told }); i >= 0 {
		return delimiters[i]
	}
	best := delimiters[0]
	for _, d := range delimiters {
		if d.score(sample) > best.score(sample) {
			best = d
		}
	}
	if best.separator != ',' {
		return best
	}
	for _, d := range delimiters {
		if d.separator != ',' && 2*cell.Count(sample, d.explainsCommas) > len(sample) {
			return d
		}
	}
	return best
}

var twoNumbers = regexp.MustCompile(`^\d+([eE][-+]?\d+)? +-?\d+$`)

func (d delimiter) score(sample []string) (score int) {
	const number = 1000
	for _, text := range sample {
		cells, _ := Split(text, d.separator, '"')
		for _, text := range cells {
			switch {
			case d.separator == ',' && twoNumbers.MatchString(text):
				score -= number // the commas are decimal marks
			case !math.IsNaN(cell.Loose(text)) && !strings.HasSuffix(text, ","):
				score += number
			case d.separator != ' ':
				score++
			}
		}
		if len(cells) == 1 {
			score--
		}
	}
	if d.separator == ' ' {
		score /= 2 // names such as "sample 3" hold numbers too
	}
	return score
}

// explainsCommas reports whether the delimiter splits a line into numbers, and names that hide no list of numbers.
func (d delimiter) explainsCommas(text string) bool {
	cells, _ := Split(text, d.separator, '"')
	numbers := 0
	for _, text := range cells {
		if !math.IsNaN(cell.Loose(text)) && !strings.HasSuffix(text, ",") {
			numbers++
		} else if parts := strings.Split(text, ","); len(parts) > 1 && cell.Count(parts, cell.IsNumber) > min(1, len(parts)-2) {
			return false
		}
	}
	return len(cells) > 1 && numbers > 0 && (d.separator != ' ' || numbers > 1)
}

var (
	orangeType = regexp.MustCompile(`^([cdst]|continuous|discrete|string|time|text)$`)
	orangeRole = regexp.MustCompile(`^((class|c|meta|m|ignore|i|weight|w|\S+=\S*)( |$))*$`)
)

// withoutOrangeLines takes out the second and third lines of Orange's header, which give each
// column's type and role, and notes what they say.
func (s *Sheet) withoutOrangeLines(start []Line) []Line {
	if len(start) < 4 || len(start[1].Text) > 0 && !cell.IsText(string(start[1].Text[:1])) && start[1].Text[0] != s.Separator {
		return start
	}
	names, _ := Split(string(start[0].Text), s.Separator, '"')
	types, _ := Split(string(start[1].Text), s.Separator, '"')
	roles, _ := Split(string(start[2].Text), s.Separator, '"')
	if len(types) != len(names) || len(roles) > len(names) || 2*cell.Count(types, orangeType.MatchString) <= len(types) ||
		cell.Count(roles, orangeRole.MatchString) < len(roles) {
		return start
	}
	for j, text := range roles {
		role, _, _ := strings.Cut(text, " ")
		switch {
		case role == "class" || role == "c":
			s.Label = cmp.Or(s.Label, names[j])
		case role != "" && !strings.Contains(role, "=") && cell.IsText(names[j]) && !cell.IsIDName(names[j]):
			s.Ignore = append(s.Ignore, names[j])
		}
	}
	s.Layout += " with Orange's header"
	s.Header = "yes"
	s.VariablesIn = "columns"
	return slices.Delete(start, 1, 3)
}
