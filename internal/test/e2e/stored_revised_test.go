//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// The archive holds a data folder whose journal has format 2, an index, and runs under two settings.
// Beside it is what the release that wrote it printed. It is never changed. It was written with
// -binary and -store-revised.
const revisedArchive = "testdata/revised-2.zip"

var storeRevised = flag.String("store-revised", "", "write a study that has been revised under new settings to this file")

// revisedSettings returns the study before and after its revision. Format 2 stored only a hash of so long a list of variables.
func revisedSettings() (before, after string) {
	var names []string
	for v := range vector("", "", 0) {
		names = append(names, fmt.Sprint("variable-", v+1))
	}

	common := "procedure: distance-classifier, pilot: 8, runs: by-key, partitions: 1, variables: [" + strings.Join(names, ", ") + "], "
	before = common + "delta: 30, transform: snv, populations: [{name: A, average: 2}, {name: B}]"
	after = common + "delta: 10, populations: [{name: A}, {name: B}]"
	return before, after
}

func TestStoreRevised(t *testing.T) {
	if *storeRevised == "" {
		t.Skip("only with -store-revised")
	}
	before, after := revisedSettings()
	s := named(embedded(t, before), "stored", before)

	worker := s.serve()
	s.produce(s.both("earlier", 0, 40)...)
	s.produce(s.both("open", 0, 6)...)
	s.events(1, "result")
	worker.awaitMetric(0, "lag_records")
	worker.stop()

	s.configure(after)
	s.run(0, "revise", "--run", "open", "--without", "B:B2")
	worker = s.serve()
	for range 100 { // these make the journal long enough for an index
		s.produce(&kgo.Record{Topic: s.topic("A"), Value: bytes.Repeat([]byte("no key "), 100)})
	}
	await(t, "a checkpoint that names an index", func() bool {
		records := s.read("journal", 1)
		return bytes.Contains(records[len(records)-1].Value, []byte(`"index":{`))
	})

	exported, _ := s.run(0, "export", "--run", "earlier")
	s.write("earlier.csv", exported)
	_, plot := worker.get("/api/v1/studies/stored/runs/earlier/observations")
	s.write("earlier.json", plot)
	worker.stop()

	check(t, os.Remove(filepath.Join(s.dir, "config.yaml")))
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	check(t, archive.AddFS(os.DirFS(s.dir)))
	check(t, archive.Close())
	check(t, os.WriteFile(*storeRevised, file.Bytes(), 0o644))
}

func TestRunsUnderEarlierSettingsOfFormat2KeepThem(t *testing.T) {
	t.Parallel()
	before, after := revisedSettings()
	s := named(embedded(t, before), "stored", before)
	archive := must(zip.OpenReader(revisedArchive))
	defer archive.Close()
	check(t, os.CopyFS(s.dir, archive))
	stored := func(name string) []byte { return must(os.ReadFile(filepath.Join(s.dir, name))) }

	_, log := s.run(2, "serve")
	contains(t, log, "delta was 10 and is now 30")

	// The first worker reads the old settings and stores them anew, and the second reads those.
	s.configure(after)
	for round := range 2 {
		worker := s.serve()
		s.produce(s.both("open", 6+round, 7+round)...)
		worker.awaitMetric(float64(13+2*round), "observations_collected")

		if exported, _ := s.run(0, "export", "--run", "earlier"); exported != string(stored("earlier.csv")) {
			t.Errorf("the export has changed to:\n%.500s", exported)
		}
		_, plot := worker.get("/api/v1/studies/stored/runs/earlier/observations")
		same(t, parse([]byte(plot)), parse(stored("earlier.json")))
		worker.stop()
	}

	out, _ := s.run(0, "revise", "--run", "earlier")
	contains(t, out, "average was 2 and is now 1", `transform was ["snv"] and is now unset`, "with 80 records kept")
	if strings.Contains(out, "variables was") {
		t.Errorf("the variables have not changed, but:\n%s", out)
	}
}
