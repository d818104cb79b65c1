//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

const keyed = classifier + ", runs: by-key, partitions: 3"

func TestKeyedRunsAreApartAndShrinkToTheirResults(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed+", query_wait: 1s")
	first, second := s.serve(), s.serve()
	await(t, "the work to be shared", func() bool { return first.metric("units") == 4 && second.metric("units") == 2 })
	s.produce(s.observations("stalled", "A", 0, 50)...)
	s.produce(&kgo.Record{Topic: s.topic("A"), Value: []byte("[1]")})
	keys := []string{"lot 1", "a/b", "<b>", "01005", "ü"}
	for _, key := range keys {
		s.produce(s.both(key, 0, 60)...)
	}
	events := s.events(len(keys), "result")
	for _, key := range keys {
		agree(t, events, s.analyze(key, s.both(key, 0, 60)))
		s.produce(s.retarget("queries", s.observations(key, "B", 99, 100))...)
	}
	s.produce(s.retarget("queries", s.observations("stalled", "B", 0, 1))...)
	s.read("predictions", len(keys))
	var reasons []string
	for _, record := range s.read("rejected", 2) {
		reasons = append(reasons, header(record, "reason"))
	}
	if slices.Sort(reasons); fmt.Sprint(reasons) != "[bad_key no_model]" {
		t.Errorf("rejected for %v", reasons)
	}
	for _, worker := range []*process{first, second} {
		await(t, "every worker to show every run", func() bool {
			_, text := worker.get("/api/v1/studies/" + s.name + "/runs")
			return strings.Contains(text, `"total":6`)
		})
	}

	live := map[string]bool{}
	for _, record := range s.read("journal", 0) {
		live[string(record.Key)] = record.Value != nil
	}
	for key, held := range live {
		if held && strings.HasPrefix(key, "observation/") && !strings.HasSuffix(key, "/stalled") {
			t.Fatalf("the journal still holds %s", key)
		}
	}
	exported, _ := s.run(0, "export", "--run", "a/b")
	again, _ := s.run(0, "analyze", s.write("exported.csv", exported), "--json", "--run", "a/b")
	agree(t, events, parseLines(again))

	// Late observations start no new run, even after a restart; a reset does.
	first.stop()
	second.kill()
	worker := s.serve()
	s.produce(s.both("01005", 60, 80)...)
	s.run(0, "reset", "--run", "a/b")
	s.produce(s.both("a/b", 100, 160)...)
	results := ofType("result", s.events(len(keys)+1, "result"))
	worker.awaitMetric(0, "lag_records")
	worker.awaitMetric(float64(len(keys)), "results", "complete")
	if i := slices.IndexFunc(results, func(e event) bool { return strings.HasSuffix(e["id"].(string), "a%2Fb/result@1") }); i < 0 || len(results) != len(keys)+1 {
		t.Errorf("want one more result, of the run that was reset; got %d", len(results))
	}
}

func TestMisplacedKeysAreReportedWithTheCure(t *testing.T) {
	t.Parallel()
	unequal := newStudy(t, keyed)
	unequal.createTopic("A", 2)
	unequal.createTopic("B", 3)
	await(t, "the topics", func() bool { return len(unequal.ends(unequal.topic("B"))) == 3 })
	_, log := unequal.run(2, "serve")
	contains(t, log, "A has 2", "B has 3", "add partitions")

	s := newStudy(t, keyed)
	worker := s.serve()
	s.client = s.connect(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	s.produce(s.observations("lot", "A", 0, 3)...)
	worker.awaitMetric(3, "observations_collected")
	stray := s.observations("lot", "B", 0, 1)[0]
	stray.Partition = 2
	s.produce(stray)
	contains(t, header(s.read("rejected", 1)[0], "error"), "is in partition 0, but this record is in partition 2", "murmur2")
}

func TestARunWhoseRecordsAreInABacklogDoesNotExpire(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", expire_after: 3s")
	worker := s.serve()
	s.produce(s.both("default", 0, 3)...)
	worker.awaitMetric(6, "observations_collected")
	worker.signal(syscall.SIGSTOP)
	overdue := time.Now().Add(4 * time.Second)
	await(t, "the run to be overdue", func() bool { return time.Now().After(overdue) })
	s.produce(s.both("default", 3, 60)...)
	worker.signal(syscall.SIGCONT)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

func TestCapsRejectVisiblyAndIdleRunsExpire(t *testing.T) {
	t.Parallel()
	const settings = classifier + ", runs: by-key, partitions: 1"
	s := newStudy(t, settings)
	s.head += "\nlimits: {max_open_runs: 2, max_held_mib: 1}"
	s.configure(settings)
	worker := s.serve()
	s.produce(slices.Concat(s.observations("one", "A", 0, 2200), s.observations("two", "A", 0, 1), s.observations("three", "A", 0, 1))...)
	worker.awaitMetric(1, "rejected_total", "too_many_runs")
	if held, shed := worker.metric("observations_held"), worker.metric("rejected_total", "held_memory"); shed < 1 || held+shed != 2200-8 {
		t.Errorf("%v are held and %v rejected; want every observation past the pilot to be one or the other", held, shed)
	}
	worker.stop()
	s.configure(settings + ", expire_after: 1s")
	s.serve()
	events := s.events(2, "result")
	if results := ofType("result", events); results[0]["outcome"] != "expired" || len(ofType("stop", events)) != 4 {
		t.Errorf("want both runs stopped and expired, got %v", events)
	}
}
