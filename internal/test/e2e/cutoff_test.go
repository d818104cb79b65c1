//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// placeTopic makes a topic of one partition, which the given one of three brokers leads.
func (s *study) placeTopic(suffix string, leader int32, settings ...kmsg.CreateTopicsRequestTopicConfig) {
	replicas := []int32{leader, (leader + 1) % 3, (leader + 2) % 3}
	request := &kmsg.CreateTopicsRequest{TimeoutMillis: 30_000, Topics: []kmsg.CreateTopicsRequestTopic{{
		Topic: s.topic(suffix), NumPartitions: -1, ReplicationFactor: -1, Configs: settings,
		ReplicaAssignment: []kmsg.CreateTopicsRequestTopicReplicaAssignment{{Replicas: replicas}},
	}}}
	if code := must(request.RequestWith(s.t.Context(), s.client)).Topics[0].ErrorCode; code != 0 {
		s.t.Fatalf("making %s failed with code %d", suffix, code)
	}
}

// meetFirst has the workers that start from now on know of one broker only.
func (s *study) meetFirst(broker string) {
	s.head = fmt.Sprintf("kafka: {brokers: [%s], session_timeout: 3s}", broker)
	s.configure(classifier)
}

func TestABrokerThatHasLostTheControllerMisleadsNobody(t *testing.T) {
	if !apache {
		t.Skip("the embedded broker has no controller to lose")
	}
	t.Parallel()
	cluster := must(kafkatest.Start(apache, 3, false))
	t.Cleanup(cluster.Close)
	const doomed = 0
	stale, sound := cluster.Brokers[doomed], cluster.Brokers[1:]

	// prepare begins a run in a study, some of whose topics the doomed broker leads.
	prepare := func(ofDoomed ...string) (*study, *process) {
		s := on(t, sound, classifier)
		for _, suffix := range []string{"A", "B", "events", "journal"} {
			leader := int32(1)
			if slices.Contains(ofDoomed, suffix) {
				leader = doomed
			}
			var settings []kmsg.CreateTopicsRequestTopicConfig
			if suffix == "journal" {
				settings = append(settings, kmsg.CreateTopicsRequestTopicConfig{Name: "cleanup.policy", Value: new("compact")})
			}
			s.placeTopic(suffix, leader, settings...)
		}

		s.meetFirst(stale)
		worker := s.serve()
		s.produce(withoutIDs(s.both("default", 0, 3))...)
		worker.awaitMetric(6, "observations_collected")
		return s, worker
	}
	ofInputs, inputWorker := prepare("A", "B")
	ofOutputs, outputWorker := prepare("journal", "events")
	unrestarted, running := prepare("A", "B")
	inputWorker.stop()
	outputWorker.stop()

	check(t, cluster.CutOff(doomed))
	for _, s := range []*study{ofInputs, ofOutputs, unrestarted} {
		s.client = s.connect() // the old one knows the old leaders
	}

	// goOn has a worker that knows the truth take the run further, and then starts one that meets the stale broker.
	goOn := func(s *study, upTo int, hasCaughtUp func(*process)) *process {
		s.meetFirst(strings.Join(sound, ", "))
		worker := s.serve()
		s.produce(withoutIDs(s.both("default", 3, upTo))...)
		hasCaughtUp(worker)
		worker.stop()

		s.meetFirst(stale)
		return s.serve()
	}
	expectAnalysis := func(s *study) {
		agree(s.t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	}

	t.Run("a worker that was running reads on", func(t *testing.T) {
		s := unrestarted
		s.t, running.t = t, t
		s.produce(withoutIDs(s.both("default", 3, 6))...)
		running.awaitMetric(12, "observations_collected")
	})

	t.Run("the shorter logs of the inputs are not taken for a cut", func(t *testing.T) {
		s := ofInputs
		s.t = t
		worker := goOn(s, 6, func(w *process) { w.awaitMetric(12, "observations_collected") })
		s.produce(withoutIDs(s.both("default", 6, 60))...)
		expectAnalysis(s)
		same(t, worker.metric("input_rewinds_total"), 0.0)
	})

	t.Run("an old journal is not restored", func(t *testing.T) {
		s := ofOutputs
		s.t = t
		worker := goOn(s, 60, func(*process) { s.events(1, "result") })
		s.produce(s.queries(100, 101)...)
		s.answersAre(100, 101)
		worker.awaitMetric(0, "lag_records")
		expectAnalysis(s)
	})
}

// A crash of the broker can leave the start of a commit, readable, without its end.
func TestThePartOfACommitThatHasNoCheckpointNeverCounts(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 5)...)
	worker.awaitMetric(10, "observations_collected")
	worker.stop()

	// A revision begins by deleting all of the run.
	for _, record := range s.read("journal", 1) {
		if strings.HasSuffix(string(record.Key), "/default") {
			s.produce(&kgo.Record{Topic: record.Topic, Key: record.Key, Headers: record.Headers[:1]})
		}
	}

	worker = s.serve()
	worker.awaitLog("only a part of the journal's last commit")
	s.produce(s.both("default", 5, 7)...)
	worker.awaitMetric(14, "observations_collected")
	worker.kill()

	s.serve() // the remains now lie before a checkpoint
	s.produce(s.both("default", 7, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}
