package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCheckSaysWhereAStudyFindsItsPopulationsAndStarts(t *testing.T) {
	for keys, want := range map[string]string{
		"topics: {observations: scans}":                           "reads A, B from scans, and finds each record's population in its key",
		"topics: {observations: scans}, population_path: class":   "population in its field class",
		"topics: {observations: scans}, population_header: class": "population in its header class",
		"start: latest":     "starts after the records that its topics have",
		"start: 2026-03-01": "starts with the records from 2026-03-01T00:00:00Z on",
	} {
		path := filepath.Join(t.TempDir(), "config.yaml")
		text := "studies: [{name: s, procedure: mean-test, delta: 1, populations: [{name: A}, {name: B}], " + keys + "}]"
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}

		var out strings.Builder
		if status := run(t.Context(), []string{"check", path}, nil, &out, &out); status != 0 || !strings.Contains(out.String(), want) {
			t.Errorf("with %s, the status is %d and the output lacks %q:\n%s", keys, status, want, &out)
		}
	}
}
