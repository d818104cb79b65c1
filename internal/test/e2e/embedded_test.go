//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	wire "encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// These tests are of the embedded broker's folder and its limits.

// withRetention gives an embedded study's broker a retention, which is the inside of a YAML mapping.
func (s *study) withRetention(retention, settings string) *study {
	s.head = fmt.Sprintf("kafka: {embedded: {listen: %s, retention: {%s}}, session_timeout: 1s}", s.brokers[0], retention)
	s.configure(settings)
	return s
}

func (s *study) dataDir() string { return filepath.Join(s.dir, "suffice-data") }

// inPartition returns the path of a file of a topic's first partition.
func (s *study) inPartition(suffix, file string) string {
	return filepath.Join(s.dataDir(), "log", "partitions", s.topic(suffix)+"-0", file)
}

// bytesOf returns the size of the segments of a topic's first partition.
func (s *study) bytesOf(suffix string) (total int64) {
	for _, path := range must(filepath.Glob(s.inPartition(suffix, "*.dat"))) {
		if info, err := os.Stat(path); err == nil {
			total += info.Size()
		}
	}
	return total
}

// wideValues draws observation i of a population, whose values need all of their 64 bits.
func wideValues(population string, i, variables int) []float64 {
	random := rand.New(rand.NewPCG(uint64(population[0]), uint64(i)))
	values := make([]float64, variables)
	for v := range values {
		values[v] = random.NormFloat64()
	}
	return values
}

// wideRecords returns records [from, to) of A and of B, in binary.
func (s *study) wideRecords(from, to, variables int) (records []*kgo.Record) {
	for _, population := range []string{"A", "B"} {
		for i := from; i < to; i++ {
			records = append(records, &kgo.Record{
				Topic: s.topic(population),
				Value: must(wire.Append(nil, wire.LittleEndian, wideValues(population, i, variables))),
				Headers: []kgo.RecordHeader{
					{Key: "id", Value: fmt.Append(nil, population, i)}, {Key: "content-type", Value: []byte("application/x-float64")},
				},
			})
		}
	}
	return records
}

// A run of wideClassifier that has openCount of each population is open, and revising it takes a commit of 1.3 MB.
const (
	wideClassifier = "procedure: distance-classifier, delta: 1e9, pilot: 8" + twoPopulations
	wideVariables  = 12_000
	openCount      = 7
)

func TestACrashBetweenABatchAndItsIndexEntryLosesNoRun(t *testing.T) {
	t.Parallel()
	s := embedded(t, wideClassifier)
	worker := s.serve()
	s.produce(s.wideRecords(0, openCount, wideVariables)...)
	worker.awaitMetric(2*openCount, "observations_collected")
	worker.stop()
	exported, _ := s.run(0, "export")

	// A revision is made, and the folder is then taken back to the middle of its commit.
	before := t.TempDir()
	check(t, os.CopyFS(before, os.DirFS(s.dataDir())))
	at := int(s.bytesOf("journal"))
	entries := len(must(os.ReadFile(s.inPartition("journal", "0.idx"))))
	s.run(0, "revise")
	data := must(os.ReadFile(s.inPartition("journal", "0.dat")))
	index := must(os.ReadFile(s.inPartition("journal", "0.idx")))

	const atLength, beforeLength, entryBytes, large = 8, 12, 15, 500_000
	for {
		size := beforeLength + int(wire.BigEndian.Uint32(data[at+atLength:]))
		at += size
		if size > large {
			break
		}
		entries += entryBytes
	}
	check(t, os.RemoveAll(s.dataDir()))
	check(t, os.CopyFS(s.dataDir(), os.DirFS(before)))
	check(t, os.WriteFile(s.inPartition("journal", "0.dat"), data[:at], 0o600))
	check(t, os.WriteFile(s.inPartition("journal", "0.idx"), index[:entries], 0o600))

	worker = s.serve()
	if got := worker.metric("observations_collected"); got != 2*openCount {
		t.Fatalf("the run has %v observations, want %d", got, 2*openCount)
	}
	if again, _ := s.run(0, "export"); again != exported {
		t.Error("the run's observations have changed")
	}
}

// damage flips a bit in the middle of a topic's first segment, and checks that the folder is refused as it is.
// It then does what the message says.
func (s *study) damage(suffix string) {
	s.t.Helper()
	path := s.inPartition(suffix, "0.dat")
	data := must(os.ReadFile(path))
	data[len(data)/2] ^= 4
	check(s.t, os.WriteFile(path, data, 0o600))

	worker := s.start("serve", "-c", "config.yaml")
	await(s.t, "the worker to end or be ready", func() bool {
		status, _ := worker.get("/-/ready")
		return status == http.StatusOK || worker.hasEnded()
	})
	if !bytes.Equal(must(os.ReadFile(path)), data) {
		s.t.Fatal("the damaged file has been changed")
	}
	if status := worker.wait(); status != 1 {
		s.t.Errorf("exit status %d, want 1", status)
	}
	contains(s.t, worker.log.String(), s.topic(suffix)+"-0/0.dat: the batch at byte", "make an empty file named salvage")

	s.write("suffice-data/salvage", "")
}

func TestABadBitIsNamedAndWhatIsSoundCanBeSaved(t *testing.T) {
	t.Parallel()
	for _, suffix := range []string{"journal", "A"} {
		t.Run(suffix, func(t *testing.T) {
			t.Parallel()
			s := embedded(t, classifier)
			worker := s.serve()
			for from := 0; from < 60; from += 10 {
				s.produce(s.both("default", from, from+10)...)
				s.catchUp(worker, "default")
			}
			published := s.events(1, "result")
			worker.stop()
			exported, _ := s.run(0, "export")

			s.damage(suffix)
			worker = s.serve()
			worker.awaitMetric(1, "results", "complete")
			if again, _ := s.run(0, "export"); strings.Count(again, "\n") != strings.Count(exported, "\n") {
				t.Error("the run has other observations")
			}
			s.produce(s.queries(0, 1)...)
			s.answersAre(0, 1)

			// Only a journal that is cut back has events go out again, and they are the same.
			once := map[any]event{}
			for _, e := range withoutAudits(s.events(1, "result")) {
				if once[e["id"]] != nil && suffix != "journal" {
					t.Errorf("%s went out twice", e["id"])
				}
				once[e["id"]] = e
			}
			for _, e := range withoutAudits(published) {
				same(t, once[e["id"]], e)
			}
			if kept := must(filepath.Glob(s.dataDir() + "/damaged/*/*/0.dat")); len(kept) != 1 {
				t.Errorf("the damaged files that were kept are %q", kept)
			}
		})
	}
}

func withoutAudits(events []event) (others []event) {
	for _, e := range events {
		if e["type"] != "audit" {
			others = append(others, e)
		}
	}
	return others
}

func TestTheEmbeddedBrokerTakes300000Variables(t *testing.T) {
	t.Parallel()
	const variables = 300_000
	takes := func(t *testing.T, s *study) {
		worker := s.serve()
		body := string(s.wideRecords(0, 1, variables)[0].Value)
		path := "/api/v1/studies/" + s.name + "/populations/A/observations?wait=60&run=wide"
		status, reply := worker.request("POST", path, body, "Content-Type", "application/x-float64")
		if status != http.StatusOK || parse([]byte(reply))["fate"] != "used" {
			t.Errorf("POST gives %d %s", status, reply)
		}

		var scan strings.Builder
		for v, value := range wideValues("B", 0, variables) {
			fmt.Fprintf(&scan, "%d,%.5f\n", 400+v, value)
		}
		check(t, os.MkdirAll(filepath.Join(s.dir, "scans", "B"), 0o755))
		s.write("scans/B/scan.csv", scan.String())
		follower := s.follow("--run", "followed")
		follower.awaitOutput("B/scan.csv: ")
		contains(t, follower.out.String(), "B/scan.csv: used")
	}

	t.Run("a new folder", func(t *testing.T) {
		t.Parallel()
		takes(t, embedded(t, storedStudy))
	})
	t.Run("an earlier release's", func(t *testing.T) {
		t.Parallel()
		s := fixed(embedded(t, storedStudy))
		archive := must(zip.OpenReader("testdata/format-2.zip"))
		defer archive.Close()
		check(t, os.CopyFS(s.dir, archive))
		takes(t, s)
	})
}

// gauge returns a metric that has no labels, or -1 if there is none.
func (p *process) gauge(name string) float64 {
	_, text := p.get("/metrics")
	for line := range strings.Lines(text) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return must(strconv.ParseFloat(strings.TrimSpace(value), 64))
		}
	}
	return -1
}

func TestTheFolderAndItsDiskHaveMetrics(t *testing.T) {
	t.Parallel()
	s := embedded(t, classifier)
	worker := s.trained()
	if used := worker.gauge("suffice_embedded_data_bytes"); used < float64(s.bytesOf("A")+s.bytesOf("B")) || used > 10e6 {
		t.Errorf("the folder is said to have %v bytes", used)
	}
	if free := worker.gauge("suffice_embedded_free_bytes"); free <= 0 {
		t.Errorf("the disk is said to have %v bytes free", free)
	}
	contains(t, string(must(os.ReadFile("../../../docs/metrics.md"))), "suffice_embedded_data_bytes", "suffice_embedded_free_bytes")
}
