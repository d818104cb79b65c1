//go:build unix

package e2e

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/kafkatest"
)

var (
	faults    = flag.Int("faults", 8, "how many faults a chaos test causes")
	chaosRuns = flag.Int("runs", 40, "how many keyed runs a chaos test makes")
	chaosSeed = flag.Uint64("seed", 1, "the seed of the faults")
)

const chaosStudy = classifier + ", runs: by-key, partitions: 6, query_wait: 1h"

func transact(t *testing.T, producer *kgo.Client, records []*kgo.Record, commit kgo.TransactionEndTry) error {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	if err := producer.BeginTransaction(); err != nil {
		return err
	}
	if err := producer.ProduceSync(ctx, records...).FirstErr(); err != nil {
		return err
	}
	return producer.EndTransaction(ctx, commit)
}

// load is the work of a chaos test, in portions that overlap many runs.
type load struct {
	*study
	portions [][]*kgo.Record
	producer *kgo.Client
	bad      int
}

func newLoad(s *study, random *rand.Rand, portions int) *load {
	l := &load{study: s, portions: make([][]*kgo.Record, portions+1)}
	const pieces = 8
	for run := range *chaosRuns {
		key, at := fmt.Sprint("lot-", run), random.IntN(portions)
		for piece := range pieces {
			l.portions[at] = append(l.portions[at], s.both(key, 8*piece, 8*piece+8)...)
			if piece == 0 && run%4 == 0 {
				l.portions[at], l.bad = append(l.portions[at], &kgo.Record{Topic: s.topic("A"), Key: []byte(key), Value: []byte("garbage")}), l.bad+1
			}
			at = min(at+random.IntN(2), portions)
		}
		l.portions[at] = append(l.portions[at], s.retarget("queries", s.both(key, 100, 102))...)
	}
	return l
}

// commit sends records in a transaction, after others that it aborts, until the commit is acknowledged.
// Its retries may repeat records, as a real producer's would; they have ids.
func (l *load) commit(records []*kgo.Record) {
	await(l.t, "a transaction to commit", func() bool {
		if l.producer == nil {
			l.producer = l.connect(kgo.TransactionalID(l.name))
		}
		var poison, copies []*kgo.Record
		for _, r := range records {
			copies = append(copies, &kgo.Record{Topic: r.Topic, Key: r.Key, Value: r.Value})
			if len(poison) < 10 {
				poison = append(poison, &kgo.Record{Topic: r.Topic, Key: r.Key, Value: l.observations("poison", "B", 999, 1000)[0].Value})
			}
		}
		err := transact(l.t, l.producer, poison, kgo.TryAbort)
		if err = cmp.Or(err, transact(l.t, l.producer, copies, kgo.TryCommit)); err != nil {
			l.producer.Close()
			l.producer = nil
		}
		return err == nil
	})
}

// verify holds the outputs to what analyze gives on the committed input.
func (l *load) verify(workers ...*process) {
	t, inputs, queries, garbage := l.t, map[string][]*kgo.Record{}, l.read("queries", 0), 0
	for _, record := range slices.Concat(l.read("A", 0), l.read("B", 0)) {
		if string(record.Value) == "garbage" {
			garbage++
		} else {
			inputs[string(record.Key)] = append(inputs[string(record.Key)], record)
		}
	}
	l.events(*chaosRuns, "result")
	l.read("predictions", len(queries))
	for _, worker := range workers {
		worker.awaitReady()
		await(t, "the lag to clear", func() bool { return worker.metric("lag_records") <= 0 })
	}
	events, answers := l.events(*chaosRuns, "result"), map[string]event{}
	for _, record := range l.read("predictions", 0) {
		answers[parse(record.Value)["id"].(string)] = parse(record.Value)
	}
	for key, records := range inputs {
		asked := slices.DeleteFunc(slices.Clone(queries), func(r *kgo.Record) bool { return string(r.Key) != key })
		want := l.analyze(key, records, "--queries", l.write("queries.csv", l.csv(asked)))
		agree(t, events, slices.DeleteFunc(slices.Clone(want), func(e event) bool { return e["type"] == "prediction" }))
		for i, expected := range ofType("prediction", want) {
			got := answers[fmt.Sprintf("%s/%s/prediction/%d/%d", l.name, key, asked[i].Partition, asked[i].Offset)]
			if fmt.Sprint(got["observation"], got["label"], got["scores"]) != fmt.Sprint(expected["observation"], expected["label"], expected["scores"]) {
				t.Errorf("the answer to query %d of %s is %v, want %v", i, key, got, expected)
			}
		}
	}
	// A bad record is rejected unless it comes after its population's stop, as a repeat may.
	rejected := map[string]bool{}
	for _, record := range l.read("rejected", l.bad) {
		if where := header(record, "partition") + "/" + header(record, "offset"); rejected[where] || string(record.Value) != "garbage" {
			t.Errorf("record %s was rejected twice, or wrongly: %s", where, header(record, "error"))
		} else {
			rejected[where] = true
		}
	}
	repeats := 0
	for _, topic := range []string{"events", "predictions"} {
		once := map[any][]byte{}
		for _, record := range l.read(topic, 0) {
			if id := parse(record.Value)["id"]; once[id] != nil {
				t.Errorf("a read_committed consumer sees %s twice", id)
			} else {
				once[id] = record.Value
			}
		}
		for _, record := range l.consume(topic, kgo.ReadUncommitted()) {
			if repeats++; !bytes.Equal(once[parse(record.Value)["id"]], record.Value) {
				t.Errorf("a read_uncommitted consumer sees what was never committed: %.200s", record.Value)
			}
		}
		repeats -= len(once)
	}
	if len(inputs) != *chaosRuns || len(answers) != len(queries) || len(rejected) > garbage {
		t.Errorf("%d runs, %d answers to %d queries, %d rejected of %d bad", len(inputs), len(answers), len(queries), len(rejected), garbage)
	}
	t.Logf("%d faults, %d runs, %d events, %d predictions, %d repeats under read_uncommitted", *faults, len(inputs), len(events), len(answers), repeats)
}

// TestChaos has three workers on three brokers. Each fault strikes within moments of a commit of
// input, while the workers are busy with it. The long form is -faults 100 -runs 500.
func TestChaos(t *testing.T) {
	cluster := must(kafkatest.Start(apache, 3, false))
	t.Cleanup(cluster.Close)
	s, random := on(t, cluster.Brokers, chaosStudy), rand.New(rand.NewPCG(*chaosSeed, 0))
	l, workers := newLoad(s, random, *faults), []*process{s.serve(), s.serve(), s.serve()}
	start := func() *process { return s.start("serve", "-c", "config.yaml") }
	var frozen []*process
	kinds := random.Perm(8)
	for fault := range *faults {
		l.commit(l.portions[fault])
		time.Sleep(time.Duration(random.IntN(40)) * time.Millisecond) // where in the work the fault lands
		i := random.IntN(len(workers))
		switch kinds[fault%len(kinds)] {
		case 0, 1, 2:
			workers[i].kill()
			workers[i] = start()
		case 3, 4:
			workers[i].signal(syscall.SIGSTOP)
			frozen, workers[i] = append(frozen, workers[i]), start()
		case 5:
			workers = append(workers, start())
		case 6:
			workers[i].signal(syscall.SIGTERM)
			workers[i] = start()
		default:
			check(t, cluster.Disrupt(random.IntN(3)))
		}
		// Half the time the next fault strikes the recovery. Otherwise the frozen have been replaced, and wake.
		if random.IntN(2) == 0 || fault == *faults-1 {
			for _, worker := range workers {
				worker.awaitReady()
			}
			for _, worker := range frozen {
				worker.signal(syscall.SIGCONT)
			}
			for ; len(workers) > 3; workers = workers[1:] {
				workers[0].stop()
			}
			workers, frozen = append(workers, frozen...), nil
		}
	}
	l.commit(l.portions[*faults])
	check(t, cluster.Heal())
	l.verify(workers...)
}

// TestChaosOfOneProcess kills a worker that is its own broker.
func TestChaosOfOneProcess(t *testing.T) {
	t.Parallel()
	s, random := embedded(t, chaosStudy), rand.New(rand.NewPCG(*chaosSeed, 0))
	l := newLoad(s, random, *faults)
	for _, portion := range l.portions[:*faults] {
		worker := s.serve()
		l.commit(portion)
		time.Sleep(time.Duration(random.IntN(40_000)) * time.Microsecond) // where in the work the fault lands
		worker.kill()
		l.producer.Close()
		l.producer = nil
	}
	worker := s.serve()
	l.commit(l.portions[*faults])
	l.verify(worker)
}
