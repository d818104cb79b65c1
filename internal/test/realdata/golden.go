package realdata

import (
	_ "embed" // for the cases
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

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
		Required   []float64
		TraceSq    []float64 `json:"trace_sq"`
		Delta      []float64
		Candidates []int
		Result     map[string]any // nil if the file has too few rows
	}
}

// chiarettiCases are the reference figures that need only the repository's own data.
//
//go:embed chiaretti.json
var chiarettiCases []byte

// Golden returns the reference figures: those of the Chiaretti set, and any others that are at hand.
func Golden(tb testing.TB) Reference {
	tb.Helper()
	var reference, others Reference
	if err := json.Unmarshal(chiarettiCases, &reference); err != nil {
		tb.Fatal(err)
	}
	path, found := locate(tb, "golden/cases.json")
	if !found {
		return reference
	}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &others)
	}
	if err != nil {
		tb.Fatal(err)
	}
	for _, c := range others.Cases {
		if c.Data != "chiaretti.csv.gz" {
			reference.Cases = append(reference.Cases, c)
		}
	}
	return reference
}

// Check compares a run's events, and its labels for every row of the file, with what the case expects.
// Events may be anything that marshals as an event does.
func (c Case) Check(tb testing.TB, events any, labels []string) {
	tb.Helper()
	var plan struct {
		Populations []map[string]any
		Candidates  []int
	}
	var result map[string]any
	var list []json.RawMessage
	text, err := json.Marshal(events)
	err = errors.Join(err, json.Unmarshal(text, &list))
	if err != nil || len(list) == 0 {
		tb.Fatalf("no events: %v", err)
	}
	err = json.Unmarshal(list[0], &plan)
	for _, event := range list {
		var fields map[string]any
		err = errors.Join(err, json.Unmarshal(event, &fields))
		if fields["type"] == "result" {
			result = fields
		}
	}
	if err != nil || (result == nil) != (c.Expected.Result == nil) {
		tb.Fatalf("a result came: %t, want the opposite (%v)", result != nil, err)
	}
	same := func(what string, got, want any) {
		if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-8, 0)); diff != "" {
			tb.Errorf("%s (-want +got):\n%s", what, diff)
		}
	}
	same("candidates", plan.Candidates, c.Expected.Candidates)
	for key, values := range map[string][]float64{"required": c.Expected.Required, "trace_sq": c.Expected.TraceSq, "delta": c.Expected.Delta} {
		for i, want := range values {
			same(key, plan.Populations[i][key], want)
		}
	}
	for key, want := range c.Expected.Result {
		switch key {
		case "labels":
			same(key, fmt.Sprint(labels), fmt.Sprint(want))
		case "center_first_5":
			same(key, result["center"].([]any)[:5], want)
		default:
			same(key, result[key], want)
		}
	}
}
