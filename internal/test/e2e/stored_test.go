//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// Each file of testdata holds what one format version stored: a journal, an embedded data folder,
// and a model. Every later release must open them all, so they are never changed or removed. For a
// new format, add one with -store testdata/format-N.zip.
var store = flag.String("store", "", "write what this release stores to this file")

const storedStudy = classifier + ", runs: by-key, partitions: 1"

// storedRuns are in the pilot, in the second stage, and finished with an audit.
var storedRuns = map[string]int{"pilot": 5, "sampling": 9, "done": 60}

func fixed(s *study) *study {
	s.name = "stored"
	s.configure(storedStudy)
	return s
}

func TestStore(t *testing.T) {
	if *store == "" {
		t.Skip("only with -store")
	}
	s := fixed(embedded(t, storedStudy))
	worker := s.serve()
	for run, n := range storedRuns {
		s.produce(s.both(run, 0, n)...)
	}
	s.produce(s.retarget("queries", s.observations("done", "B", 90, 91))...)
	s.read("predictions", 1)
	worker.awaitMetric(0, "lag_records")
	for range 100 { // these make the journal long enough for an index
		s.produce(&kgo.Record{Topic: s.topic("A"), Value: bytes.Repeat([]byte("no key "), 100)})
	}
	await(t, "a checkpoint that names an index", func() bool {
		records := s.read("journal", 1)
		return bytes.Contains(records[len(records)-1].Value, []byte(`"index":{`))
	})
	_, model := worker.get("/api/v1/studies/stored/runs/done/model")
	s.write("model.json", model)
	for _, topic := range []string{"A", "B", "journal"} {
		s.write(topic+".json", string(must(json.Marshal(s.dump(topic)))))
	}
	worker.stop()
	check(t, os.Remove(filepath.Join(s.dir, "config.yaml")))
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	check(t, archive.AddFS(os.DirFS(s.dir)))
	check(t, archive.Close())
	check(t, os.WriteFile(*store, file.Bytes(), 0o644))
}

type storedRecord struct {
	Key, Value []byte
	Headers    []kgo.RecordHeader
	Time       time.Time
}

func TestWhatEarlierReleasesStoredStillOpens(t *testing.T) {
	t.Parallel()
	for _, path := range slices.Concat([]string{"testdata/format-1.zip"}, must(filepath.Glob("testdata/format-[2-9]*.zip"))) {
		archive := must(zip.OpenReader(path))
		defer archive.Close()
		carriesOn := func(t *testing.T, s *study, announced bool) {
			worker := s.serve()
			worker.awaitMetric(2*5+2*9, "observations_collected")
			if worker.metric("audit_checked") < 1 {
				t.Error("the audit was lost")
			}
			for run := range storedRuns {
				s.produce(s.both(run, 3, 60)...)
			}
			s.produce(s.retarget("queries", s.observations("done", "A", 90, 91))...)
			s.read("predictions", 1)
			for run := range storedRuns {
				await(t, "the result of "+run, func() bool {
					status, _ := worker.get("/api/v1/studies/stored/runs/" + run + "/result")
					return status == 200
				})
				_, result := worker.get("/api/v1/studies/stored/runs/" + run + "/result")
				want := s.analyze(run, s.both(run, 0, 60))
				agree(t, withoutAdditions([]event{parse([]byte(result))}), withoutAdditions(ofType("result", want)))
				if announced {
					agree(t, withoutAdditions(s.events(len(storedRuns), "result")), withoutAdditions(want))
				}
			}
		}
		t.Run(path+"/journal", func(t *testing.T) {
			cluster := must(kafkatest.Start(apache, 1, false)) // each format has the same names for its topics
			t.Cleanup(cluster.Close)
			s := fixed(on(t, cluster.Brokers, storedStudy))
			for _, topic := range []string{"A", "B", "journal"} {
				var records []storedRecord
				check(t, json.Unmarshal(must(fs.ReadFile(archive, topic+".json")), &records))
				s.load(topic, records)
			}
			carriesOn(t, s, false)
		})
		t.Run(path+"/folder and model", func(t *testing.T) {
			s := fixed(embedded(t, storedStudy))
			check(t, os.CopyFS(s.dir, archive))
			carriesOn(t, s, true)
			classify := s.start("classify", "--model", "model.json", s.write("q.csv", s.csv(s.both("q", 0, 1))))
			classify.wait()
			contains(t, classify.out.String(), "\nA0,A,", "\nB0,B,")
		})
	}
}

// withoutAdditions takes out of events the fields that the first release did not put in.
func withoutAdditions(events []event) []event {
	for _, e := range events {
		delete(e, "model_id")
		populations, _ := e["populations"].([]any)
		for _, population := range populations {
			delete(population.(event), "forecast")
		}
		delete(e, "reason")
		if model, ok := e["model"].(event); ok {
			delete(model, "means")
			delete(model, "far_sq")
		}
	}
	return events
}

func TestAJournalOfAnUnknownFormatIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.createTopic("journal", 1, "cleanup.policy", "compact")
	s.produce(&kgo.Record{Topic: s.topic("journal"), Key: []byte("k"), Value: []byte("v"), Headers: []kgo.RecordHeader{{Key: "format", Value: []byte("99")}}})
	for _, command := range []string{"serve", "reset", "export"} {
		_, log := s.run(1, command)
		contains(t, log, `has version "99"`, "run the release that wrote it")
	}
	if end := s.ends(s.topic("journal"))[0]; end != 1 {
		t.Errorf("the journal has grown to offset %d", end)
	}
}

func TestAJournalThatWouldForgetIsRefused(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.createTopic("journal", 1, "cleanup.policy", "delete", "retention.ms", "1000000")
	s.ends(s.topic("journal"))
	if _, log := s.run(2, "serve"); !slices.Contains(strings.Fields(log), "cleanup.policy=compact") {
		t.Error(log)
	}
}
