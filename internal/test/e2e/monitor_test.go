//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"gonum.org/v1/gonum/floats"
)

const monitored = "procedure: conformity, monitor: 200, max_observations: 59, populations: [{name: A}]"

// feedOf returns queries that are good, but for two of every four stretches of ten. Each group has two.
func (s *study) feedOf(run string, from, to int) (records []*kgo.Record) {
	for i := from; i < to; i++ {
		values := vector(run, "A", 1000+i)
		floats.Scale(0.5, values) // so that no good one is unusual by chance
		if i/10%4 >= 2 {
			values[i%7] += 40
		}
		value := must(json.Marshal(event{"id": fmt.Sprint("q", i), "group": fmt.Sprint("g", i/2), "values": values}))
		records = append(records, &kgo.Record{Topic: s.topic("queries"), Key: []byte(run), Value: value})
	}
	return records
}

// recount holds a run's answers and alarm events to the rule, which it works out anew from their p-values.
// It returns how often an alarm has started or ended.
func (s *study) recount(run string, limit float64, queries int) (turns int) {
	s.t.Helper()
	ofRun := func(suffix, kind string) (events []event) {
		for _, record := range s.read(suffix, 0) {
			if e := parse(record.Value); e["run"] == run && e["type"] == kind {
				events = append(events, e)
			}
		}
		return events
	}
	await(s.t, "every answer", func() bool { return len(ofRun("predictions", "prediction")) >= queries })

	var want []string
	level, alarm, seen := 0, false, map[any]bool{}
	for i, answer := range ofRun("predictions", "prediction") {
		switch {
		case seen[answer["group"]]:
		case answer["p_value"].(float64) <= limit:
			level = min(level+1, 6)
		default:
			level = max(level-1, 0)
		}
		seen[answer["group"]] = true

		if (level == 6 && !alarm) || (level == 0 && alarm) {
			alarm = !alarm
			want = append(want, fmt.Sprint(answer["observation"], alarm))
		}
		if answer["observation"] != fmt.Sprint("q", i) || (answer["alarm"] == true) != alarm {
			s.t.Fatalf("answer %d is %v, want alarm %v", i, answer, alarm)
		}
	}

	var got []string
	await(s.t, "every alarm", func() bool { return len(ofRun("events", "alarm")) >= len(want) })
	for _, e := range ofRun("events", "alarm") {
		got = append(got, fmt.Sprint(e["observation"], e["alarm"]))
	}
	same(s.t, got, want)
	return len(want)
}

func limitOf(result event) float64 {
	return result["model"].(event)["monitor"].(event)["limit"].(float64)
}

func TestTheMonitorsCountIsExactThroughKills(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored+", runs: by-key, partitions: 1")
	runs := []string{"left", "right"}
	worker := s.serve()
	for _, run := range runs {
		s.produce(s.observations(run, "A", 0, 59)...)
	}
	results := ofType("result", s.events(2, "result"))

	// The portions are odd, so that kills also fall inside groups.
	const portions, each = 8, 15
	random := rand.New(rand.NewPCG(1, 0))
	for i := range portions {
		s.produce(slices.Concat(s.feedOf(runs[0], i*each, (i+1)*each), s.feedOf(runs[1], i*each, (i+1)*each))...)
		time.Sleep(time.Duration(random.IntN(1<<(3*(i%8)))) * time.Microsecond) // where in the work the kill lands
		worker.kill()
		worker = s.serve()
	}

	for _, result := range results {
		if turns := s.recount(result["run"].(string), limitOf(result), portions*each); turns < 4 {
			t.Errorf("alarms started or ended only %d times", turns)
		}
	}
	worker.awaitMetric(2, "alarms")
	same(t, worker.expect(http.StatusOK, "GET", s.route("left", ""), "")["alarm"], true)
}

func TestAnAlarmEndsWithItsModelsService(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored)
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 59)...)
	old := ofType("result", s.events(1, "result"))[0]["model_id"]
	s.produce(s.feedOf("default", 20, 40)...)
	worker.awaitMetric(1, "alarms")

	s.run(0, "retrain")
	s.produce(s.feedOf("default", 60, 61)...)
	same(t, parse(s.read("predictions", 21)[20].Value)["alarm"], true)

	s.produce(s.observations("default", "A", 100, 159)...)
	worker.awaitMetric(0, "alarms")
	s.produce(s.feedOf("default", 62, 63)...)
	same(t, parse(s.read("predictions", 22)[21].Value)["alarm"], nil)
	end := ofType("alarm", s.events(2, "alarm"))[1]
	same(t, []any{end["alarm"], end["model_id"], end["observation"]}, []any{false, old, "q62"})
}

// A worker can die after it has published an answer and before it has published that answer's alarm.
func TestAnAlarmThatItsWorkerCouldNotPublishIsPublishedByTheNext(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored)
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 59)...)
	result := ofType("result", s.events(1, "result"))[0]

	s.alterTopic("events", "max.message.bytes", "100")
	s.produce(s.feedOf("default", 0, 40)...)
	s.read("predictions", 31)
	worker.kill()
	s.alterTopic("events", "max.message.bytes", "1000000")

	s.serve()
	same(t, s.recount("default", limitOf(result), 40), 1)
}
