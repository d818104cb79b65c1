package main

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
)

func csvRows(t *testing.T, path string) [][]string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

// inPairs returns the Chiaretti set with a column that pairs each class's nth array.
func inPairs(t *testing.T) string {
	packed, err := os.Open(realdata.Path(t, "data/chiaretti.csv.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(unpacked)
	if err != nil {
		t.Fatal(err)
	}

	var rows []string
	seen := map[string]int{}
	for line := range strings.Lines(string(text)) {
		cells := strings.SplitN(strings.TrimSpace(line), ",", 3)
		seen[cells[1]]++
		pair := fmt.Sprint("p", seen[cells[1]])
		if rows == nil {
			pair = "pair"
		}
		rows = append(rows, strings.Join(slices.Insert(cells, 2, pair), ","))
	}
	return fileOfRows(t, rows)
}

func agreesWith(got, want string) bool {
	x, notNumber := strconv.ParseFloat(got, 64)
	y, _ := strconv.ParseFloat(want, 64)
	if notNumber != nil || want == "" {
		return got == want
	}
	isRounding := math.Abs(y) < 1e-14 && y < 0 // a difference that is zero
	return math.Abs(x-y) <= 1e-7*math.Abs(y) || (isRounding && math.Abs(x) < 1e-14)
}

// testdata/variables.csv has the first, the middle and the last variable of each status. Its figures are those of
// SciPy 1.17 on each class's first rows: ttest_ind with equal_var=False or ttest_rel, sem, and
// false_discovery_control with a p-value of 1 for each variable that was dropped before the last test.
func TestTheTableOfVariablesHasSciPysFigures(t *testing.T) {
	const calibrated = "procedure: variable-selection, method: calibrated, delta: 0.5, max_observations: 32"
	data := []string{realdata.Path(t, "data/chiaretti.csv.gz")}
	expected := csvRows(t, "testdata/variables.csv")

	for _, c := range []struct {
		name, keys string
		data       []string
	}{
		{"calibrated", calibrated, data},
		{"paired", calibrated + ", groups: paired", []string{inPairs(t), "--group", "pair"}},
		{"published", "procedure: variable-selection, delta: 4, pilot: 15", data},
		{"screened", "procedure: screened-classifier, delta: 6", data},
	} {
		config := file(t, "studies: [{name: s, populations: [{name: B}, {name: T}], "+c.keys+"}]")
		path := filepath.Join(t.TempDir(), "table.csv")
		suffice(t, 0, append([]string{"analyze", "-c", config, "--table", path}, c.data...)...)

		rows := csvRows(t, path)
		const header = "variable,number,status,difference,standard_error,p_value,q_value,count of B,count of T"
		if strings.Join(rows[0], ",") != header || len(rows) != 1+12625 {
			t.Fatalf("%s: %d rows under %q", c.name, len(rows), rows[0])
		}

		last := 0
		for _, want := range expected {
			if want[0] != c.name {
				continue
			}
			at := slices.IndexFunc(rows, func(row []string) bool { return row[0] == want[1] })
			if at <= last || !slices.EqualFunc(rows[at][2:], want[2:], agreesWith) {
				t.Fatalf("%s: row %d, after %d, is %q, want %q", c.name, at, last, rows[max(at, 0)], want)
			}
			last = at
		}
		if last != len(rows)-1 {
			t.Errorf("%s: the weakest variable is in row %d", c.name, last)
		}
	}
}

func TestATableIsRefusedWhereThereIsNoneAndItsNamesStayText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "table.csv")
	data := file(t, "id,population,=cmd(),b\n1,A,9,1\n2,A,8,2\n3,A,9,1\n4,A,8,3\n5,B,1,1\n6,B,2,2\n7,B,1,2\n8,B,2,1\n")
	study := func(keys string) string {
		return file(t, "studies: [{name: s, pilot: 4, populations: [{name: A}, {name: B}], "+keys+"}]")
	}

	_, log := suffice(t, 2, "analyze", "-c", study("procedure: mean-test, delta: 1"), data, "--table", path)
	inOrder(t, log, "no table of variables", "this is mean-test")
	for _, flags := range [][]string{{"--table", data}, {"--report", data}, {"--table", path, "--report", path}} {
		_, log = suffice(t, 2, append([]string{"analyze", "-c", study("procedure: variable-selection, delta: 9"), data}, flags...)...)
		inOrder(t, log, "would write over")
	}
	_, log = suffice(t, 1, "analyze", "-c", study("procedure: variable-selection, delta: 0.01, max_observations: 4"), data, "--table", path)
	inOrder(t, log, "no table of variables", "over_budget")

	suffice(t, 0, "analyze", "-c", study("procedure: variable-selection, method: calibrated, delta: 9, max_observations: 4"), data, "--table", path)
	if first := csvRows(t, path)[1]; first[0] != "'=cmd()" || first[2] != "picked" {
		t.Errorf("the first row is %q", first)
	}
}
