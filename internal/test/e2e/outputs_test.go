//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestCompactedOutputsAreRefusedInANewStudy(t *testing.T) {
	t.Parallel()
	for _, topic := range []string{"events", "predictions"} {
		s := newStudy(t, classifier)
		s.createTopic(topic, 1, "cleanup.policy", "compact")
		worker := s.start("serve", "-c", "config.yaml")
		await(t, "the worker to end or be ready", func() bool {
			status, _ := worker.get("/-/ready")
			return worker.hasEnded() || status == http.StatusOK
		})
		if !worker.hasEnded() || worker.wait() != 2 {
			t.Fatalf("a study with compacted %s is not refused", topic)
		}
		contains(t, worker.log.String(), s.topic(topic), "cleanup.policy=delete")
	}
}

func TestCompactedOutputsAreWarnedOfInAStudyThatHasBeenServed(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.observations("default", "A", 0, 4)...)
	worker.awaitMetric(4, "observations_total")
	worker.stop()

	s.alterTopic("events", "cleanup.policy", "compact")
	worker = s.serve()
	s.produce(s.both("default", 0, 60)...)
	contains(t, fmt.Sprint(ofType("result", s.events(1, "result"))[0]["warnings"]), "output_compacted", s.topic("events"))
	contains(t, worker.log.String(), "Kafka compacts "+s.topic("events"))
}

func TestAFinishedClassifierIsWarnedOfCompactedPredictions(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 60)...)
	s.events(1, "result")
	worker.stop()

	s.alterTopic("predictions", "cleanup.policy", "compact")
	worker = s.serve()
	worker.awaitMetric(1, "warnings", "output_compacted")
	s.produce(s.queries(100, 101)...)
	s.answersAre(100, 101)
}

func TestTopicsAreNotMadeCompactedByTheClustersDefault(t *testing.T) {
	t.Parallel()
	needsApache(t, "default cleanup policy")
	s, _ := alone(t, classifier+", runs: by-key, partitions: 1", "log.cleanup.policy=compact")
	worker := s.serve()
	if log := worker.log.String(); strings.Contains(log, "compact") {
		t.Errorf("a topic is compacted:\n%s", log)
	}
}

func TestATopicThatBecomesCompactedIsWarnedOfWithoutARestart(t *testing.T) {
	t.Parallel()
	isSlow(t, "20 s for the worker to look at its topics")
	s := newStudy(t, classifier+", runs: by-key, partitions: 1")
	worker := s.serve()
	s.alterTopic("events", "cleanup.policy", "compact")
	worker.awaitLog("Kafka compacts " + s.topic("events"))

	s.produce(s.both("lot", 0, 60)...)
	contains(t, fmt.Sprint(ofType("result", s.events(1, "result"))[0]["warnings"]), "output_compacted")
}
