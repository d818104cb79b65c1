//go:build unix

package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/realdata"
	"github.com/suffice-io/suffice/procedures"
)

// pythonWith returns the interpreter that PYTHON names. Without that, it skips a test whose modules python3 lacks.
func pythonWith(t *testing.T, needs string) string {
	t.Helper()
	python := tool(t, cmp.Or(os.Getenv("PYTHON"), "python3"))
	if exec.Command(python, "-c", "import "+needs).Run() != nil && os.Getenv("PYTHON") == "" {
		t.Skip("python3 lacks " + needs)
	}
	return python
}

// recipe runs a Python file of the manual.
func recipe(t *testing.T, needs, name string, args ...string) string {
	t.Helper()
	python := pythonWith(t, needs)
	command := exec.CommandContext(t.Context(), python, append([]string{filepath.Join(realdata.Root(t), "docs", name)}, args...)...)
	var log strings.Builder
	command.Stderr = &log
	output, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, log.String())
	}
	return string(output)
}

func TestTheKafkaInstrumentObeysStopsAndResets(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.serve()
	data := filepath.Join(s.dir, s.write("data.csv", s.csv(s.both("default", 0, 60))))
	measure := func() (sent int64) {
		contains(t, recipe(t, "confluent_kafka", "kafka_instrument.py", s.brokers[0], s.name, data), "A classifier was trained")
		return s.ends(s.topic("A"))[0]
	}
	first := measure()
	if again := measure(); again != first {
		t.Errorf("it sent %d more after the stop", again-first)
	}
	s.run(0, "reset")
	if afterReset := measure(); afterReset == first {
		t.Error("it sent nothing after the reset")
	}
}

// asCounts turns observations into read counts, each at a depth of its own.
func asCounts(records []*kgo.Record) []*kgo.Record {
	for i, record := range records {
		depth := float64(100 * (1 + i%7))
		counts := valuesOf[float64](record)
		for v, value := range counts {
			counts[v] = math.Round(depth * math.Exp2(value))
		}
		setField(record, "values", counts)
	}
	return records
}

func TestNumPyScoresAsClassifyDoes(t *testing.T) {
	t.Parallel()
	a, b := string(must(os.ReadFile(spectra(t, "A", 400)))), string(must(os.ReadFile(spectra(t, "B", 400))))
	_, rowsOfB, _ := strings.Cut(b, "\n")
	for _, settings := range []string{
		`procedure: distance-classifier, delta: 1000, transform: snv`,
		`procedure: geometric-classifier, delta: 1000, transform: ["savgol:7:2:1", "range:410:460"]`,
		`procedure: distance-classifier, method: calibrated, unsure: 0.1, max_observations: 20, transform: ["range:400:410", snv]`,
		`procedure: distance-classifier, delta: 1000, transform: [cpm, log2p1]`,
	} {
		s := newStudy(t, settings+twoPopulations)
		rows := a + rowsOfB
		if strings.Contains(settings, "cpm") {
			rows = s.csv(asCounts(s.both("default", 0, 60)))
		}
		data := filepath.Join(s.dir, s.write("data.csv", rows))
		model := filepath.Join(s.dir, "model.json")
		s.run(0, "analyze", data, "--save-model", model)
		var want strings.Builder
		_, table, _ := strings.Cut(string(must(exec.Command(binary, "classify", "--model", model, data).Output())), "\n")
		for line := range strings.Lines(table) {
			fmt.Fprintln(&want, strings.Split(line, ",")[1])
		}
		if got := recipe(t, "numpy", "score.py", model, data); got != want.String() {
			t.Errorf("%s: got %q, want %q", settings, got, want.String())
		}
	}
}

func TestTheRecipeInNumPyGivesTheSamePValuesAndAlarms(t *testing.T) {
	t.Parallel()
	_, rowsOfB, _ := strings.Cut(string(must(os.ReadFile(spectra(t, "B", 400)))), "\n")
	rows := string(must(os.ReadFile(spectra(t, "A", 400)))) + rowsOfB
	for _, settings := range []string{
		`procedure: conformity, monitor: 10, max_observations: 19, transform: snv, populations: [{name: A}]`,
		`procedure: distance-classifier, method: calibrated, unsure: 0.1, monitor: 10, max_observations: 20` + twoPopulations,
	} {
		s := newStudy(t, settings)
		data := filepath.Join(s.dir, s.write("data.csv", rows))
		model := filepath.Join(s.dir, "model.json")
		s.run(0, "analyze", data, "--save-model", model)

		var want strings.Builder
		word := func(holds bool, text string) string { return map[bool]string{true: text}[holds] }
		for line := range strings.Lines(string(must(exec.Command(binary, "classify", "--model", model, data, "--json").Output()))) {
			var event procedures.Event
			if err := json.Unmarshal([]byte(line), &event); err != nil {
				t.Fatal(err)
			}
			if a := event.Prediction; a != nil {
				fmt.Fprintf(&want, "%s,%.6f,%s,%s\n", a.Label, a.PValue, word(a.Unknown, "unknown"), word(a.Alarm, "alarm"))
			}
		}
		if got := recipe(t, "numpy", "score.py", model, data); got != want.String() {
			t.Errorf("%s: got %q, want %q", settings, got, want.String())
		}
	}
}

func TestTheRecipeForLots(t *testing.T) {
	m := openManual(t)
	script, shown := m.read("recipes.md#Releasing lots", "lots.yaml")
	const fromTheTutorial = "gunzip -c internal/demodata/chiaretti.csv.gz >mine.csv\n"
	const metrics = "curl -fs http://%s/metrics | grep '^suffice_observations_total.*lots'\n"
	const keyAgain = "python3 docs/lot_instrument.py http://%s lots lot-17 lot-18.csv || true\n"

	output, err := m.shell(fromTheTutorial + script + fmt.Sprintf(keyAgain+metrics, m.web, m.web)).CombinedOutput()
	if err != nil || len(shown) < 3 {
		t.Fatalf("%v; the page shows %q, and its commands print:\n%s", err, shown, output)
	}
	contains(t, string(output), shown...)
	contains(t, string(output), "lot-17 is NOT RELEASED: a lot with this key has been judged before")
	contains(t, string(output), "\nlot-18,", `{fate="surplus",population="lot",study="lots"} 0`) // nothing came after a stop
}
