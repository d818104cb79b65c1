//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"io/fs"
	"os"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// Each archive holds runs that one release began and left open, with the events that the same binary
// gave on all of their data. They are never changed. They were written with -binary and -begin.
var openRunsArchives = []string{"testdata/open-runs-1.zip", "testdata/open-runs-2.zip"}

var begin = flag.String("begin", "", "write runs that are begun and left open to this file")

const twoPopulations = ", populations: [{name: A}, {name: B}]"

// openRuns have had their first plan once each population has begunWith observations.
var openRuns = map[string]string{
	"open-classifier":      "procedure: distance-classifier, method: calibrated, alpha: 0.02",
	"open-means":           "procedure: mean-test, method: calibrated, delta: 2",
	"open-published-means": "procedure: mean-test, delta: 2",
	"open-region":          "procedure: confidence-region, method: calibrated, delta: 1.5",
	"open-ball":            "procedure: confidence-ball, method: calibrated, delta: 4",
	"open-spread":          "procedure: covariance-test, method: calibrated, delta: 8",
	"open-selection":       "procedure: variable-selection, delta: 0.8",
}

const begunWith = 12

type openRun struct {
	Topics map[string][]storedRecord
	Events []event
}

func named(s *study, name, settings string) *study {
	s.name = name
	s.configure(settings)
	return s
}

func TestBeginRuns(t *testing.T) {
	if *begin == "" {
		t.Skip("only with -begin")
	}
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, settings := range openRuns {
		s := named(newStudy(t, settings), name, settings+twoPopulations)
		worker := s.serve()
		s.produce(s.both("default", 0, begunWith)...)
		worker.awaitMetric(2*begunWith, "observations_collected")
		worker.stop()
		stored := openRun{Topics: map[string][]storedRecord{}, Events: s.analyze("default", s.both("default", 0, 200))}
		for _, topic := range []string{"A", "B", "journal", "events"} {
			stored.Topics[topic] = s.dump(topic)
		}
		check(t, json.NewEncoder(must(archive.Create(name))).Encode(stored))
	}
	check(t, archive.Close())
	check(t, os.WriteFile(*begin, file.Bytes(), 0o644))
}

func TestARunThatAnEarlierReleaseBeganEndsAsItWouldHaveEndedIt(t *testing.T) {
	t.Parallel()
	for _, path := range openRunsArchives {
		t.Run(path, func(t *testing.T) { finishOpenRuns(t, path) })
	}
}

func finishOpenRuns(t *testing.T, path string) {
	archive := must(zip.OpenReader(path))
	defer archive.Close()

	cluster := must(kafkatest.Start(apache, 1, false)) // each archive has the same names for its topics
	t.Cleanup(cluster.Close)

	for name, settings := range openRuns {
		t.Run(name, func(t *testing.T) {
			var stored openRun
			check(t, json.Unmarshal(must(fs.ReadFile(archive, name)), &stored))
			s := named(on(t, cluster.Brokers, settings), name, settings+twoPopulations)
			for topic, records := range stored.Topics {
				s.load(topic, records)
			}
			s.serve()
			s.produce(s.both("default", begunWith, 200)...)
			agree(t, withoutWords(withoutAdditions(s.events(1, "result"))), withoutWords(withoutAdditions(stored.Events)))
		})
	}
}

// withoutWords takes out of events what a release may change: sentences may be reworded, and warnings added.
func withoutWords(events []event) []event {
	for _, e := range events {
		delete(e, "summary")
		delete(e, "warnings")
		delete(e, "verdict")
	}
	return events
}

// dump returns the committed records of a topic with one partition.
func (s *study) dump(topic string) (records []storedRecord) {
	for _, r := range s.read(topic, 1) {
		records = append(records, storedRecord{r.Key, r.Value, r.Headers, r.Timestamp})
	}
	return records
}

// load makes a topic that holds what dump returned.
func (s *study) load(topic string, records []storedRecord) {
	s.createTopic(topic, 1, "retention.ms", "-1")
	for _, r := range records {
		s.produce(&kgo.Record{Topic: s.topic(topic), Key: r.Key, Value: r.Value, Headers: r.Headers, Timestamp: r.Time})
	}
}
