package datafile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
)

// line is one line of text, valid until the next is read.
type line struct {
	text   []byte
	number int
}

// lines yields lines, and io.EOF after the last.
type lines func() (line, error)

// scanLines splits text at LF, CRLF or CR.
func scanLines(in io.Reader) lines {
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
			if searched = 0; bytes.HasPrefix(data[end:], []byte("\r\n")) {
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
	return func() (line, error) {
		number++
		more := scanner.Scan()
		switch err := scanner.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return line{}, fmt.Errorf("line %d is %w", number, limits.ErrRecord)
		case err != nil: // before the last piece of a broken file can pass for a line
			return line{}, err
		case !more:
			return line{}, io.EOF
		}
		return line{scanner.Bytes(), number}, nil
	}
}

// prepend yields the given lines and then those of rest, which may be nil.
func prepend(first []line, rest lines) lines {
	return func() (next line, err error) {
		if len(first) > 0 {
			next, first[0], first = first[0], line{}, first[1:]
			return next, nil
		}
		if rest == nil {
			return next, io.EOF
		}
		return rest()
	}
}

// each calls visit with every line that is left.
func (l lines) each(visit func(line) error) error {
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

// cut takes the first cell off text. A sep of ' ' stands for any run of blanks. more is false
// after the last cell, and open is true if the cell's quote is never closed.
func cut(text string, sep, quote byte) (cell, rest string, more, open bool) {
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
			if end += i + 1; end == len(text) || text[end] != quote {
				break
			}
			end++
		}
		quoted, text = strings.ReplaceAll(text[1:end-1], text[:1]+text[:1], text[:1]), text[end:]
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

// maxCells leaves room beside the variables for ids, labels and the like.
const maxCells = limits.Variables + 1000

// split returns a line's cells, stopping one past the most that there may be.
func split(text string, sep, quote byte) (cells []string, open bool) {
	cells = make([]string, 0, min(strings.Count(text, string(sep)), maxCells)+1)
	for more := true; more && len(cells) <= maxCells; {
		var cell string
		cell, text, more, open = cut(text, sep, quote)
		cells = append(cells, cell)
	}
	return cells, open
}

// joinQuoted puts back together the lines that a quoted cell spans.
func joinQuoted(physical lines, sep byte) lines {
	unclosed := func(text []byte) bool {
		if bytes.Count(text, []byte{'"'})%2 == 0 || isComment(text) {
			return false
		}
		_, open := split(string(text), sep, '"')
		return open
	}
	return func() (line, error) {
		joined, err := physical()
		for spanned := 0; err == nil && unclosed(joined.text); spanned++ {
			joined.text = bytes.Clone(joined.text)
			var next line
			if next, err = physical(); errors.Is(err, io.EOF) || spanned > 1000 || len(joined.text) > limits.RecordBytes/8 {
				return joined, fmt.Errorf("line %d: a quote is never closed", joined.number)
			}
			joined.text = append(append(joined.text, '\n'), next.text...)
		}
		return joined, err
	}
}

func isComment(text []byte) bool {
	text = bytes.TrimLeft(text, " \t")
	return bytes.HasPrefix(text, []byte("#")) || bytes.HasPrefix(text, []byte("//")) || bytes.HasPrefix(text, []byte("% "))
}

func isBlank(text []byte) bool { return len(bytes.TrimLeft(text, " \t,;|\"\r")) == 0 }

// appendCell adds a cell, and the tab after it, to a line that this package is making.
func appendCell(text []byte, cell string) []byte {
	if strings.ContainsAny(cell, "\t\n\"#/%") {
		cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return append(append(text, cell...), '\t')
}

func makeLine(number int, cells ...string) line {
	var text []byte
	for _, cell := range cells {
		text = appendCell(text, cell)
	}
	return line{bytes.TrimSuffix(text, []byte{'\t'}), number}
}
