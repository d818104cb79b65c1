//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// These tests are of logs that are cut back, made again, compacted or deleted under the service.

// withoutIDs leaves only the values, so that nothing but its place tells a record from a repeat of it.
func withoutIDs(records []*kgo.Record) []*kgo.Record {
	for _, record := range records {
		record.Value = must(json.Marshal(parse(record.Value)["values"]))
	}
	return records
}

func withoutWarnings(events []event) []event {
	for _, e := range events {
		delete(e, "warnings")
	}
	return events
}

// trained returns a worker whose single run has its model.
func (s *study) trained() *process {
	worker := s.serve()
	s.produce(s.both("default", 0, 60)...)
	s.events(1, "result")
	return worker
}

// queries returns those numbered [from, to).
func (s *study) queries(from, to int) []*kgo.Record {
	return s.retarget("queries", s.observations("default", "B", from, to))
}

// answersAre waits for the answer to the last of the queries [from, to), and checks that each has one answer, under an id of its own.
func (s *study) answersAre(from, to int) {
	s.t.Helper()
	var got, want, ids []string
	for i := from; i < to; i++ {
		want = append(want, fmt.Sprint("B", i))
	}
	await(s.t, "the answer to "+want[len(want)-1], func() bool {
		got, ids = nil, nil
		for _, record := range s.read("predictions", 0) {
			got = append(got, parse(record.Value)["observation"].(string))
			ids = append(ids, parse(record.Value)["id"].(string))
		}
		return slices.Contains(got, want[len(want)-1])
	})
	slices.Sort(got)
	slices.Sort(ids)
	if !slices.Equal(got, want) || len(slices.Compact(ids)) != len(want) {
		s.t.Errorf("the answers are to %v with the ids %v, want one to each of %v", got, ids, want)
	}
}

func TestNothingCountsTwiceAfterABrokerLosesItsLastRecords(t *testing.T) {
	t.Parallel()
	// Of five records that were counted, the broker keeps some. Then it is sent some more.
	cases := []struct{ kept, more int }{{4, 2}, {4, 1}, {2, 1}, {3, 0}}
	first, cluster := alone(t, classifier)
	var studies []*study
	var inputs []string
	for range cases {
		s := on(t, first.brokers, classifier)
		studies = append(studies, s)
		inputs = append(inputs, s.topic("A"))
	}
	var workers []*process
	for i, s := range studies {
		workers = append(workers, s.serve())
		s.produce(withoutIDs(s.observations("default", "A", 0, cases[i].kept))...)
	}
	powerCut := must(cluster.Remember(inputs...))
	for i, s := range studies {
		s.produce(withoutIDs(s.observations("default", "A", cases[i].kept, 5))...)
		workers[i].awaitMetric(5, "observations_collected")
		if cases[i].more > 0 { // the last worker lives through it
			workers[i].stop()
		}
	}
	check(t, powerCut())
	for i, s := range studies {
		t.Logf("%+v", cases[i])
		s.client = s.connect()
		measured := 5 + cases[i].more
		if cases[i].more > 0 {
			s.produce(withoutIDs(s.observations("default", "A", 5, measured))...)
			workers[i] = s.serve()
		}
		workers[i].awaitMetric(1, "input_rewinds_total")
		counted := 0
		await(t, "the new records to count", func() bool {
			counted = int(workers[i].metric("observations_collected"))
			return counted >= measured
		})
		if counted != measured {
			t.Fatalf("%d observations are counted, and %d were measured", counted, measured)
		}
		s.produce(withoutIDs(slices.Concat(s.observations("default", "A", measured, 60), s.observations("default", "B", 0, 60)))...)
		agree(t, withoutWarnings(s.events(1, "result")), withoutWarnings(s.analyze("default", s.both("default", 0, 60))))
	}
}

func TestInputsMadeAgainAfterAResetCountInFull(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("old", 0, 6)...)
	worker.awaitMetric(12, "observations_collected")
	worker.stop()
	s.run(0, "reset")
	s.remakeTopics("A", "B")
	s.produce(s.both("default", 0, 8)...)
	s.serve().awaitMetric(16, "observations_collected")
}

func TestQueriesMadeAgainAreAllAnsweredWhenAMarkerHasTheOldLastOffset(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.trained()
	s.produce(s.queries(100, 105)...)
	s.answersAre(100, 105)
	worker.stop()
	s.remakeTopics("queries")
	producer := s.connect(kgo.TransactionalID(s.name))
	check(t, transact(t, producer, s.queries(105, 109), kgo.TryCommit))
	check(t, transact(t, producer, s.queries(109, 111), kgo.TryCommit))
	s.serve()
	s.answersAre(100, 111)
}

func TestOldAnswersAreNotTakenForThoseOfNewQueries(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.trained()
	s.produce(s.queries(100, 103)...)
	s.answersAre(100, 103)
	worker.stop()
	s.deleteTopics("journal", "A", "B", "queries")
	s.serve()
	s.produce(s.both("default", 0, 60)...)
	s.events(2, "result")
	s.produce(s.queries(103, 108)...)
	s.answersAre(100, 108)
}

// stopAfterAnswering asks one query after another, so that the last answer comes too soon after the others for a bookmark to be due.
func (s *study) stopAfterAnswering(worker *process, queries []*kgo.Record) {
	for i, query := range queries {
		s.produce(query)
		worker.awaitMetric(float64(i+1), "predictions_total")
	}
	worker.stop()
}

func TestACleanStopAnswersNothingTwice(t *testing.T) {
	t.Parallel()
	t.Run("the predictions get more partitions", func(t *testing.T) {
		s := newStudy(t, classifier)
		s.createTopic("queries", 2)
		s.createTopic("predictions", 1)
		worker := s.trained()
		s.client = s.connect(kgo.RecordPartitioner(kgo.ManualPartitioner()))
		queries := s.queries(100, 104)
		for _, query := range queries {
			query.Partition = 1
		}
		s.stopAfterAnswering(worker, queries[:3])
		s.growTopic("predictions", 2)
		s.serve()
		s.produce(queries[3])
		s.answersAre(100, 104)
	})
	t.Run("retention deletes them", func(t *testing.T) {
		s := newStudy(t, classifier)
		s.stopAfterAnswering(s.trained(), s.queries(100, 103))
		s.read("predictions", 3)
		s.deleteBefore("predictions", -1)
		s.serve()
		s.produce(s.queries(103, 104)...)
		s.answersAre(103, 104)
	})
}

func TestCompactedInputsAreRefusedOrWarnedOf(t *testing.T) {
	t.Parallel()
	keyed := newStudy(t, classifier+", runs: by-key, partitions: 1")
	keyed.createTopic("B", 1, "cleanup.policy", "compact,delete")
	_, log := keyed.run(2, "serve")
	contains(t, log, keyed.topic("B"), "cleanup.policy=delete")

	single := newStudy(t, classifier)
	single.createTopic("B", 1, "cleanup.policy", "compact")
	single.serve().awaitLog("is compacted")
	records := single.both("default", 0, 60)
	for i, record := range records {
		record.Key = fmt.Append(nil, i)
	}
	single.produce(records...)
	contains(t, fmt.Sprint(ofType("result", single.events(1, "result"))[0]["warnings"]), "input_compacted", single.topic("B"))
}

func TestAJournalThatIsCompactedWhileItIsReadIsNotTakenForAnotherStudys(t *testing.T) {
	t.Parallel()
	cluster := must(kafkatest.Start(apache, 1, false)) // the shared one has too much to compact
	t.Cleanup(cluster.Close)
	s := on(t, cluster.Brokers, classifier)
	s.createTopic("journal", 1, "cleanup.policy", "compact", "segment.ms", "100", "min.cleanable.dirty.ratio", "0.01")
	first := s.serve()
	s.produce(s.both("default", 0, 5)...)
	first.awaitMetric(10, "observations_collected")

	// The second worker is told where the journal ends, and then kept waiting.
	var once sync.Once
	told, compacted := make(chan struct{}), make(chan struct{})
	s.behindProxy(classifier, func(key kmsg.Key, request []byte) bool {
		if key == kmsg.ListOffsets && bytes.Contains(request, []byte(".journal")) {
			once.Do(func() {
				close(told)
				<-compacted
			})
		}
		return true
	})
	second := s.start("serve", "-c", "config.yaml")
	<-told
	end := s.ends(s.topic("journal"))[0]
	await(t, "the checkpoints before that end to be compacted away", func() bool {
		s.produce(s.observations("default", "A", 0, 1)...) // a repeat, whose commit rolls the segment
		cluster.Compact(t.Context())
		return !slices.ContainsFunc(s.read("journal", 0), func(r *kgo.Record) bool {
			return r.Offset < end && bytes.HasPrefix(r.Key, []byte("checkpoint/"))
		})
	})
	close(compacted)
	second.awaitReady()
	s.produce(s.both("default", 5, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

func TestAnAbortedTransactionThatRetentionDeletesIsNoLoss(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	worker := s.serve()
	s.produce(s.both("default", 0, 3)...)
	check(t, transact(t, s.connect(kgo.TransactionalID(s.name)), s.observations("aborted", "A", 100, 104), kgo.TryAbort))
	await(t, "the marker", func() bool { return s.ends(s.topic("A"))[0] == 8 })
	worker.awaitMetric(6, "observations_collected")
	worker.awaitMetric(0, "lag_records")
	worker.stop()
	s.deleteBefore("A", -1)
	s.serve()
	s.produce(s.both("default", 3, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

func TestATransactionalIDThatExpiresIsNoTakeover(t *testing.T) {
	t.Parallel()
	needsApache(t, "sweep for idle transactional ids")
	s, _ := alone(t, classifier, "transactional.id.expiration.ms=2000", "transaction.remove.expired.transaction.cleanup.interval.ms=200")
	worker := s.serve()
	s.produce(s.both("default", 0, 3)...)
	worker.awaitMetric(6, "observations_collected")
	await(t, "every transactional id to expire", func() bool {
		list := kmsg.NewPtrListTransactionsRequest()
		return len(must(list.RequestWith(t.Context(), s.client)).TransactionStates) == 0
	})
	s.produce(s.both("default", 3, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	if log := worker.log.String(); strings.Contains(log, "taken over") || !strings.Contains(log, "expire") {
		t.Error("want the log to speak of an expiry, and of no takeover")
	}
}
