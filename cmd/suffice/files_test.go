package main

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// expectation is the expect.json of a folder of testdata/files.
type expectation struct {
	Args         []string
	Refuse, Warn string // a word that the refusal, or any output, must have
	Predictions  []string

	Observations, Variables int
	Populations             map[string]int
}

func decodeInto(t *testing.T, text string, into any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), into); err != nil {
		t.Fatal(err)
	}
}

func TestFilesThatAreEasilyMisread(t *testing.T) {
	cases, _ := filepath.Glob("testdata/files/*/expect.json")
	if len(cases) == 0 {
		t.Fatal("there are no cases")
	}
	for _, path := range cases {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			var want expectation
			decodeInto(t, string(text), &want)
			t.Chdir(filepath.Dir(path))
			want.check(t)
		})
	}
}

func (want expectation) check(t *testing.T) {
	if want.Refuse != "" {
		_, stderr := suffice(t, 1, want.Args...)
		inOrder(t, stderr, want.Refuse)
		return
	}
	stdout, stderr := suffice(t, 0, want.Args...)
	switch {
	case want.Warn != "":
		inOrder(t, stdout+stderr, want.Warn)
	case want.Predictions != nil:
		var labels []string
		for line := range strings.Lines(stdout) {
			var event struct{ Type, Label string }
			decodeInto(t, line, &event)
			if event.Type == "prediction" {
				labels = append(labels, event.Label)
			}
		}
		if !slices.Equal(labels, want.Predictions) {
			t.Errorf("got %q, want %q", labels, want.Predictions)
		}
	default:
		var got inspection
		decodeInto(t, stdout, &got)
		if got.Observations != want.Observations || got.Variables != want.Variables || want.Populations != nil && !maps.Equal(got.Populations, want.Populations) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestInspectShowsWhatItUnderstood(t *testing.T) {
	data := file(t, "id,population,400,402,404\n01005,B,1.5,NA,3.25\n01010,T,4.5,5.5,6.5\n")
	plot := filepath.Join(t.TempDir(), "plot.svg")
	stdout, _ := suffice(t, 0, "inspect", data, "--plot", plot)
	inOrder(t, stdout, "\nid", "population", `"400"`, `"404"`, `"01005"`, `"B"`, "1.5", "NaN", "3.25", `"01010"`)
	drawn, _ := os.ReadFile(plot)
	inOrder(t, string(drawn), "<svg", "position on the axis")
	stdout, _ = suffice(t, 0, "inspect", data, "--json")
	inOrder(t, strings.Join(strings.Fields(stdout), ""), `"first_observation":{"first":1.5,"last":3.25,"sum":4.75}`)
}

func TestPlainIDsKeepTheirZerosAndNoFormula(t *testing.T) {
	model := file(t, `{"format":1,"kind":"distance","dimension":2,"labels":["A","B"],"offsets":[0,0],"centers":[[0,0],[9,9]]}`)
	queries := file(t, "id,a,b\n01005,0.5,0.25\n=1+1,8.5,9.5\n")
	stdout, _ := suffice(t, 0, "classify", "--model", model, queries, "--plain-ids")
	inOrder(t, stdout, "\n01005,A", "\n'=1+1,B")
	stdout, _ = suffice(t, 0, "classify", "--model", model, queries)
	inOrder(t, stdout, "\n'01005,A", "\n'=1+1,B")
}

func TestARefusedAxisCanBeInterpolated(t *testing.T) {
	t.Chdir("testdata/files/axis-shift-message")
	stdout, _ := suffice(t, 0, "analyze", "-c", "s.yaml", "x.csv", "--queries", "q.csv", "--json", "--interpolate")
	inOrder(t, stdout, `"type":"prediction"`)
}

func TestUnseenSpacesInAConfigAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"studies:\n\t- name: a\n":                         "line 2 has a tab",
		"studies:\n  - name: a\n    procedure:\u00a0x\n":  "line 3 has a no-break space",
		"studies:\n  - name: a\n\u00a0\u00a0  delta: 1\n": "line 3 has a no-break space",
	} {
		_, stderr := suffice(t, 2, "check", "-c", file(t, text))
		inOrder(t, stderr, want)
	}
}
