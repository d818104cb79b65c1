//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// These are things that have gone wrong for other Kafka applications. Workers that join and leave
// (kafka-go 1398, goka 207, kafka-go 1378) and leaders that move under load (kafka-go 1221) are in
// TestChaos; empty batches (kafka-go 874) are in the client's own tests.

// kafka-go 1332 and 1446.
func TestAbortedRecordsAndMarkersAreNotCounted(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker, producer := s.serve(), s.connect(kgo.TransactionalID(s.name))
	for i := range 5 {
		check(t, transact(t, producer, s.both("default", i, i+1), kgo.TryCommit))
		check(t, transact(t, producer, s.both("aborted", 100+i, 101+i), kgo.TryAbort))
	}
	worker.awaitMetric(10, "observations_total", "used")
	worker.awaitMetric(0, "lag_records")
	s.produce(s.both("default", 5, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

// kafka-go 874 and 1416.
func TestRestoreFromACompactedCompressedJournal(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", runs: by-key, partitions: 1")
	s.createTopic("journal", 1, "cleanup.policy", "compact", "compression.type", "zstd", "segment.ms", "100", "min.cleanable.dirty.ratio", "0.01")
	worker := s.serve()
	for i, codec := range []kgo.CompressionCodec{kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		s.client = s.connect(kgo.ProducerBatchCompression(codec))
		s.produce(slices.Concat(s.both("open", 3*i, 3*i+3), s.both("done", 15*i, 15*i+15))...)
	}
	s.events(1, "result")
	await(t, "the finished run's observations to be compacted away", func() bool {
		s.produce(s.observations("open", "A", 0, 1)...) // a repeat, whose commit rolls the segment
		must(shared()).Compact(t.Context())
		return !slices.ContainsFunc(s.read("journal", 0), func(r *kgo.Record) bool {
			return r.Value != nil && bytes.HasPrefix(r.Key, []byte("observation/")) && bytes.HasSuffix(r.Key, []byte("/done"))
		})
	})
	worker.kill()
	s.serve()
	s.produce(slices.Concat(s.both("done", 60, 90), s.both("open", 12, 60))...)
	events := s.events(2, "result")
	for _, run := range []string{"open", "done"} {
		agree(t, events, s.analyze(run, s.both(run, 0, 60)))
	}
}

// kafka-go 1308. The worker wakes with records in hand, and is kept from hearing of its replacement
// by any other way, so that only the fence can refuse it.
func TestAFrozenWorkerThatWakesIsRefused(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	direct := s.head
	var deaf atomic.Bool
	s.behindProxy(classifier, func(key kmsg.Key, request []byte) bool {
		isNews := key == kmsg.Heartbeat || key == kmsg.Fetch && bytes.Contains(request, []byte(".journal"))
		for isNews && deaf.Load() && t.Context().Err() == nil {
			time.Sleep(10 * time.Millisecond)
		}
		return true
	})
	frozen := s.serve()
	s.produce(s.both("default", 0, 6)...)
	frozen.awaitMetric(12, "observations_collected")
	deaf.Store(true)
	frozen.signal(syscall.SIGSTOP)
	s.produce(s.both("default", 6, 60)...)
	s.head = direct
	s.configure(classifier)
	s.serve()
	s.events(1, "result")
	frozen.signal(syscall.SIGCONT)
	frozen.awaitLog("has taken over")
	deaf.Store(false)
	await(t, "it to hear that it no longer has all the work", func() bool { return frozen.metric("units") < 2 })
	frozen.awaitReady()

	var commits []float64
	for _, record := range s.read("journal", 1) {
		if bytes.HasPrefix(record.Key, []byte("checkpoint/")) && record.Value != nil {
			commits = append(commits, parse(record.Value)["commit"].(float64))
		}
	}
	if !slices.IsSorted(commits) || len(slices.Compact(slices.Clone(commits))) != len(commits) {
		t.Errorf("the journal has the commits %v, so two owners have written to it", commits)
	}
	var seen []event
	for _, record := range s.consume("events", kgo.ReadUncommitted()) {
		seen = append(seen, parse(record.Value))
	}
	agree(t, seen, s.analyze("default", s.both("default", 0, 60)))
}

// kafka-go 1314 and 891. A topic that appears late is in TestTheDocumentedACLsAreEnough.
func TestATopicThatIsDeletedAndMadeAgainIsALoudErrorAndNoStall(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 6)...)
	worker.awaitMetric(12, "observations_collected")
	s.deleteTopics("A")
	worker.awaitLog("was deleted")
	s.produce(s.both("default", 6, 60)...)
	got, want := s.events(1, "result"), s.analyze("default", s.both("default", 0, 60))
	contains(t, fmt.Sprint(got[3]["warnings"]), "input_lost", "made again")
	for _, e := range slices.Concat(got, want) {
		delete(e, "warnings")
	}
	agree(t, got, want)
	worker.awaitMetric(1, "input_rewinds_total")
}

func TestInputDeletedUnreadIsCounted(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 3)...)
	worker.awaitMetric(6, "observations_collected")
	worker.stop()
	s.produce(s.both("default", 3, 70)...)
	s.deleteBefore("A", 10)
	worker = s.serve()
	contains(t, fmt.Sprint(ofType("result", s.events(1, "result"))[0]["warnings"]), "input_lost", "7 input records were deleted")
	worker.awaitLog("lost_records=7")
	worker.awaitMetric(7, "input_lost_records_total")
	worker.awaitMetric(1, "warnings", "input_lost")
}

// behindProxy has the study's workers reach the broker through a proxy.
func (s *study) behindProxy(settings string, deliver func(kmsg.Key, []byte) bool) {
	s.head = fmt.Sprintf("kafka: {brokers: [%s], session_timeout: 1s}", s.proxy(&kafkatest.Proxy{Deliver: deliver}))
	s.configure(settings)
}

// proxy starts a proxy before the study's broker, and returns its address.
func (s *study) proxy(proxy *kafkatest.Proxy) string {
	check(s.t, proxy.Start(s.brokers[0]))
	s.t.Cleanup(proxy.Close)
	return proxy.Address()
}

// kafka-go 1427.
func TestALostAcknowledgementGivesOneStop(t *testing.T) {
	t.Parallel()
	// Each case loses the answer to one request, the first of its kind after a stop has been sent to a topic.
	for _, c := range []struct {
		key   kmsg.Key
		topic string
	}{{kmsg.Produce, ".journal"}, {kmsg.EndTxn, ".journal"}, {kmsg.Produce, ".events"}, {kmsg.EndTxn, ".events"}} {
		t.Run(c.key.Name()+c.topic, func(t *testing.T) {
			s := newStudy(t, classifier)
			var armed, lost atomic.Bool
			s.behindProxy(classifier, func(key kmsg.Key, request []byte) bool {
				if key == kmsg.Produce && bytes.Contains(request, []byte(`"type":"stop"`)) && bytes.Contains(request[:80], []byte(".journal"+c.topic+"-")) {
					armed.Store(true)
				}
				return key != c.key || !armed.Load() || lost.Swap(true)
			})
			worker := s.serve()
			s.produce(s.both("default", 0, 60)...)
			s.events(1, "result")
			worker.awaitMetric(0, "lag_records")
			if agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60))); !lost.Load() {
				t.Error("no acknowledgement was lost")
			}
		})
	}
}

// kafka-go 1180. Nothing follows the last observation that could flush a batch, and the other population is not done.
func TestAStopWaitsForNothing(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 8)...)
	required := int(s.events(1, "plan")[0]["populations"].([]any)[0].(event)["required"].(float64))
	s.produce(s.observations("default", "A", 8, required-1)...)
	worker.awaitMetric(float64(required-1), "observations_collected", `"A"`)
	if stops := ofType("stop", s.events(1, "plan")); len(stops) > 0 {
		t.Fatalf("a stop came one observation early: %v", stops)
	}
	s.produce(s.observations("default", "A", required-1, required)...)
	if events := s.events(1, "stop"); len(events) != 2 || events[1]["count"] != float64(required) {
		t.Errorf("want the plan and one stop at %d, got %v", required, events)
	}
	worker.awaitMetric(1, "stop_latency_seconds_count")
}

// goka 212 and apache/kafka 15177.
func TestARestoreMayOutlastTheGroupTimeoutOrBeKilled(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	var joined atomic.Bool
	var held, heartbeats atomic.Int64
	s.behindProxy(classifier, func(key kmsg.Key, request []byte) bool {
		joined.CompareAndSwap(false, key == kmsg.SyncGroup)
		if key == kmsg.Heartbeat {
			heartbeats.Add(1)
		}
		// The owner's reading of the journal is held up for as many heartbeats as are asked.
		for key == kmsg.Fetch && strings.Contains(string(request), ".journal") && joined.Load() && heartbeats.Load() < held.Load() {
			time.Sleep(10 * time.Millisecond)
		}
		return true
	})
	worker := s.serve()
	s.produce(s.both("default", 0, 10)...)
	worker.awaitMetric(20, "observations_collected")
	worker.stop()
	for _, kill := range []bool{true, false} {
		joined.Store(false)
		heartbeats.Store(0)
		held.Store(1 << 30)
		worker = s.start("serve", "-c", "config.yaml")
		await(t, "two sessions' worth of heartbeats", func() bool { return heartbeats.Load() > 8 })
		if status, _ := worker.get("/-/ready"); status != 503 {
			t.Errorf("/-/ready answers %d during a restore", status)
		}
		if kill {
			worker.kill()
		}
		held.Store(0)
	}
	worker.awaitReady()
	s.produce(s.both("default", 10, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}
