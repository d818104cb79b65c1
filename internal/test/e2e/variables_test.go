//go:build unix

package e2e

import (
	"encoding/csv"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// cellsByVariable reads a table of variables, without their names, since an export numbers those that have none.
func cellsByVariable(text string) map[string][]any {
	rows := map[string][]any{}
	for _, row := range must(csv.NewReader(strings.NewReader(text)).ReadAll()) {
		for _, cell := range row[1:] {
			var value any = cell
			if number, err := strconv.ParseFloat(cell, 64); err == nil {
				value = number
			}
			rows[row[1]] = append(rows[row[1]], value)
		}
	}
	return rows
}

func TestAServedSelectionHasTheTableThatAnalyzeGives(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: variable-selection, method: calibrated, delta: 1, max_observations: 40, runs: by-key"+twoPopulations)
	worker := s.serve()
	s.produce(s.both("r", 0, 5)...)
	worker.awaitMetric(10, "observations_collected")

	status, reply := worker.get(s.runPath("r") + "/variables.csv")
	same(t, status, http.StatusNotFound)
	contains(t, reply, "no result yet")

	s.produce(s.both("r", 5, 50)...)
	s.events(1, "result")
	s.analyze("r", s.both("r", 0, 50), "--table", "table.csv")
	want := string(must(os.ReadFile(filepath.Join(s.dir, "table.csv"))))

	printed, _ := s.run(0, "table", "--run", "r")
	same(t, cellsByVariable(printed), cellsByVariable(want))
	_, served := worker.get(s.runPath("r") + "/variables.csv")
	same(t, served, printed)

	_, reply = worker.get(s.runPath("r") + "/variables?contains=+6&limit=2")
	found := parse([]byte(reply))
	same(t, []any{found["total"], len(found["variables"].([]any))}, []any{7.0, 2}) // 6, 16 and so on, and 60
}
