package realdata

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/suffice-io/suffice/internal/datafile"
)

// Load reads a data set such as "alon".
func Load(tb testing.TB, name string) *datafile.Table {
	tb.Helper()
	table, err := datafile.Load([]string{Path(tb, "data/"+name+".csv.gz")}, nil, datafile.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return table
}

// Reference holds figures from an independent implementation of the papers' formulas.
type Reference struct {
	Estimates map[string]any
	Cases     []Case
}

// Case is a study, as the config spells it, and what it gives on a data file.
type Case struct {
	Data     string
	Study    json.RawMessage
	Expected struct {
		Required   []int
		TraceSq    []float64 `json:"trace_sq"`
		Delta      []float64
		Candidates []int
		Result     map[string]any // nil if the file has too few rows
	}
}

// Golden reads the reference figures.
func Golden(tb testing.TB) (reference Reference) {
	tb.Helper()
	text, err := os.ReadFile(Path(tb, "golden/cases.json"))
	if err == nil {
		err = json.Unmarshal(text, &reference)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return reference
}
