//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// sorting is where the records of a topic for all populations name theirs.
type sorting string

const (
	byField  sorting = ", population_path: sample.class"
	byHeader sorting = ", population_header: class"
	byKey    sorting = ""
)

var sortings = map[string]sorting{"field": byField, "header": byHeader, "key": byKey}

// sharing returns the keys that have a study read all its populations from its topic scans.
func (s *study) sharing(by sorting) string {
	return fmt.Sprintf(", topics: {observations: %s}%s", s.topic("scans"), by)
}

// shared returns copies of the populations' records for the topic scans, with others among them that are not
// for the study. Queries stay as they are.
func (s *study) shared(by sorting, records []*kgo.Record) (mixed []*kgo.Record) {
	for i, record := range records {
		population := strings.TrimPrefix(record.Topic, s.name+".")
		if population == "queries" {
			mixed = append(mixed, record)
			continue
		}

		mixed = append(mixed, s.addressed(by, population, record))
		switch i % 10 {
		case 3:
			mixed = append(mixed, s.addressed(by, "blank", record))
		case 5:
			mixed = append(mixed, &kgo.Record{Topic: s.topic("scans"), Value: []byte(`{"heartbeat": true}`)})
		case 7:
			mixed = append(mixed, &kgo.Record{Topic: s.topic("scans"), Value: []byte("ping")})
		}
	}
	return mixed
}

func (s *study) addressed(by sorting, population string, record *kgo.Record) *kgo.Record {
	out := &kgo.Record{
		Topic: s.topic("scans"), Key: record.Key, Value: record.Value,
		Headers: slices.Clone(record.Headers), Timestamp: record.Timestamp,
	}
	fields, isObject := bytes.CutSuffix(record.Value, []byte("}"))
	switch {
	case by == byKey:
		out.Key = []byte(population)
	case by == byHeader:
		out.Headers = append(out.Headers, kgo.RecordHeader{Key: "class", Value: []byte(population)})
	case isObject && record.Headers == nil:
		out.Value = fmt.Appendf(slices.Clip(fields), `, "sample": {"class": %q}}`, population)
	default: // it has no fields
		out.Headers = append(out.Headers, kgo.RecordHeader{Key: "suffice-population", Value: []byte(population)})
	}
	return out
}

func sharedStudy(t *testing.T, settings string, by sorting) *study {
	s := newStudy(t, settings)
	s.configure(settings + s.sharing(by))
	return s
}

// All of A comes first, and is more than the worker may hold. A reader that stopped at the first record which must
// wait would never come to B's pilot.
func TestOneTopicGivesTheEventsOfSeparateOnesThroughKillsAndUnderASmallCap(t *testing.T) {
	t.Parallel()
	const ofA = 2500 // of 480 bytes each
	for name, by := range sortings {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStudy(t, classifier)
			s.head += "\nlimits: {max_held_mib: 1}"
			s.configure(classifier + s.sharing(by))
			worker := s.serve()

			s.produce(s.shared(by, s.observations("default", "A", 0, ofA))...)
			worker.awaitLog("no room for observations that wait")
			if held := worker.metric("observations_held"); held*480 > 1<<20 {
				t.Errorf("%v observations are held, which is past the cap", held)
			}
			worker.kill()

			worker = s.serve()
			s.produce(s.shared(by, s.observations("default", "B", 0, 5))...)
			worker.awaitMetric(8+5, "observations_collected")
			worker.kill()

			worker = s.serve()
			s.produce(s.shared(by, s.observations("default", "B", 5, 60))...)
			agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
			worker.awaitMetric(0, "lag_records")
			same(t, len(s.read("rejected", 0)), 0)
		})
	}
}

func TestOneTopicServesKeyedRunsThroughKillsAndUnderASmallCap(t *testing.T) {
	t.Parallel()
	const (
		settings = classifier + ", runs: by-key, partitions: 2"
		runs     = 12
		ofA      = 250 // in each run, which together are more than the worker may hold
	)
	s := newStudy(t, settings)
	s.head += "\nlimits: {max_held_mib: 1}"
	s.configure(settings + s.sharing(byField))
	s.createTopic("scans", 2)

	var first, second []*kgo.Record
	for run := range runs {
		first = append(first, s.observations(fmt.Sprint(run), "A", 0, ofA)...)
		second = append(second, s.observations(fmt.Sprint(run), "B", 0, 60)...)
	}
	s.produce(s.shared(byField, slices.Concat(first, second))...)

	worker := s.serve()
	s.events(2, "result")
	worker.kill()
	s.serve()

	events := s.events(runs, "result")
	for run := range runs {
		agree(t, events, s.analyze(fmt.Sprint(run), s.both(fmt.Sprint(run), 0, 60)))
	}
	same(t, len(s.read("rejected", 0)), 0)
}

func TestRecordsThatAreNotForTheStudyCountOnce(t *testing.T) {
	t.Parallel()
	s := sharedStudy(t, classifier, byField)
	worker := s.serve()

	torn := &kgo.Record{Topic: s.topic("scans"), Value: []byte(`{"values": [1, 2`)}
	short := &kgo.Record{Topic: s.topic("scans"), Value: []byte(`{"sample": {"class": "B"}, "values": [1]}`)}
	s.produce(append(s.shared(byField, s.both("default", 0, 5)), torn, short)...)

	worker.awaitMetric(10, "observations_collected")
	worker.awaitMetric(2, "rejected_total")
	worker.awaitMetric(0, "lag_records")
	worker.awaitMetric(1, "passed_over_total", "other_population")
	worker.awaitMetric(2, "passed_over_total", "no_population")
	same(t, len(s.read("rejected", 2)), 2)

	_, run := worker.get(s.runPath("default"))
	if strings.Contains(run, "nothing_matches") {
		t.Errorf("records have matched, but the run is %s", run)
	}
}

func TestATopicInWhichNothingMatchesShowsWhatItHasAndCanBeReadAgain(t *testing.T) {
	t.Parallel()
	s := sharedStudy(t, strings.NewReplacer("name: A", "name: X", "name: B", "name: Y").Replace(classifier), byHeader)
	worker := s.serve()
	s.produce(s.shared(byHeader, s.both("default", 0, 60))...)

	worker.awaitLog("nothing_matches")
	_, run := worker.get(s.runPath("default"))
	contains(t, run, "nothing_matches", `the header \"class\"`, `[\"A\" \"blank\" \"B\"]`, "some name none")
	worker.stop()

	s.configure(classifier + s.sharing(byHeader))
	s.run(0, "reset", "--all", "--from-start")
	worker = s.serve()
	want := ofType("result", s.analyze("default", s.both("default", 0, 60)))
	same(t, ofType("result", s.events(1, "result"))[0]["model"], want[0]["model"])
	if _, runs := worker.get("/api/v1/studies/" + s.name + "/runs"); strings.Contains(runs, "nothing_matches") {
		t.Errorf("the warning has stayed: %s", runs)
	}
}

func TestAWorkerWithTheMistypedPathDoesNotUseUpWhatAResetHasReadAgain(t *testing.T) {
	t.Parallel()
	s := sharedStudy(t, classifier+", id_path: di", ", population_path: sample.clas")
	worker := s.serve()
	s.produce(s.shared(byField, s.both("default", 0, 60))...)
	worker.awaitLog("nothing_matches")

	s.configure(classifier + ", id_path: di" + s.sharing(byField))
	s.run(0, "reset", "--all", "--from-start")
	worker.awaitLog("reload the config")
	worker.signal(syscall.SIGHUP)

	want := ofType("result", s.analyze("default", s.both("default", 0, 60)))
	same(t, ofType("result", s.events(1, "result"))[0]["model"], want[0]["model"])
	worker.awaitLog("no id at id_path")
}

func TestSendPutsAFilesRowsOnTheSharedTopic(t *testing.T) {
	t.Parallel()
	for name, by := range sortings {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := sharedStudy(t, classifier, by)
			s.serve()
			want := s.analyze("default", s.both("default", 0, 60))
			s.run(0, "send", "data.csv")
			agree(t, s.events(1, "result"), want)
		})
	}
}

func TestALossInASharedTopicCountsOnce(t *testing.T) {
	t.Parallel()
	s := sharedStudy(t, classifier, byHeader)
	worker := s.serve()
	s.produce(s.shared(byHeader, s.both("default", 0, 1))...)
	worker.awaitMetric(2, "observations_collected")
	worker.awaitMetric(0, "lag_records")
	worker.stop()

	s.produce(s.shared(byHeader, s.observations("default", "A", 1, 4))...)
	s.deleteBefore("scans", -1)
	s.produce(s.shared(byHeader, s.both("default", 4, 60))...)
	worker = s.serve()

	result := string(must(json.Marshal(ofType("result", s.events(1, "result")))))
	contains(t, result, "input_lost", `"3 input records were deleted`)
	same(t, worker.metric("input_lost_records_total"), 3.0)
}

func TestATopicThatBecomesTheSharedOneIsNotReadAgain(t *testing.T) {
	t.Parallel()
	const region = "procedure: confidence-ball, delta: 4, pilot: 20, populations: [{name: A%s}]"
	s := newStudy(t, classifier)
	withoutIDs := func(from, to int) (records []*kgo.Record) {
		for i := from; i < to; i++ {
			value := must(json.Marshal(vector("default", "A", i)))
			records = append(records, &kgo.Record{Topic: s.topic("scans"), Key: []byte("A"), Value: value})
		}
		return records
	}

	s.configure(fmt.Sprintf(region, ", topic: "+s.topic("scans")))
	worker := s.serve()
	s.produce(withoutIDs(0, 5)...)
	worker.awaitMetric(5, "observations_collected")
	worker.stop()

	s.configure(fmt.Sprintf(region, "") + s.sharing(byKey))
	worker = s.serve()
	last := &kgo.Record{Topic: s.topic("A"), Value: withoutIDs(5, 6)[0].Value}
	same(t, s.post(worker, last)["collected"], 6.0)
}
