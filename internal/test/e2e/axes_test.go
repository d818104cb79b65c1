//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// spectra writes a population's observations over an axis that begins at a position and has steps of 2.
func spectra(t *testing.T, population string, first int) string {
	text := "id,population," + strings.Join(axisFrom(first), ",") + "\n"
	for i := range 60 {
		values := must(json.Marshal(vector("default", population, i)))
		text += fmt.Sprintf("%s%d,%[1]s,%[3]s\n", population, i, strings.Trim(string(values), "[]"))
	}
	path := filepath.Join(t.TempDir(), "spectra.csv")
	must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func axisFrom(first int) (names []string) {
	for v := range vector("default", "A", 0) {
		names = append(names, fmt.Sprint(first+2*v))
	}
	return names
}

func TestARangeAndAnotherAxisGoThroughTheJournal(t *testing.T) {
	t.Parallel()
	s := newStudy(t, fmt.Sprintf(`procedure: distance-classifier, delta: 1000, interpolate: true, variables: [%s], `+
		`transform: ["savgol:5:2:0", "range:410:460"]`, strings.Join(axisFrom(400), ","))+twoPopulations)
	worker := s.serve()
	shifted := spectra(t, "B", 401)
	s.run(3, "send", "--all", spectra(t, "A", 400)) // it lacks B
	s.run(0, "send", "--all", shifted)
	s.events(1, "result")
	worker.stop()

	worker = s.serve()
	var model struct{ Centers [][]float64 }
	_, text := worker.get("/api/v1/studies/" + s.name + "/runs/default/model")
	if err := json.Unmarshal([]byte(text), &model); err != nil || len(model.Centers) != 2 || len(model.Centers[0]) != 26 {
		t.Fatalf("got %.200s", text)
	}
	_, plot := worker.get("/api/v1/studies/" + s.name + "/runs/default/observations")
	contains(t, plot, `"A0"`, `"B0"`)
	s.run(0, "send", "--queries", shifted)
	exported, _ := s.run(0, "export")
	contains(t, exported, "id,population,400,402,", "\nB0,B,")
	revised, _ := s.run(0, "revise", "--without", "B:B0")
	contains(t, revised, "result (complete)")
}
