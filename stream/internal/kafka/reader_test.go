package kafka

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// catchUp reads all that can be read. It returns the values, with a word in its place for each loss
// and rewind, and the position that a checkpoint would store.
func catchUp(t *testing.T, reader *Reader) (words []string, after Position) {
	t.Helper()
	ctx := kafkatest.Context(t)
	for done := false; !done; {
		batch, err := reader.Next(ctx)
		check(t, err)

		if batch.Lost > 0 {
			words = append(words, fmt.Sprint("LOST-", batch.Lost))
		}
		if batch.Rewound {
			words = append(words, "REWOUND")
		}
		for _, record := range batch.Records {
			words = append(words, string(record.Value))
		}

		after = batch.After
		done = !batch.Rewound && batch.Next >= batch.Stable
		batch.Release()
	}
	return words, after
}

// expectRead checks what a reader has to give, and returns its position afterwards.
func expectRead(t *testing.T, reader *Reader, want string) Position {
	t.Helper()
	got, after := catchUp(t, reader)
	expect(t, got, want)
	return after
}

func TestAReaderHandsOverOnlyCommittedRecords(t *testing.T) {
	t.Parallel()
	// These are the versions at which the layout of a Fetch response changes.
	for _, version := range []int16{4, withLogStart, withSessions, withPreferredReplica} {
		t.Run(fmt.Sprint("Fetch version ", version), func(t *testing.T) {
			sandbox := newSandbox(t)
			sandbox.Produce(data.Topic, timed(100, "a")...)
			endFirst := sandbox.Begin("first", data.Topic, timed(200, "aborted aborted")...)
			endSecond := sandbox.Begin("second", data.Topic, timed(300, "b c")...)
			endFirst(kgo.TryAbort)
			endSecond(kgo.TryCommit)
			endThird := sandbox.Begin("third", data.Topic, timed(400, "d")...)
			sandbox.Produce(data.Topic, timed(500, "e")...)

			proxy := &kafkatest.Proxy{Newest: map[kmsg.Key]int16{kmsg.Fetch: version}}
			reader := connect(t, sandbox.Through(proxy)).NewReader(data, Position{})
			expectRead(t, reader, "a b c")

			endThird(kgo.TryCommit)
			expectRead(t, reader, "d e")
		})
	}
}

func TestAReaderKeepsKeysHeadersTimesAndTombstones(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	long := strings.Repeat("compressible", 100)
	records := timed(100, long+" tombstone empty")
	records[0].Key = []byte("lot")
	records[0].Headers = []kgo.RecordHeader{{Key: "ID", Value: []byte("scan-1")}}
	records[1].Value = nil
	records[2].Value = []byte{}
	sandbox.Produce(data.Topic, records...)

	got := must(connect(t, sandbox.Brokers).NewReader(data, Position{}).Next(kafkatest.Context(t))).Records
	if len(got) != 3 {
		t.Fatalf("got %d records, want 3", len(got))
	}
	if string(got[0].Key) != "lot" || string(got[0].Value) != long || got[0].Header("id") != "scan-1" {
		t.Errorf("the first record is %+v", got[0])
	}
	if got[1].Value != nil || got[2].Value == nil {
		t.Errorf("a tombstone has the value %#v, and an empty record %#v", got[1].Value, got[2].Value)
	}
	if got[2].Offset != 2 || got[2].Time != 102 {
		t.Errorf("the last record has offset %d and time %d, want 2 and 102", got[2].Offset, got[2].Time)
	}
}

func TestAWatcherIsToldOfAnOpenTransactionUntilItEnds(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	end := sandbox.Begin("slow", data.Topic, timed(100, "a")...)
	reader := connect(t, sandbox.Brokers).NewReader(data, Position{})
	var trouble error
	ctx := WithWatcher(kafkatest.Context(t), func(err error) { trouble = err })

	for !errors.Is(trouble, ErrOpenTransaction) {
		batch, err := reader.Next(ctx)
		check(t, err)
		if len(batch.Records) > 0 {
			t.Fatalf("got %+v from an open transaction", batch.Records)
		}
	}

	end(kgo.TryCommit)
	if batch := must(reader.Next(ctx)); len(batch.Records) != 1 || trouble != nil {
		t.Errorf("after the commit there are %d records, and the trouble is %v", len(batch.Records), trouble)
	}
}

func TestAReaderGoesOnFromAStoredPosition(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Brokers)
	sandbox.Produce(data.Topic, timed(100, "a b")...)
	stored := expectRead(t, client.NewReader(data, Position{}), "a b")

	check(t, sandbox.Disrupt(0)) // a new leader epoch is no rewind in itself
	sandbox.Produce(data.Topic, timed(200, "c d")...)
	expectRead(t, client.NewReader(data, stored), "c d")
}

func TestALostFetchResponseLosesAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	var lose atomic.Bool
	deliver := func(key kmsg.Key, _ []byte) bool { return key != kmsg.Fetch || !lose.Swap(false) }
	reader := connect(t, sandbox.Through(&kafkatest.Proxy{Deliver: deliver})).NewReader(data, Position{})
	sandbox.Produce(data.Topic, timed(100, "a b")...)
	expectRead(t, reader, "a b")

	sandbox.Produce(data.Topic, timed(200, "c d")...)
	lose.Store(true)
	expectRead(t, reader, "c d")
	if lose.Load() {
		t.Error("no response was lost")
	}
}

func TestDeletedOffsetsAreReportedAsLost(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name         string
		deleteBefore int64
		want         string
	}{
		{"only what was read", 2, "c d e"},
		{"some that were not read", 4, "LOST-2 e"},
		{"everything", 5, "LOST-3"},
	} {
		t.Run(c.name, func(t *testing.T) {
			sandbox := newSandbox(t)
			client := connect(t, sandbox.Brokers)
			running := client.NewReader(data, Position{})
			sandbox.Produce(data.Topic, timed(100, "a b")...)
			stored := expectRead(t, running, "a b")

			sandbox.Produce(data.Topic, timed(200, "c d e")...)
			sandbox.DeleteBefore(data.Topic, c.deleteBefore)
			expectRead(t, running, c.want)
			stored = expectRead(t, client.NewReader(data, stored), c.want)

			// The loss is not reported again after another restart.
			sandbox.Produce(data.Topic, timed(300, "f")...)
			expectRead(t, client.NewReader(data, stored), "f")
		})
	}
}

func TestACompactedLastRecordIsNeitherALossNorARewind(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t, "cleanup.policy", "compact", "retention.ms", "-1")
	client := connect(t, sandbox.Brokers)
	records := timed(100, "a b c d")
	for i, key := range []string{"kept", "replaced", "replaced", "last"} {
		records[i].Key = []byte(key)
	}
	sandbox.Produce(data.Topic, records[:2]...)
	stored := expectRead(t, client.NewReader(data, Position{}), "a b")

	sandbox.Produce(data.Topic, records[2:]...)
	sandbox.Compact(kafkatest.Context(t))
	expectRead(t, client.NewReader(data, Position{}), "a c d")
	expectRead(t, client.NewReader(data, stored), "c d")
}

func TestATopicMadeAgainIsReadFromItsStart(t *testing.T) {
	t.Parallel()
	// The old topic held a, b and c, at the times 100 to 102.
	for _, c := range []struct {
		name    string
		records []*kgo.Record
		want    string
	}{
		{"shorter", timed(200, "x y"), "REWOUND x y"},
		{"longer", timed(200, "w x y z"), "REWOUND w x y z"},
		{"the last value again, at another time", timed(200, "x y c z"), "REWOUND x y c z"},
		{"another value, at the last time", timed(100, "w x y z"), "REWOUND w x y z"},
		{"a copy that keeps the offsets", timed(100, "a b c d"), "d"},
	} {
		t.Run(c.name, func(t *testing.T) {
			sandbox := newSandbox(t)
			client := connect(t, sandbox.Brokers)
			sandbox.Produce(data.Topic, timed(100, "a b c")...)
			stored := expectRead(t, client.NewReader(data, Position{}), "a b c")

			sandbox.DeleteTopic(data.Topic)
			sandbox.CreateTopic(data.Topic, 1)
			sandbox.Produce(data.Topic, c.records...)
			stored = expectRead(t, client.NewReader(data, stored), c.want)

			sandbox.Produce(data.Topic, timed(300, "next")...)
			expectRead(t, client.NewReader(data, stored), "next")
		})
	}
}

func TestATopicMadeAgainIsNoticedOnABrokerWithoutTopicIDs(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Through(&kafkatest.Proxy{Newest: map[kmsg.Key]int16{kmsg.Metadata: 8}}))
	sandbox.Produce(data.Topic, timed(100, "a b")...)
	stored := expectRead(t, client.NewReader(data, Position{}), "a b")
	if stored.TopicID != "" {
		t.Fatalf("the topic has the id %s", stored.TopicID)
	}

	sandbox.DeleteTopic(data.Topic)
	sandbox.CreateTopic(data.Topic, 1)
	sandbox.Produce(data.Topic, timed(200, "x y z")...)
	expectRead(t, client.NewReader(data, stored), "REWOUND x y z")
}

func TestALogThatIsCutBackRepeatsNoRecord(t *testing.T) {
	t.Parallel()
	// The reader has had a, b, c and d, at the times 100 to 103. The broker then loses c and d.
	for _, c := range []struct {
		name      string
		newLeader bool
		written   []*kgo.Record // after the loss
		want      string
	}{
		{"shorter than it was", false, timed(200, "x"), "REWOUND x"},
		{"longer than it was", false, timed(200, "x y z"), "REWOUND x y z"},
		{"the last value again, at another time", false, timed(200, "x d z"), "REWOUND x d z"},
		// Nothing shows that x and y were not read, so they are skipped.
		{"another value, at the last time", false, timed(102, "x y z"), "REWOUND z"},
		// Here their leader epoch shows it, although their times are older.
		{"under a new leader", true, timed(50, "x y z"), "REWOUND x y z"},
	} {
		t.Run(c.name, func(t *testing.T) {
			sandbox := newSandbox(t)
			client := connect(t, sandbox.Brokers)
			running := client.NewReader(data, Position{})
			sandbox.Produce(data.Topic, timed(100, "a b")...)
			powerCut := must(sandbox.Remember(data.Topic))
			sandbox.Produce(data.Topic, timed(102, "c d")...)
			stored := expectRead(t, running, "a b c d")

			check(t, powerCut())
			if c.newLeader {
				check(t, sandbox.Disrupt(0))
			}
			sandbox.Produce(data.Topic, c.written...)
			expectRead(t, running, c.want)
			expectRead(t, client.NewReader(data, stored), c.want)
		})
	}
}

func TestPositionAtKnowsItsLog(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Brokers)
	sandbox.Begin("writer", data.Topic, timed(100, "a b")...)(kgo.TryCommit)
	sandbox.Produce(data.Topic, timed(200, "c")...)

	const afterMarker = 3
	position := must(client.PositionAt(kafkatest.Context(t), data, afterMarker))
	if position.LastOffset != 1 || position.LastTime != 101 {
		t.Errorf("the position is %+v, want its last record to be b", position)
	}
	expectRead(t, client.NewReader(data, position), "c")

	sandbox.DeleteTopic(data.Topic)
	sandbox.CreateTopic(data.Topic, 1)
	sandbox.Produce(data.Topic, timed(300, "w x y z")...)
	expectRead(t, client.NewReader(data, position), "REWOUND w x y z")
}

func TestAScanKeepsToItsRangeAndStopsAtAnError(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Brokers)
	ctx := kafkatest.Context(t)
	sandbox.Produce(data.Topic, timed(100, "a b c d e")...)
	sandbox.DeleteBefore(data.Topic, 1)

	var got []string
	var answer error
	handle := func(record *Record) error {
		got = append(got, string(record.Value))
		return answer
	}
	if next, err := client.Scan(ctx, data, 0, 4, handle); next != 4 || err != nil {
		t.Errorf("the scan ended at %d with %v, want 4", next, err)
	}
	expect(t, got, "b c d")

	got = nil
	answer = errors.New("enough")
	if _, err := client.Scan(ctx, data, 2, 5, handle); !errors.Is(err, answer) {
		t.Errorf("got %v, want %v", err, answer)
	}
	expect(t, got, "c")
}
