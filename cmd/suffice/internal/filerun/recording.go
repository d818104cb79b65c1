package filerun

import (
	"bufio"
	"encoding/gob"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// Recording is the plans of a run on a file, and the scans that it admitted. The scans wait in a temporary
// file, since the data may be larger than memory, or come from a pipe.
type Recording struct {
	Plans []procedures.Event

	file    *os.File
	out     *bufio.Writer
	encoder *gob.Encoder
	count   int

	names []string // of the data file's variables
	// gapped are the rows with gaps that the run has yet to be given, by population. It gets only a part of each.
	gapped map[string][]datafile.Row
}

// recordedScan leaves out its names if they are the data file's.
type recordedScan struct {
	Scan     procedures.Observation
	IsOfFile bool
}

// NewRecording returns an empty one, which must be closed.
func NewRecording() (*Recording, error) {
	file, err := os.CreateTemp("", "suffice-scans-")
	if err != nil {
		return nil, fmt.Errorf("the report needs a temporary file, in the folder that TMPDIR names: %w", err)
	}
	_ = os.Remove(file.Name()) // where the system allows it, so that an interruption leaves nothing behind

	out := bufio.NewWriter(file)
	return &Recording{file: file, out: out, encoder: gob.NewEncoder(out), gapped: map[string][]datafile.Row{}}, nil
}

// Close deletes the temporary file.
func (r *Recording) Close() {
	r.file.Close()
	_ = os.Remove(r.file.Name())
}

// Scans goes through those that the run admitted, in order.
func (r *Recording) Scans(handle func(procedures.Observation) error) error {
	if err := r.out.Flush(); err != nil {
		return err
	}

	decoder := gob.NewDecoder(io.NewSectionReader(r.file, 0, math.MaxInt64))
	for range r.count {
		var recorded recordedScan
		if err := decoder.Decode(&recorded); err != nil {
			return err
		}
		if recorded.IsOfFile {
			recorded.Scan.Names = r.names
		}
		if err := handle(recorded.Scan); err != nil {
			return err
		}
	}
	return nil
}

// read notes a row as the file has it.
func (r *Recording) read(row datafile.Row) {
	if row.Missing != nil {
		row.Values = slices.Clone(row.Values)
		r.gapped[row.Population] = append(r.gapped[row.Population], row)
	}
}

// put notes what the run made of a row, as the driver gave it.
func (r *Recording) put(row datafile.Row, names []string, fate procedures.Fate, events []procedures.Event) error {
	for _, event := range events {
		if event.Plan != nil {
			r.Plans = append(r.Plans, event)
		}
	}

	recorded := recordedScan{Scan: observationOf(row, nil), IsOfFile: true}
	if row.Missing != nil {
		recorded = recordedScan{Scan: r.measured(observationOf(row, names))}
	}
	if fate != procedures.Admitted {
		return nil
	}
	r.count++
	return r.encoder.Encode(recorded)
}

// measured gives a scan that was cut down to the latest candidates all the values that its row has, as the
// service would have kept them. Without names, that can be done only if they are an earlier plan's candidates.
func (r *Recording) measured(scan procedures.Observation) procedures.Observation {
	queue := r.gapped[scan.Population]
	row := queue[0]
	r.gapped[scan.Population] = queue[1:]

	if values, names, err := datafile.Present(row, r.names); err == nil {
		scan.Values = values
		scan.Names = names
		return scan
	}

	var numbers []int
	for v, value := range row.Values {
		if !math.IsNaN(value) {
			numbers = append(numbers, v+1)
		}
	}
	if slices.ContainsFunc(r.Plans, func(e procedures.Event) bool { return slices.Equal(e.Plan.Candidates, numbers) }) {
		scan.Values = slices.DeleteFunc(row.Values, math.IsNaN)
	}
	return scan
}
