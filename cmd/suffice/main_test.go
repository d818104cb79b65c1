package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// suffice runs a command line, which must end with the given status.
func suffice(t *testing.T, status int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, log lockedText
	if got := run(t.Context(), args, strings.NewReader(""), &out, &log); got != status {
		t.Fatalf("%v: exit status %d, want %d\n%s", args, got, status, log.String())
	}
	return out.String(), log.String()
}

type lockedText struct {
	sync.Mutex
	strings.Builder
}

func (l *lockedText) Write(p []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.Builder.Write(p)
}

func file(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// inOrder checks that the parts are in the text, one after the other.
func inOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	rest := text
	for _, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Fatalf("want %q next in:\n%.3000s", part, text)
		}
	}
}

func TestDemo(t *testing.T) {
	readme, err := os.ReadFile("../../README.md")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	out, _ := suffice(t, 0, "demo")
	inOrder(t, out, "Artistic-2.0", "N = 17 of B and 15 of T", "STOP", "STOP", "result (complete)", "74/78 of B and 18/18 of T", "24 variables were selected from 35 candidates",
		"leukemia-calibrated", "N = 19 of B and 19 of T", "74/76 of B and 14/14 of T",
		"chemotools", "STOP Ethiopia", "0/6 of Ethiopia and 20/20 of Brasil", "ALARM at brasil-6")
	_, shown, _ := strings.Cut(string(readme), "```text\n")
	shown, _, _ = strings.Cut(shown, "\n```")
	inOrder(t, shown, "STOP")
	inOrder(t, out, strings.Split(shown, "\n")...)
	if testing.Short() {
		return
	}
	out, _ = suffice(t, 0, "demo", "--json")
	var types []string
	for line := range strings.Lines(out) {
		var event procedures.Event
		if err := json.Unmarshal([]byte(line), &event); err != nil {
			t.Fatal(err)
		}
		types = append(types, event.Type)
	}
	if got := fmt.Sprint(len(types), slices.Compact(types)); got != "228 [plan stop result prediction plan stop result plan stop result prediction plan stop result prediction alarm]" {
		t.Error(got)
	}
}

func TestReferenceCasesThroughAnalyze(t *testing.T) {
	for i, c := range realdata.Golden(t).Cases {
		if testing.Short() && i%7 != 2 {
			continue
		}
		data := realdata.Path(t, "data/"+c.Data)
		args, status := []string{"analyze", "--json", "-c", file(t, fmt.Sprintf(`{"studies": [%s]}`, c.Study)), data}, 0
		if c.Expected.Result == nil {
			status = exitShortOfData
		} else if c.Expected.Result["labels"] != nil {
			args = append(args, "--queries", data)
		}
		out, _ := suffice(t, status, args...)
		var events []json.RawMessage
		var labels []string
		for line := range strings.Lines(out) {
			var event struct{ Label string }
			if events = append(events, json.RawMessage(line)); json.Unmarshal([]byte(line), &event) == nil && event.Label != "" {
				labels = append(labels, event.Label)
			}
		}
		c.Check(t, events, labels)
	}
}

const (
	smallStudy = "studies: [{name: s, procedure: distance-classifier, delta: 1e6, pilot: 4, populations: [{name: A}, {name: '=B'}]}]"
	smallData  = "id,population,x,y,z\na1,A,1.5,2,3\na2,A,1.1,2.4,3.3\na3,A,0.7,2.2,2.1\na4,A,1.3,1.2,3.6\nq,QC,,,\n" +
		"b1,=B,9.5,2,3\nb2,=B,9.1,2.7,3.1\nb3,=B,8.2,1.9,2.4\nb4,=B,9.9,1.1,3.7\n"
)

func TestQueriesAreMatchedByNameAndASavedModelScoresTheSame(t *testing.T) {
	model, queries := file(t, ""), file(t, "z;id;extra;x;y\n3,1;01005;;9,2;2,5\n9,5;\"\x1b[2J\";7;1,1;2,5\n")
	out, log := suffice(t, 0, "analyze", "-c", file(t, smallStudy), file(t, smallData), "--queries", queries, "--save-model", model)
	inOrder(t, out, "STOP A", "01005 is =B", `\x1b[2J is A`)
	inOrder(t, log, `passed over`, `1 of "QC"`)
	out, _ = suffice(t, 0, "classify", "-m", model, queries)
	inOrder(t, out, "id,population,'=B,A\n'01005,'=B,")
	_, log = suffice(t, 1, "classify", "-m", model, file(t, "id,x,y,w\nq,1.5,2.5,3.5\n"))
	inOrder(t, log, "line 2", `no variable named "z"`)
	_, log = suffice(t, 1, "classify", "-m", file(t, `{"format": 2, "kind": "distance"}`), queries)
	inOrder(t, log, "format 2")
}

func TestARegionAnswersInsideOrOutside(t *testing.T) {
	study := file(t, "studies: [{name: s, procedure: confidence-ball, delta: 4, pilot: 4, populations: [{name: A}]}]")
	out, _ := suffice(t, 0, "analyze", "-c", study, file(t, smallData), "--queries", file(t, "id,x,y,z\nnear,1.1,2,3\nfar,5.5,2,3\n"))
	inOrder(t, out, "near is inside", "far is outside")
}

func TestExitStatuses(t *testing.T) {
	study, data := file(t, smallStudy), file(t, smallData)
	for _, c := range []struct {
		status int
		says   string
		args   []string
	}{
		{2, "unknown command", []string{"analyse"}},
		{2, "unknown flag", []string{"serve", "--port", "1"}},
		{2, "-c FILE", []string{"serve"}},
		{2, "no such file", []string{"check", "-c", "absent.yaml"}},
		{2, `line 1: unknown key "study"`, []string{"check", "-c", file(t, "study: 1")}},
		{2, "--study", []string{"analyze", "-c", study, "--study", "other", data}},
		{2, "want one of", []string{"init", "t-test"}},
		{2, ".svg or .png", []string{"simulate", "--scenario", "ball", "--plot", "x.gif"}},
		{1, "no such file", []string{"analyze", "-c", study, "absent.csv"}},
		{1, "line 3, column 4", []string{"analyze", "-c", study, file(t, strings.Replace(smallData, "2.4,3.3", ",3.3", 1))}},
		{1, "--label", []string{"analyze", "-c", study, file(t, "1.5,2.5,0.5\n2.5,0.5,1.5\n")}},
		{3, "1 more of =B", []string{"analyze", "-c", study, file(t, strings.Replace(smallData, "b4", "b3", 1))}},
	} {
		_, log := suffice(t, c.status, c.args...)
		inOrder(t, log, c.says)
	}
}

func TestInitWritesAConfigThatChecks(t *testing.T) {
	for _, info := range procedures.List() {
		text, _ := suffice(t, 0, "init", info.Name)
		suffice(t, 0, "check", "-c", file(t, text))
		out, _ := suffice(t, 0, "check", "-c", file(t, strings.Replace(text, "# monitor:", "monitor:", 1)))
		if strings.Contains(out, "monitors its queries, for a mean of 500") != info.Audits {
			t.Errorf("%s can be monitored: %t, but check says:\n%s", info.Name, info.Audits, out)
		}
		if strings.Contains(text, "\n    method: calibrated") != (info.Calibrated && info.Kind != procedures.OneClass) {
			t.Errorf("%s has a calibrated form: %t, but its config is:\n%s", info.Name, info.Calibrated, text)
		}
	}
}

func TestSimulateDrawsAndDependsOnlyOnItsSeed(t *testing.T) {
	study, data := file(t, "studies: [{name: s, procedure: mean-test, delta: 2, populations: [{name: A}, {name: '=B'}]}]"), file(t, smallData)
	picture := filepath.Join(t.TempDir(), "expected.svg")
	first, _ := suffice(t, 0, "simulate", "-c", study, data, "--runs", "50", "--plot", picture)
	inOrder(t, first, "N of A: mean", "size:", "power:")
	drawn, _ := os.ReadFile(picture)
	inOrder(t, string(drawn), "<svg", "What it costs")
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	again, _ := suffice(t, 0, "simulate", "-c", study, data, "--runs", "50")
	if other, _ := suffice(t, 0, "simulate", "-c", study, data, "--runs", "50", "--seed", "2"); again != first || other == first {
		t.Errorf("seed 1 gave\n%s\nand on one core\n%s\nand seed 2\n%s", first, again, other)
	}
}

func TestTheLibraryNeedsNoKafkaAndTheServiceNamesNoProcedure(t *testing.T) {
	root := realdata.Root(t)
	list := exec.Command("go", "list", "-deps", "./procedures", "./estimators")
	list.Dir = root
	if imports, err := list.Output(); err != nil || strings.Contains(string(imports), "kafka") || strings.Contains(string(imports), "franz") || strings.Contains(string(imports), "net/http") {
		t.Errorf("%v\n%s", err, imports)
	}
	for _, pattern := range []string{"stream/*.go", "stream/internal/*/*.go", "cmd/suffice/internal/filerun/*.go", "cmd/suffice/*.go", "stream/internal/httpapi/page/*.js"} {
		paths, _ := filepath.Glob(filepath.Join(root, pattern))
		for _, path := range paths {
			text, _ := os.ReadFile(path)
			for _, info := range procedures.List() {
				if !strings.HasSuffix(path, "_test.go") && strings.Contains(string(text), info.Name) {
					t.Errorf("%s names %s", path, info.Name)
				}
			}
		}
	}
}

func TestEveryLineOfAJSONLogIsJSONEvenTheLast(t *testing.T) {
	notAFolder := file(t, "")
	path := file(t, `{kafka: {embedded: {listen: "127.0.0.1:0", data_dir: `+strconv.Quote(notAFolder)+`}}, http: {listen: "127.0.0.1:0"},
studies: [{name: s, procedure: mean-test, delta: 1, populations: [{name: A}, {name: B}]}]}`)
	_, log := suffice(t, exitFailed, "serve", "-c", path, "--log-format", "json")
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) {
			t.Errorf("this is not JSON: %s", line)
		}
	}
	inOrder(t, log, `"level":"WARN"`, "http.allowed_hosts", `"level":"ERROR"`, "data folder")
}
