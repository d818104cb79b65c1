package datafile

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/datafile/cell"
)

// Writer writes the plain data file: CSV with the header id,population,<variables>.
// Reading the file back gives the same text and the same bits.
type Writer struct {
	// PlainIDs leaves ids and populations as they are, for a program to read, unless they could be run as formulas.
	PlainIDs bool

	out     *bufio.Writer
	p       int
	grouped bool
}

// NewWriter starts a file of p variables. If variables is nil the columns are headed 1 to p,
// which reads back as unnamed. Any columns of text come after them.
func NewWriter(w io.Writer, variables []string, p int, textColumns ...string) *Writer {
	return newWriter(w, false, variables, p, textColumns)
}

// NewGroupedWriter is NewWriter for a file with the column group after population.
func NewGroupedWriter(w io.Writer, variables []string, p int, textColumns ...string) *Writer {
	return newWriter(w, true, variables, p, textColumns)
}

func newWriter(w io.Writer, grouped bool, variables []string, p int, textColumns []string) *Writer {
	// A bufio.Writer keeps its first error, so that Write and Flush report what fails here.
	out := bufio.NewWriterSize(w, 64<<10)
	_, _ = out.WriteString("id,population")
	if grouped {
		_, _ = out.WriteString(",group")
	}
	if variables == nil {
		for j := range p {
			_, _ = out.Write(strconv.AppendInt(append(out.AvailableBuffer(), ','), int64(j+1), 10))
		}
	}
	for _, name := range slices.Concat(variables, textColumns) {
		_, _ = out.Write(appendText(append(out.AvailableBuffer(), ','), name))
	}
	_ = out.WriteByte('\n')
	return &Writer{out: out, p: p, grouped: grouped}
}

// Write adds one observation, and its cells of any columns of text. A NaN becomes an empty cell.
func (w *Writer) Write(row Row, texts ...string) error {
	if len(row.Values) != w.p {
		return fmt.Errorf("observation %q: %d values, want %d", row.ID, len(row.Values), w.p)
	}
	_, _ = w.out.Write(w.appendName(append(w.appendName(w.out.AvailableBuffer(), row.ID), ','), row.Population))
	if w.grouped {
		_, _ = w.out.Write(w.appendName(append(w.out.AvailableBuffer(), ','), row.Group))
	}
	for _, value := range row.Values {
		text := append(w.out.AvailableBuffer(), ',')
		if !math.IsNaN(value) {
			text = strconv.AppendFloat(text, value, 'g', -1, 64)
		}
		_, _ = w.out.Write(text)
	}
	for _, text := range texts {
		_, _ = w.out.Write(appendText(append(w.out.AvailableBuffer(), ','), text))
	}
	return w.out.WriteByte('\n')
}

// Flush writes out whatever is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

// appendText appends one cell of text, guarded against spreadsheets and quoted as needed.
// Semicolons and tabs are quoted too, since some spreadsheets split on them.
func appendText(dst []byte, text string) []byte {
	if cell.NeedsGuard(text) {
		text = "'" + text
	}
	return appendQuoted(dst, text)
}

func (w *Writer) appendName(dst []byte, text string) []byte {
	if w.PlainIDs && !cell.IsFormula(text) {
		return appendQuoted(dst, text)
	}
	return appendText(dst, text)
}

func appendQuoted(dst []byte, text string) []byte {
	if !strings.ContainsAny(text, "\",;\t\r\n#/%") && strings.TrimSpace(text) == text {
		return append(dst, text...)
	}
	return append(append(append(dst, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}

// TextWriter writes a table for people as CSV.
type TextWriter struct{ out *bufio.Writer }

// NewTextWriter writes nothing yet.
func NewTextWriter(w io.Writer) TextWriter { return TextWriter{bufio.NewWriter(w)} }

// Write adds a row. Its strings are guarded against spreadsheets; numbers and times are left for them to convert.
func (w TextWriter) Write(cells ...any) error {
	var line []byte
	for i, value := range cells {
		if i > 0 {
			line = append(line, ',')
		}
		switch value := value.(type) {
		case string:
			line = appendText(line, value)
		case time.Time:
			line = value.AppendFormat(line, time.RFC3339)
		default:
			line = fmt.Append(line, value)
		}
	}
	_, err := w.out.Write(append(line, '\n'))
	return err
}

// Flush writes out whatever is buffered.
func (w TextWriter) Flush() error { return w.out.Flush() }
