// Package formats turns the bytes of a file into lines of cells, whatever its format. It says what
// the format itself says of them, and leaves the rest to package infer.
package formats

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"regexp"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/npy"
)

// Options are the flags that bear on a format.
type Options struct {
	Delimiter, Encoding, Sheet, VariablesIn string
	Label, Group                            string
	Skip                                    int
	Query                                   bool // the file need not have the sheet that is named
	Labels                                  bool // the file is one of labels, and may hold no number
}

// Sheet is a file as lines of delimited text.
type Sheet struct {
	Lines     Lines
	Separator byte
	Unit      string // what a line is called in messages
	Layout    string // the format, in words
	Notes     []string
	Skip      int // lines at the top that are yet to be passed over

	// The rest is set if the format says so.
	VariablesIn, Header string
	Label               string   // the column of the populations
	Ignore              []string // columns that are not variables
	Annotations         int      // how many leading columns are not variables
	Spectra             bool     // it is an instrument's file, so every other column is a variable

	options Options
}

func (s *Sheet) note(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

// Open tells a file's format by its content.
func Open(raw io.Reader, options Options) (*Sheet, error) {
	in, err := unpack(raw)
	if err != nil {
		return nil, err
	}
	s := &Sheet{Separator: '\t', Unit: "line", Skip: options.Skip, options: options}
	start, _ := in.Peek(512) // a shorter file gives what it has
	switch {
	case bytes.HasPrefix(start, []byte("PK\x03\x04")):
		err = s.openZip(in)
	case bytes.HasPrefix(start, []byte(npy.Magic)):
		err = s.openNpy(in)
	case bytes.HasPrefix(start, []byte(opusMagic)):
		err = s.openSpectra(in, "Bruker OPUS", readOPUS)
	case foreignBinary(start) != "":
		err = notRead(foreignBinary(start))
	case isSPC(start):
		err = s.openSpectra(in, "Galactic SPC", readSPC)
	default:
		err = s.openText(in)
	}
	return s, err
}

var (
	arffStart = regexp.MustCompile(`(?i)\A(\s*%[^\r\n]*[\r\n])*\s*@relation\s`)
	tsStart   = regexp.MustCompile(`(?i)\A(\s*[#%][^\r\n]*[\r\n])*\s*@problemName\s`)
	clsStart  = regexp.MustCompile(`\A\s*\d+[ \t]+\d+[ \t]+1[ \t]*[\r\n]+\s*#`)
)

func (s *Sheet) openText(in *bufio.Reader) error {
	in, err := decodeText(in, s.options.Encoding)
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
	case tsStart.Match(start):
		return s.openTS(scanLines(in))
	case isJCAMP(start):
		return s.openSpectra(in, "JCAMP-DX", readJCAMP)
	case s.options.Labels && clsStart.Match(start):
		return s.openCLS(in)
	case foreignText(start) != "":
		return notRead(foreignText(start))
	}
	return s.openDelimited(scanLines(in))
}

// readAll reads a file that belongs in memory whole.
func readAll(in io.Reader, limit int64) ([]byte, error) {
	file, err := io.ReadAll(io.LimitReader(in, limit+1))
	if int64(len(file)) > limit {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB for its format", limit>>20)
	}
	return file, err
}

func (s *Sheet) openCLS(in io.Reader) error {
	text, err := readAll(in, limits.RecordBytes)
	if err != nil {
		return err
	}
	names, err := readCLS(string(text))
	var lines []Line
	for i, name := range names {
		lines = append(lines, MakeLine(i+1, name))
	}
	s.Lines = Prepend(lines, nil)
	s.Header = "no"
	return err
}
