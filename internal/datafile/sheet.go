package datafile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/npy"
)

// sheet is one file on its way to being lines with one observation each.
type sheet struct {
	Options
	*Description
	name   string
	labels *labelFile

	lines      lines
	sep        byte
	semicolons bool
	unit       string // what a line is called in messages
	width      int    // of a line, in cells
	// annotations is how many leading columns the format itself says are not variables.
	annotations int
	// origins is set once the table has been turned: it gives the line that each column came from.
	origins []int

	// The start of the table, from which its layout is told.
	head  []line
	cells [][]string
	whole bool // head is all that there is
}

var arffStart = regexp.MustCompile(`(?i)\A(\s*%[^\r\n]*[\r\n])*\s*@relation\s`)

// read tells the format by its content, and prepares to read the rows.
func (s *sheet) read(raw io.Reader) (*Reader, error) {
	in, err := unpack(raw)
	if err != nil {
		return nil, err
	}
	s.sep, s.unit = '\t', "line"
	switch start, _ := in.Peek(8); {
	case bytes.HasPrefix(start, []byte("PK\x03\x04")):
		err = s.openZip(in)
	case bytes.HasPrefix(start, []byte(npy.Magic)):
		err = s.openNpy(in)
	case bytes.HasPrefix(start, []byte("\xd0\xcf\x11\xe0")):
		err = errors.New("it is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
	default:
		err = s.openText(in)
	}
	if err == nil {
		err = s.orient()
	}
	if err != nil {
		return nil, err
	}
	return s.rows()
}

func (s *sheet) openText(in *bufio.Reader) error {
	in, err := decodeText(in, s.Encoding)
	if err != nil {
		return err
	}
	start, _ := in.Peek(min(in.Size(), 64<<10))
	begins := func(text string) bool { return bytes.HasPrefix(bytes.TrimLeft(start, "\" \r\n"), []byte(text)) }
	switch {
	case begins("#1.2"), begins("#1.3"):
		return s.openGCT(scanLines(in))
	case begins("!Series_"), begins("!Sample_"), begins("!series_matrix_table_begin"):
		return s.openGEO(scanLines(in))
	case arffStart.Match(start):
		return s.openARFF(scanLines(in))
	}
	return s.openDelimited(scanLines(in))
}

var twoNumbers = regexp.MustCompile(`^\d+([eE][-+]?\d+)? +-?\d+$`)

var delimiters = []struct {
	sep  byte
	name string
}{{'\t', "tab"}, {';', "semicolon"}, {'|', "bar"}, {',', "comma"}, {' ', "space"}}

// openDelimited picks the delimiter that finds the most numbers. With none at all, as in a list
// of labels, it is the one that finds the most cells, but never a space.
func (s *sheet) openDelimited(all lines) error {
	// What looks blank may be part of a quoted cell, so the lines are read again once the delimiter is known.
	var start []line
	skip := s.Skip
	s.lines = func() (line, error) {
		next, err := all()
		if err == nil && next.number > skip && (len(start) < 100_000 || !isBlank(next.text)) {
			start = append(start, line{bytes.Clone(next.text), next.number})
		}
		return next, err
	}
	if err := s.readHead(); err != nil {
		return err
	}
	told := s.Delimiter
	if bytes.HasPrefix(s.head[0].text, []byte("id,population,")) {
		told = cmp.Or(told, "comma")
	}
	if text, ok := bytes.CutPrefix(bytes.Trim(s.head[0].text, `"`), []byte("sep=")); ok && len(text) == 1 {
		start = slices.DeleteFunc(start, func(l line) bool { return l.number == s.head[0].number })
		for _, d := range delimiters {
			if d.sep == text[0] {
				told = cmp.Or(told, d.name)
			}
		}
	}
	best := -1
	for _, d := range delimiters {
		score := 0
		for _, l := range s.head[max(0, len(s.head)-20):] {
			cells, _ := split(string(l.text[:min(len(l.text), 4096)]), d.sep, '"')
			for _, cell := range cells {
				if _, ok := plainNumber(strings.Replace(respell.Replace(cell), ",", ".", 1)); ok && !strings.HasSuffix(cell, ",") {
					score += 1000
				} else if d.sep == ',' && twoNumbers.MatchString(cell) {
					score -= 1000 // the commas are decimal marks
				} else if d.sep != ' ' {
					score++
				}
			}
			if len(cells) == 1 {
				score--
			}
		}
		if d.sep == ' ' {
			score /= 2 // names such as "sample 3" hold numbers too
		}
		if told == d.name || told == "" && score > best {
			best, s.sep, s.Layout = score, d.sep, d.name+"-separated text"
		}
	}
	s.semicolons = s.sep == ';'
	s.lines, s.head = joinQuoted(prepend(start, all), s.sep), nil
	return nil
}

// readHead reads enough lines to tell the layout by, leaving out blank ones.
func (s *sheet) readHead() error {
	s.head, s.whole = nil, false
	for size := 0; len(s.head) < 5000 && size < 2<<20 || len(s.head) < 6 && size < limits.RecordBytes; {
		next, err := s.lines()
		if s.whole = errors.Is(err, io.EOF); s.whole {
			break
		} else if err != nil {
			return err
		}
		if next.number > s.Skip && !isBlank(next.text) {
			s.head, size = append(s.head, line{bytes.Clone(next.text), next.number}), size+len(next.text)
			if len(next.text) > 2*maxCells && slices.ContainsFunc([]string{",", ";", "\t"}, func(sep string) bool {
				return bytes.Count(next.text, []byte(sep)) > maxCells
			}) {
				return fmt.Errorf("%s %d has %w", s.unit, next.number, limits.ErrVariables)
			}
		}
	}
	if s.Skip = 0; len(s.head) == 0 {
		return errors.New("it holds no data")
	}
	return nil
}

// text returns what a cell says, in UTF-8 and in memory of its own.
func (s *sheet) text(cell string) string {
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // every byte has a meaning
		s.note("the text is not UTF-8 and was read as Windows-1252; if names look wrong, say --encoding")
	}
	return strings.Clone(cellText(cell))
}

// place names a line of the sheet, or with column ≥ 0 a cell, as it stands in the file.
func (s *sheet) place(number, column int) string {
	switch {
	case s.origins != nil && column >= 0:
		return fmt.Sprintf("%s %d, column %d", s.unit, s.origins[column], number)
	case s.origins != nil:
		return fmt.Sprint("column ", number)
	case column >= 0:
		return fmt.Sprintf("%s %d, column %d", s.unit, number, column+1)
	}
	return fmt.Sprint(s.unit, " ", number)
}

func count(cells []string, is func(string) bool) (n int) {
	for _, cell := range cells {
		if is(cell) {
			n++
		}
	}
	return n
}

// brief quotes a user's text, cut to a length that fits a message.
func brief(text string) string { return fmt.Sprintf("%.60q", text) }
