//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// awaitHoldup waits until the metric and the API both give a cause, and checks the API's words for it.
func (p *process) awaitHoldup(cause string, details ...string) {
	p.t.Helper()
	var studies string
	await(p.t, "a holdup by "+cause, func() bool {
		_, studies = p.get("/api/v1/studies")
		return p.metric("held_up_seconds", `cause="`+cause+`"`) > 0 && strings.Contains(studies, `"cause":"`+cause+`"`)
	})
	contains(p.t, studies, details...)
}

func (p *process) awaitNoHoldup() {
	p.t.Helper()
	p.awaitMetric(0, "held_up_seconds")
	_, studies := p.get("/api/v1/studies")
	contains(p.t, studies, `"held_up":[]`)
}

func TestWhatHoldsAStudyUpIsShownUntilItPasses(t *testing.T) {
	t.Parallel()
	t.Run("a broker that does not answer", func(t *testing.T) {
		t.Parallel()
		s := newStudy(t, classifier)
		var down atomic.Bool
		s.behindProxy(classifier, func(kmsg.Key, []byte) bool { return !down.Load() })
		worker := s.serve()
		down.Store(true)
		worker.awaitHoldup("kafka")
		down.Store(false)
		worker.awaitNoHoldup()
	})
	t.Run("a producer that does not end its transaction", func(t *testing.T) {
		t.Parallel()
		s := newStudy(t, classifier)
		worker, producer := s.serve(), s.connect(kgo.TransactionalID(s.name))
		check(t, producer.BeginTransaction())
		check(t, producer.ProduceSync(t.Context(), s.observations("default", "A", 0, 1)...).FirstErr())
		s.produce(s.observations("default", "A", 1, 5)...)
		worker.awaitHoldup("open_transaction", s.topic("A"))
		check(t, producer.EndTransaction(t.Context(), kgo.TryCommit))
		worker.awaitNoHoldup()
	})
	t.Run("a keyed query with no model", func(t *testing.T) {
		t.Parallel()
		s := newStudy(t, classifier+keyedSettings)
		worker := s.serve()
		s.produce(s.queries(100, 101)...)
		worker.awaitHoldup("waiting", s.topic("queries"), "has no model yet")
		s.produce(s.both("default", 0, 60)...)
		worker.awaitNoHoldup()
	})
	t.Run("a registry URL that is wrong", func(t *testing.T) {
		t.Parallel()
		s := newStudy(t, classifier)
		server := httptest.NewServer(http.NotFoundHandler())
		t.Cleanup(server.Close)
		s.head += "\nschema_registry: {url: " + server.URL + "}"
		s.configure(classifier)
		worker := s.serve()
		s.produce(&kgo.Record{Topic: s.topic("A"), Value: framed(1, []byte{0})})
		worker.awaitHoldup("schema_registry", s.topic("A"), "schema_registry.url")
	})
}

func TestADeadLetterNeverHoldsUpAStop(t *testing.T) {
	t.Parallel()
	large := bytes.Repeat([]byte("garbage "), 5000)
	for _, c := range []struct{ key, value, wantKey, wantTruncated string }{
		{key: "max.message.bytes", value: "5000", wantTruncated: "40000"},
		{key: "cleanup.policy", value: "compact", wantKey: ".A/0/0"},
		{key: "max.message.bytes", value: "100"}, // not even the headers fit
	} {
		t.Run(c.key+"="+c.value, func(t *testing.T) {
			t.Parallel()
			if c.key == "cleanup.policy" {
				needsApache(t, "rule that a compacted topic's records have keys")
			}
			s := newStudy(t, classifier)
			worker := s.serve()
			s.alterTopic("rejected", c.key, c.value)
			s.produce(&kgo.Record{Topic: s.topic("A"), Value: large})
			s.produce(s.both("default", 0, 60)...)
			agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
			if c.wantKey+c.wantTruncated == "" {
				worker.awaitMetric(1, "dead_letters_dropped_total")
			} else if letter := s.read("rejected", 1)[0]; !strings.HasSuffix(string(letter.Key), c.wantKey) || header(letter, "truncated") != c.wantTruncated {
				t.Errorf("the dead letter has the key %q and the headers %s", letter.Key, letter.Headers)
			}
			worker.stop()
			s.run(0, "reset")
		})
	}
}

func TestDeadLettersWaitForTheirTopicWhileEventsGoOut(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	var down atomic.Bool
	down.Store(true)
	s.behindProxy(classifier, func(key kmsg.Key, request []byte) bool {
		isLetter := bytes.Contains(request, []byte(s.topic("rejected"))) && !bytes.Contains(request, []byte(".scores-"))
		return !down.Load() || key != kmsg.AddPartitionsToTxn || !isLetter
	})
	worker := s.serve()
	s.produce(&kgo.Record{Topic: s.topic("A"), Value: []byte("garbage")})
	s.produce(s.both("default", 0, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	worker.awaitHoldup("rejected_topic", s.topic("rejected"))
	worker.kill()
	down.Store(false)
	s.serve().awaitNoHoldup()
	if letters := s.read("rejected", 1); len(letters) != 1 {
		t.Errorf("%d dead letters, want 1", len(letters))
	}
}

func TestAStudyUnderAQuotaIsSlowedAndNoMore(t *testing.T) {
	t.Parallel()
	needsApache(t, "quotas")
	for key, rate := range map[string]float64{"consumer_byte_rate": 100_000, "producer_byte_rate": 1000} {
		t.Run(key, func(t *testing.T) {
			t.Parallel()
			s, _ := alone(t, classifier)
			s.serve().stop()
			// A broker allows ten seconds' worth at once. What the run needs is over twice that.
			records := s.both("default", 0, 30)
			for _, record := range records {
				record.Value = slices.Concat(record.Value, bytes.Repeat([]byte(" "), 50_000))
			}
			s.client = s.connect(kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerBatchMaxBytes(200_000))
			s.produce(records...)
			s.setQuota(key, rate)
			worker := s.start("serve", "-c", "config.yaml")
			worker.awaitHoldup("throttled")
			agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 30)))
			if restores := worker.metric("restores_after_failure_total"); restores != 0 {
				t.Errorf("%v restores after a failure", restores)
			}
		})
	}
}

func TestOlderBrokersAreSpokenToInTheirOwnVersions(t *testing.T) {
	t.Parallel()
	for name, newest := range map[string]map[kmsg.Key]int16{
		"Produce up to 7": {kmsg.Produce: 7},
		// These are the oldest that suffice speaks and Apache Kafka 4 still takes.
		"the oldest": {
			kmsg.Produce: 3, kmsg.Fetch: 4, kmsg.ListOffsets: 2, kmsg.Metadata: 4, kmsg.OffsetCommit: 2, kmsg.FindCoordinator: 1,
			kmsg.JoinGroup: 2, kmsg.SyncGroup: 0, kmsg.CreateTopics: 2, kmsg.DescribeConfigs: 1,
			kmsg.InitProducerID: 0, kmsg.AddPartitionsToTxn: 0, kmsg.EndTxn: 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStudy(t, classifier)
			s.head = fmt.Sprintf("kafka: {brokers: [%s], session_timeout: 1s}", s.proxy(&kafkatest.Proxy{Newest: newest}))
			s.configure(classifier)
			s.killedMidway(s.both("default", 0, 5), s.both("default", 5, 60))
			agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
			s.produce(s.queries(100, 102)...)
			s.answersAre(100, 102)
		})
	}
	s := newStudy(t, classifier)
	s.head = fmt.Sprintf("kafka: {brokers: [%s]}", s.proxy(&kafkatest.Proxy{Newest: map[kmsg.Key]int16{kmsg.Produce: 2}}))
	s.configure(classifier)
	_, log := s.run(1, "serve")
	contains(t, log, "Produce versions", "one from 3 to 8")
}
