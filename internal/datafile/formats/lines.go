package formats

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// Line is one line of text, valid until the next is read.
type Line struct {
	Text   []byte
	Number int
}

// Lines yields lines, and io.EOF after the last.
type Lines func() (Line, error)

// scanLines splits text at LF, CRLF or CR.
func scanLines(in io.Reader) Lines {
	scanner, number := bufio.NewScanner(in), 0
	scanner.Buffer(make([]byte, 256<<10), limits.RecordBytes)
	searched := 0 // so that a long line is looked through only once
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		for searched < len(data) {
			piece := data[searched:min(searched+4096, len(data))]
			end := bytes.IndexByte(piece, '\n')
			if cr := bytes.IndexByte(piece, '\r'); cr >= 0 && (end < 0 || cr < end) {
				end = cr
			}
			if end < 0 {
				searched += len(piece)
				continue
			}
			end, searched = searched+end, searched+end
			if data[end] == '\r' && end+1 == len(data) && !atEOF {
				return 0, nil, nil
			}
			searched = 0
			if bytes.HasPrefix(data[end:], []byte("\r\n")) {
				return end + 2, data[:end], nil
			}
			return end + 1, data[:end], nil
		}
		if atEOF && len(data) > 0 {
			searched = 0
			return len(data), bytes.TrimSuffix(data, []byte{0x1a}), nil // DOS ends a file with Ctrl-Z
		}
		return 0, nil, nil
	})
	return func() (Line, error) {
		number++
		more := scanner.Scan()
		switch err := scanner.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return Line{}, fmt.Errorf("line %d is %w", number, limits.ErrRecord)
		case err != nil: // before the last piece of a broken file can pass for a line
			return Line{}, err
		case !more:
			return Line{}, io.EOF
		}
		return Line{Text: unpad(scanner.Bytes(), number), Number: number}, nil
	}
}

// unpad takes out the zero bytes with which some instruments fill up their titles, or the end of a file.
func unpad(text []byte, number int) []byte {
	const titles = 200
	if number <= titles && bytes.IndexByte(text, 0) >= 0 && !digitAndZeros.Match(text) {
		return bytes.ReplaceAll(text, []byte{0}, nil)
	}
	return bytes.TrimRight(text, "\x00")
}

// Zeros within a number are damage, and must not join its ends.
var digitAndZeros = regexp.MustCompile(`[\d.]\x00+[\d.]`)

// Prepend yields the given lines and then those of rest, which may be nil.
func Prepend(first []Line, rest Lines) Lines {
	return func() (next Line, err error) {
		if len(first) > 0 {
			next, first[0], first = first[0], Line{}, first[1:]
			return next, nil
		}
		if rest == nil {
			return next, io.EOF
		}
		return rest()
	}
}

// Each calls visit with every line that is left.
func (l Lines) Each(visit func(Line) error) error {
	for {
		next, err := l()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(next)
		}
		if err != nil {
			return err
		}
	}
}

// Cut takes the first cell off text. A sep of ' ' stands for any run of blanks. more is false
// after the last cell, and open is true if the cell's quote is never closed.
func Cut(text string, sep, quote byte) (cell, rest string, more, open bool) {
	blanks := " \t"
	if sep == '\t' {
		blanks = " "
	}
	if text != "" && text[0] <= ' ' {
		text = strings.TrimLeft(text, blanks)
	}
	if len(text) > 1 && text[0] == '=' && text[1] == quote {
		text = text[1:] // ="01005" is how spreadsheets are told to keep text
	}
	quoted := ""
	if text != "" && text[0] == quote {
		end := 1
		for {
			i := strings.IndexByte(text[end:], quote)
			if i < 0 {
				return text, "", false, true
			}
			end += i + 1
			if end == len(text) || text[end] != quote {
				break
			}
			end++
		}
		quoted = strings.ReplaceAll(text[1:end-1], text[:1]+text[:1], text[:1])
		text = text[end:]
	}
	end := strings.IndexByte(text, sep)
	if sep == ' ' {
		end = strings.IndexAny(text, blanks)
	}
	if end >= 0 {
		text, rest = text[:end], text[end+1:]
	}
	return quoted + strings.TrimSpace(text), rest, end >= 0 && (sep != ' ' || strings.TrimLeft(rest, blanks) != ""), false
}

// MaxCells leaves room beside the variables for ids, labels and the like.
const MaxCells = limits.Variables + 1000

// Split returns a line's cells, stopping one past the most that there may be.
func Split(text string, sep, quote byte) (cells []string, open bool) {
	cells = make([]string, 0, min(strings.Count(text, string(sep)), MaxCells)+1)
	for more := true; more && len(cells) <= MaxCells; {
		var cell string
		cell, text, more, open = Cut(text, sep, quote)
		cells = append(cells, cell)
	}
	return cells, open
}

// joinQuoted puts back together the lines that a quoted cell spans.
func joinQuoted(physical Lines, sep byte) Lines {
	unclosed := func(text []byte) bool {
		if bytes.Count(text, []byte{'"'})%2 == 0 || IsComment(text) {
			return false
		}
		_, open := Split(string(text), sep, '"')
		return open
	}
	return func() (Line, error) {
		joined, err := physical()
		for spanned := 0; err == nil && unclosed(joined.Text); spanned++ {
			joined.Text = bytes.Clone(joined.Text)
			var next Line
			next, err = physical()
			if errors.Is(err, io.EOF) || spanned > 1000 || len(joined.Text) > limits.RecordBytes/8 {
				return joined, fmt.Errorf("line %d: a quote is never closed", joined.Number)
			}
			joined.Text = append(append(joined.Text, '\n'), next.Text...)
		}
		return joined, err
	}
}

// IsComment reports whether a line begins as a comment does.
func IsComment(text []byte) bool {
	text = bytes.TrimLeft(text, " \t")
	return bytes.HasPrefix(text, []byte("#")) || bytes.HasPrefix(text, []byte("//")) || bytes.HasPrefix(text, []byte("% "))
}

// IsBlank reports whether a line has only empty cells.
func IsBlank(text []byte) bool { return len(bytes.TrimLeft(text, " \t,;|\"\r")) == 0 }

// AppendCell adds a cell, and the tab after it, to a line that this package is making.
func AppendCell(text []byte, cell string) []byte {
	if strings.ContainsAny(cell, "\t\n\"#/%") {
		cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return append(append(text, cell...), '\t')
}

// MakeLine joins cells with tabs.
func MakeLine(number int, cells ...string) Line {
	var text []byte
	for _, cell := range cells {
		text = AppendCell(text, cell)
	}
	return Line{Text: bytes.TrimSuffix(text, []byte{'\t'}), Number: number}
}
