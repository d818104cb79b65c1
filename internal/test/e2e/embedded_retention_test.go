//go:build unix

package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

var queryCount = flag.Int("queries", 3000, "how many queries the test of retention begins with; it sends ten times as many")

// peakMemory returns the most memory that a process has had, or 0 if there is no telling.
func (p *process) peakMemory() (bytes int64) {
	info, _ := debug.ReadBuildInfo()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	if err != nil || slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 0
	}

	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	must(fmt.Sscan(rest, &bytes))
	return bytes << 10
}

// padded makes records larger, with white space after their JSON.
func padded(size int, records []*kgo.Record) []*kgo.Record {
	for _, record := range records {
		record.Value = append(record.Value, bytes.Repeat([]byte(" "), size)...)
	}
	return records
}

// uncompressed has what the study produces take as much disk as its records' sizes say.
func (s *study) uncompressed() *study {
	s.client = s.connect(kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerBatchMaxBytes(200_000))
	return s
}

func TestAStartAfterACrashDoesNotHoldAPartitionInMemory(t *testing.T) {
	t.Parallel()
	const partitionBytes = 200 << 20
	s := embedded(t, classifier)
	worker := s.serve()
	if worker.peakMemory() == 0 {
		t.Skip("a process's memory cannot be measured here")
	}

	s.createTopic("other", 1)
	s.client = s.connect(kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerBatchMaxBytes(5<<20))
	value := make([]byte, 4<<20)
	for range partitionBytes / len(value) {
		s.produce(&kgo.Record{Topic: s.topic("other"), Value: value})
	}
	worker.kill()

	peak := s.serve().peakMemory()
	t.Logf("%d MiB for a partition of %d MiB", peak>>20, partitionBytes>>20)
	if peak > partitionBytes*3/4 {
		t.Error("that is too much")
	}
}

// The long form is -queries 200000.
func TestWithRetentionTenTimesTheQueriesTakeTheSameDiskAndMemory(t *testing.T) {
	t.Parallel()
	s := embedded(t, classifier).withRetention("size: 1MB", classifier).uncompressed()
	worker := s.trained()
	exported, _ := s.run(0, "export")

	const atOnce = 1000
	queries := s.queries(0, atOnce)
	measure := func(count int) (disk, memory int64) {
		for range count / atOnce {
			var records []*kgo.Record
			for _, query := range queries {
				records = append(records, &kgo.Record{Topic: query.Topic, Value: query.Value})
			}
			s.produce(append(records, &kgo.Record{Topic: s.topic("queries"), Value: make([]byte, 20_000)})...)
		}
		worker.awaitMetric(float64(count), "predictions_total")

		// Beside the size, each partition has its newest segment, which ends with a whole batch.
		const most = 1e6 + 3*300_000
		await(t, "the disk to be freed", func() bool {
			return s.bytesOf("queries")+s.bytesOf("predictions")+s.bytesOf("rejected") < most
		})
		disk = int64(worker.gauge("suffice_embedded_data_bytes"))

		worker.kill()
		worker = s.serve()
		s.uncompressed() // a producer that outlives a crash may store a batch twice
		memory = worker.peakMemory()
		t.Logf("after %d more queries: %d KiB of disk, and %d MiB of memory after a crash", count, disk>>10, memory>>20)
		return disk, memory
	}

	disk, memory := measure(*queryCount)
	moreDisk, moreMemory := measure(9 * *queryCount)
	const stateLogs = 2 << 20 // kfake rewrites each of its two once it has 1 MiB
	if moreDisk > disk+stateLogs || moreMemory > 2*memory {
		t.Error("the disk or the memory has grown")
	}

	// No query is answered again, or taken for lost.
	s.produce(s.queries(0, 1)...)
	await(t, "the last answer", func() bool { return worker.metric("predictions_total") > 0 })
	if answers, lost := worker.metric("predictions_total"), worker.metric("input_lost_records_total"); answers != 1 || lost != 0 {
		t.Errorf("%v answers to one query, and %v records lost", answers, lost)
	}
	if again, _ := s.run(0, "export"); again != exported {
		t.Error("the run's observations have changed")
	}
}

// hasFirstSegment reports whether a topic's first partition still begins at offset 0.
func (s *study) hasFirstSegment(suffix string) bool {
	_, err := os.Stat(s.inPartition(suffix, "0.dat"))
	return err == nil
}

// eager returns a study whose broker deletes whatever it may at once. Its config also has a study called clock.
func eager(t *testing.T, settings string) *study {
	s := embedded(t, settings).withRetention("age: 1ms, size: 1MB", settings).uncompressed()
	s.configureWithClock(settings)
	return s
}

func (s *study) configureWithClock(settings string) {
	s.write("config.yaml", fmt.Sprintf("%s\nhttp: {listen: ${LISTEN}}\nstudies: [{name: %s, %s}, {name: clock, %s}]\n",
		s.head, s.name, settings, storedStudy))
}

// awaitSweep waits until retention has looked at all that is in the topics now. It has done so once it has
// deleted a dead letter that came later, of the study clock.
func (s *study) awaitSweep() {
	s.t.Helper()
	other := *s
	other.name = "clock"
	segments := func() []string { return must(filepath.Glob(other.inPartition("rejected", "*.dat"))) }

	for range 2 { // a sweep may be under way at the first
		before := segments()
		s.produce(&kgo.Record{Topic: other.topic("A"), Value: make([]byte, 40_000)}) // it fills a segment
		await(s.t, "a dead letter to come and go", func() bool {
			after := segments()
			return len(after) == 1 && !slices.Contains(before, after[0]) && other.bytesOf("rejected") < 40_000
		})
	}
}

func TestRetentionKeepsWhatRunsAndQueriesNeed(t *testing.T) {
	t.Parallel()
	const settings = classifier + keyedSettings + ", partitions: 1"
	s := eager(t, settings)
	worker := s.serve()
	send := func(run string, from, to int) { s.produce(padded(10_000, s.both(run, from, to))...) }

	// The first run is removed, the second is open for a long time, and the third has finished.
	send("removed", 0, 30)
	s.catchUp(worker, "removed")
	send("open", 0, 5)
	send("finished", 0, 60)
	s.produce(padded(10_000, s.retarget("queries", s.observations("open", "B", 100, 160)))...)
	s.events(2, "result")
	s.awaitSweep()
	for _, suffix := range []string{"A", "B", "queries"} {
		if !s.hasFirstSegment(suffix) {
			t.Errorf("records of %s that are needed have been deleted", suffix)
		}
	}

	s.run(0, "reset", "--study", s.name, "--run", "removed")
	await(t, "the removed run's records to be deleted", func() bool { return !s.hasFirstSegment("A") && !s.hasFirstSegment("B") })
	worker.kill()
	worker = s.serve()
	s.uncompressed()
	s.awaitSweep()

	send("open", 5, 60)
	worker.awaitMetric(60, "predictions_total")
	await(t, "the answered queries to be deleted", func() bool { return !s.hasFirstSegment("queries") })
	s.awaitSweep()

	// A smaller delta needs records that came after the stops.
	worker.stop()
	s.configure(strings.Replace(settings, "delta: 10", "delta: 7", 1))
	s.run(0, "revise", "--all")
	s.serve()
	for _, run := range []string{"open", "finished"} {
		agree(t, s.revisedEvents(run, 1), s.analyze(run, s.both(run, 0, 60)))
	}
	if !s.hasFirstSegment("events") {
		t.Error("events have been deleted")
	}
}

func TestRetentionLeavesTheTopicsOfAStudyThatIsNotBeingServed(t *testing.T) {
	t.Parallel()
	s := eager(t, "procedure: distance-classifier, delta: 10, populations: [{name: A, topic: clock.A}, {name: B}]")
	s.start("serve", "-c", "config.yaml", "--study", "clock").awaitReady()

	s.awaitSweep()
	s.name = "clock"
	if !s.hasFirstSegment("A") {
		t.Error("records that the other study has yet to read have been deleted")
	}
}
