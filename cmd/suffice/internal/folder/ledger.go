package folder

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
)

// ErrLedger means that the list of files that have been sent cannot be kept.
var ErrLedger = errors.New("cannot keep the list of files that have been sent; " +
	"name a file that can be written with --ledger")

// Ledger lists the files that have been sent to a run. It is a file of JSON Lines that is only added to.
type Ledger struct {
	file       *os.File
	study, run string
	sums       map[string]string // by name
}

type line struct {
	Study string `json:"study"`
	Run   string `json:"run,omitempty"`
	File  string `json:"file"`
	Sum   string `json:"sum"`
}

// OpenLedger reads what has been sent to one run. It makes the file if there is none.
func OpenLedger(path, study, run string) (*Ledger, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrLedger, err)
	}

	text, err := io.ReadAll(file)
	if err == nil && len(text) > 0 && !bytes.HasSuffix(text, []byte("\n")) {
		_, err = file.WriteString("\n") // after a line that a crash has cut short
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%w: %w", ErrLedger, err)
	}

	l := &Ledger{file: file, study: study, run: run, sums: map[string]string{}}
	for text := range bytes.Lines(text) {
		var sent line
		if json.Unmarshal(text, &sent) == nil && sent.Study == study && sent.Run == run {
			l.sums[sent.File] = sent.Sum
		}
	}
	return l, nil
}

// Sum returns the [File.Sum] that a file had when it was last sent, or "".
func (l *Ledger) Sum(name string) string { return l.sums[escape(name)] }

// escape lets JSON hold a name that is not UTF-8.
func escape(name string) string {
	quoted := strconv.Quote(name)
	return quoted[1 : len(quoted)-1]
}

// Add records that a file has been sent, and returns once that is on the disk.
func (l *Ledger) Add(name, sum string) error {
	name = escape(name)
	err := json.NewEncoder(l.file).Encode(line{Study: l.study, Run: l.run, File: name, Sum: sum})
	if err == nil {
		err = l.file.Sync()
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrLedger, err)
	}

	l.sums[name] = sum
	return nil
}

// Close releases the file.
func (l *Ledger) Close() { l.file.Close() }
