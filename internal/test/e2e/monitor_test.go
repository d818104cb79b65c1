//go:build unix

package e2e

import (
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"
)

func TestTheMonitorsCountIsExactThroughKills(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored+", runs: by-key, partitions: 1")
	runs := []string{"left", "right"}
	worker := s.serve()
	for _, run := range runs {
		s.produce(s.observations(run, "A", 0, 59)...)
	}
	s.events(2, "result")

	// The portions are odd, so that kills also fall inside groups.
	const portions, each = 8, 15
	random := rand.New(rand.NewPCG(1, 0))
	for i := range portions {
		s.produce(slices.Concat(s.feedOf(runs[0], i*each, (i+1)*each), s.feedOf(runs[1], i*each, (i+1)*each))...)
		time.Sleep(time.Duration(random.IntN(1<<(3*(i%8)))) * time.Microsecond) // where in the work the kill lands
		worker.kill()
		worker = s.serve()
	}

	for _, run := range runs {
		if _, turns := s.judgeFeed(run); turns < 4 {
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
	same(t, []any{end["alarm"], end["model_id"], end["observation"], end["replaced"]}, []any{false, old, "q62", true})
}

// A worker can die after it has published an answer and before it has published that answer's alarm. It has
// then stored no count either, so the next has only the answers to go by.
func TestAnAlarmThatItsWorkerCouldNotPublishIsPublishedByTheNext(t *testing.T) {
	t.Parallel()
	s := newStudy(t, monitored)
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 59)...)
	s.events(1, "result")

	s.alterTopic("events", "max.message.bytes", "100")
	s.produce(s.feedOf("default", 0, 40)...)
	s.read("predictions", 31)
	worker.kill()
	s.alterTopic("events", "max.message.bytes", "1000000")

	s.serve()
	s.produce(s.feedOf("default", 40, 60)...)
	_, turns := s.judgeFeed("default")
	same(t, turns, 2)
}
