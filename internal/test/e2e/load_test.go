//go:build unix

package e2e

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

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

// load is one study's input in a chaos test, in portions.
type load struct {
	*study
	portions  [][]*kgo.Record
	producer  *kgo.Client
	runs, bad int
}

func (l *load) add(portion int, records ...*kgo.Record) {
	l.portions[portion] = append(l.portions[portion], records...)
}

func (l *load) addGarbage(portion int, key string) {
	l.add(portion, &kgo.Record{Topic: l.topic("A"), Key: []byte(key), Value: []byte("garbage")})
	l.bad++
}

// keyedLoad has runs that begin at random and overlap.
func keyedLoad(s *study, random *rand.Rand, runs, portions int) *load {
	l := &load{study: s, runs: runs, portions: make([][]*kgo.Record, portions)}
	const pieces = 8
	for run := range runs {
		key, at := fmt.Sprint("lot-", run), random.IntN(portions-1)
		for piece := range pieces {
			if piece == 0 && run%4 == 0 {
				l.addGarbage(at, key) // it comes first, since after the stop it would be surplus and not rejected
			}
			l.add(at, s.both(key, 8*piece, 8*piece+8)...)
			at = min(at+random.IntN(2), portions-1)
		}
		l.add(at, s.retarget("queries", s.both(key, 100, 102))...)
	}
	return l
}

// singleLoad has one run, with some of its observations and a query in every portion.
func singleLoad(s *study, portions int) *load {
	l := &load{study: s, runs: 1, portions: make([][]*kgo.Record, portions)}
	each := 1 + 300/portions
	l.addGarbage(0, "default")
	for at := range portions {
		l.add(at, s.both("default", at*each, (at+1)*each)...)
		l.add(at, s.queries(10_000+at, 10_001+at)...)
	}
	return l
}

// groupedLoad has keyed runs that scan a tray three times over, so that the faults strike groups that are not full.
func groupedLoad(s *study, random *rand.Rand, runs, portions int) *load {
	l := &load{study: s, runs: runs, portions: make([][]*kgo.Record, portions)}
	const groups, pieces = 40, 8
	for run := range runs {
		tray := tray{study: s, key: fmt.Sprint("lot-", run)}
		at := random.IntN(portions - 1)
		l.addGarbage(at, tray.key)

		scans := tray.passes(groups, 0, 3)
		for piece := range slices.Chunk(scans, len(scans)/pieces) {
			l.add(at, piece...)
			at = min(at+random.IntN(2), portions-1)
		}
		l.add(at, s.retarget("queries", tray.pass(100, 102, 0))...)
	}
	return l
}

// pairedLoad has one run. Each portion begins some groups, and fills those of the portion before.
func pairedLoad(s *study, portions int) *load {
	l := &load{study: s, runs: 1, portions: make([][]*kgo.Record, portions)}
	tray := tray{study: s, key: "default", paired: true}
	each := 1 + 150/portions
	l.addGarbage(0, tray.key)
	for at := range portions {
		l.add(at, tray.pass(at*each, (at+1)*each, 0)...)
		l.add(min(at+1, portions-1), tray.pass(at*each, (at+1)*each, 1)...)
	}
	return l
}

// begun returns the key of a run that has had records in the first so many portions, or else any key.
func (l *load) begun(random *rand.Rand, portions int) string {
	const lately = 5
	records := slices.Concat(l.portions[max(0, portions-lately):portions]...)
	if len(records) == 0 {
		return "default"
	}
	return string(records[random.IntN(len(records))].Key)
}

// results waits until every run has a result that no revision has taken back, and returns all the events.
func (l *load) results() (events []event) {
	await(l.t, "every run to end", func() bool {
		events = l.events(l.runs, "result")
		ended := map[any]bool{}
		for _, e := range events {
			switch e["type"] {
			case "result":
				ended[e["run"]] = true
			case "reset":
				delete(ended, e["run"])
			}
		}
		return len(ended) == l.runs
	})
	return events
}

// commit sends records in a transaction, after others that it aborts.
func (l *load) commit(records []*kgo.Record) {
	var poison []*kgo.Record
	for _, r := range records[:min(len(records), 10)] {
		poison = append(poison, &kgo.Record{Topic: r.Topic, Key: r.Key, Value: l.observations("poison", "B", 999, 1000)[0].Value})
	}
	l.abort(poison...)
	l.insist(records, kgo.TryCommit)
}

func (l *load) abort(records ...*kgo.Record) { l.insist(records, kgo.TryAbort) }

// insist repeats a transaction until its end is acknowledged. That may repeat records, as a real
// producer would; they have ids.
func (l *load) insist(records []*kgo.Record, end kgo.TransactionEndTry) {
	await(l.t, "a transaction to end", func() bool {
		if l.producer == nil {
			l.producer = l.connect(kgo.TransactionalID(l.name))
		}
		var copies []*kgo.Record
		for _, r := range records {
			copies = append(copies, &kgo.Record{Topic: r.Topic, Key: r.Key, Value: r.Value})
		}
		err := transact(l.t, l.producer, copies, end)
		if err != nil {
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
	l.results()
	l.read("predictions", len(queries))
	for _, worker := range workers {
		worker.awaitReady()
		await(t, "the lag to clear", func() bool { return worker.metric("lag_records") <= 0 })
	}
	events := l.results()
	answers := map[string]event{}
	for _, record := range l.read("predictions", 0) {
		answers[parse(record.Value)["id"].(string)] = parse(record.Value)
	}
	for key, records := range inputs {
		asked := slices.DeleteFunc(slices.Clone(queries), func(r *kgo.Record) bool { return string(r.Key) != key })
		var args []string
		if len(asked) > 0 {
			args = []string{"--queries", l.write("queries.csv", l.csv(asked))}
		}
		want := l.analyze(key, records, args...)
		agree(t, lastAttempt(events, key), slices.DeleteFunc(slices.Clone(want), func(e event) bool { return e["type"] == "prediction" }))
		for i, expected := range ofType("prediction", want) {
			got := answers[fmt.Sprintf("%s/%s/prediction/%d/%d", l.name, key, asked[i].Partition, asked[i].Offset)]
			if answerInWords(got) != answerInWords(expected) {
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
	repeats := l.checkPublishedOnce("events") + l.checkPublishedOnce("predictions")
	if len(inputs) != l.runs || len(answers) != len(queries) || len(rejected) > garbage {
		t.Errorf("%d runs, %d answers to %d queries, %d rejected of %d bad", len(inputs), len(answers), len(queries), len(rejected), garbage)
	}
	t.Logf("%d runs, %d revisions, %d events, %d predictions, %d repeats under read_uncommitted",
		len(inputs), len(ofType("reset", events)), len(events), len(answers), repeats)
}

var eventTime = regexp.MustCompile(`"time":"[^"]*"`)

// checkPublishedOnce checks that a topic has each id once, and that whatever was aborted there was a copy.
// It returns how many such copies there are.
func (s *study) checkPublishedOnce(topic string) (repeats int) {
	once := map[any][]byte{}
	for _, record := range s.read(topic, 0) {
		id := parse(record.Value)["id"]
		if once[id] != nil {
			s.t.Errorf("a read_committed consumer sees %s twice", id)
		}
		once[id] = record.Value
	}

	all := s.consume(topic, kgo.ReadUncommitted())
	for _, record := range all {
		committed, seen := once[parse(record.Value)["id"]], record.Value
		if topic == "predictions" { // one that was aborted is made again, later
			committed, seen = eventTime.ReplaceAll(committed, nil), eventTime.ReplaceAll(seen, nil)
		}
		if !bytes.Equal(committed, seen) {
			s.t.Errorf("a read_uncommitted consumer sees what was never committed: %.200s", record.Value)
		}
	}
	return len(all) - len(once)
}

func answerInWords(answer event) string {
	return fmt.Sprint(answer["observation"], answer["group"], answer["label"], answer["scores"])
}

// wasCompacted reports whether the cleaner has removed any checkpoint from the journal.
func (l *load) wasCompacted() bool {
	kept, commits := map[int32]float64{}, map[int32]float64{}
	for _, record := range l.read("journal", 1) {
		if bytes.HasPrefix(record.Key, []byte("checkpoint/")) && record.Value != nil {
			kept[record.Partition]++
			commits[record.Partition] = parse(record.Value)["commit"].(float64)
		}
	}
	for partition, count := range kept {
		if count < commits[partition] {
			return true
		}
	}
	return false
}
