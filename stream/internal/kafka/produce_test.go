package kafka

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// recordsOf returns a record for each word.
func recordsOf(words string) (records []Record) {
	for word := range strings.FieldsSeq(words) {
		records = append(records, Record{Value: []byte(word)})
	}
	return records
}

// fence takes over the transactional id that all of a test's producers share.
func fence(t *testing.T, client *Client) *Producer {
	t.Helper()
	producer, err := client.Fence(kafkatest.Context(t), "writer", data)
	check(t, err)
	return producer
}

func write(t *testing.T, producer *Producer, words string) {
	t.Helper()
	_, err := producer.Write(kafkatest.Context(t), data, recordsOf(words), DefaultLimit)
	check(t, err)
}

func commit(t *testing.T, producer *Producer, words string) {
	t.Helper()
	write(t, producer, words)
	check(t, producer.Commit(kafkatest.Context(t)))
}

// lossyLink is a proxy's rule that counts the requests of one kind, and can lose the answer to one.
type lossyLink struct {
	key      kmsg.Key
	loseNext atomic.Bool
	requests atomic.Int64 // since loseOne
}

func (l *lossyLink) loseOne() {
	l.requests.Store(0)
	l.loseNext.Store(true)
}

func (l *lossyLink) deliver(key kmsg.Key, _ []byte) bool {
	if key != l.key {
		return true
	}
	l.requests.Add(1)
	return !l.loseNext.Swap(false)
}

func TestWrittenRecordsAreHiddenUntilTheCommit(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Brokers)
	ctx := kafkatest.Context(t)
	producer := fence(t, client)
	start := must(client.End(ctx, data))

	records := recordsOf("a b c d e")
	end := must(producer.Write(ctx, data, records, 2*records[0].Size())) // three batches
	for i, record := range records {
		if want := start + int64(i); record.Offset != want {
			t.Errorf("%s has offset %d, want %d", record.Value, record.Offset, want)
		}
	}
	if stable := must(client.StableEnd(ctx, data)); stable != start || end != start+5 {
		t.Errorf("five records from offset %d end at %d, and can be read up to %d", start, end, stable)
	}

	check(t, producer.Commit(ctx))
	commit(t, producer, "f")
	expect(t, sandbox.Committed(data.Topic), "a b c d e f")
}

func TestAFencedProducerCanNeitherWriteNorCommit(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Brokers)
	ctx := kafkatest.Context(t)
	old := fence(t, client)
	commit(t, old, "a")
	write(t, old, "open")

	owner := fence(t, client)
	if _, err := old.Write(ctx, data, recordsOf("late"), DefaultLimit); !errors.Is(err, ErrFenced) {
		t.Errorf("a write gives %v, want %v", err, ErrFenced)
	}
	if err := old.Commit(ctx); !errors.Is(err, ErrFenced) {
		t.Errorf("a commit gives %v, want %v", err, ErrFenced)
	}
	if err := old.Enlist(ctx, data); !errors.Is(err, ErrFenced) {
		t.Errorf("a new transaction gives %v, want %v", err, ErrFenced)
	}

	commit(t, owner, "b")
	expect(t, sandbox.Committed(data.Topic), "a b")
}

func TestAProducerGoesOnAfterARefusedRecord(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t, "max.message.bytes", "1000")
	ctx := kafkatest.Context(t)
	producer := fence(t, connect(t, sandbox.Brokers))

	records := recordsOf("a b " + strings.Repeat("x", 2000) + " c")
	end, err := producer.Write(ctx, data, records, DefaultLimit)
	refused, isRefused := errors.AsType[*Refused](err)
	if !isRefused || !IsTooLarge(err) {
		t.Fatalf("got %v, want a refusal for size", err)
	}
	if refused.Written != 2 || end != records[1].Offset+1 {
		t.Errorf("%d records were written, up to offset %d; want 2, up to %d", refused.Written, end, records[1].Offset+1)
	}

	commit(t, producer, "c")
	expect(t, sandbox.Committed(data.Topic), "a b c")
}

func TestARecordRefusedForWhatItHoldsIsNotSentAgain(t *testing.T) {
	t.Parallel()
	for _, code := range []*kerr.Error{kerr.InvalidRecord, kerr.CorruptMessage, kerr.PolicyViolation} {
		t.Run(code.Message, func(t *testing.T) {
			sandbox := newSandbox(t)
			producer := fence(t, connect(t, sandbox.Brokers))
			sandbox.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Err: code})

			_, err := producer.Write(kafkatest.Context(t), data, recordsOf("refused"), DefaultLimit)
			if _, isRefused := errors.AsType[*Refused](err); !isRefused || IsTooLarge(err) {
				t.Errorf("got %v, want a refusal that is not for size", err)
			}

			commit(t, producer, "a")
			expect(t, sandbox.Committed(data.Topic), "a")
		})
	}
}

func TestALostAcknowledgementStoresNothingTwice(t *testing.T) {
	t.Parallel()
	for _, key := range []kmsg.Key{kmsg.AddPartitionsToTxn, kmsg.Produce} {
		t.Run(key.Name(), func(t *testing.T) {
			sandbox := newSandbox(t)
			link := &lossyLink{key: key}
			producer := fence(t, connect(t, sandbox.Through(&kafkatest.Proxy{Deliver: link.deliver})))

			link.loseOne()
			commit(t, producer, "a b")
			if n := link.requests.Load(); n != 2 {
				t.Errorf("the request was sent %d times, want 2", n)
			}

			commit(t, producer, "c")
			expect(t, sandbox.Committed(data.Topic), "a b c")
		})
	}
}

// A request that got no answer may still be on its way. If the producer went on, that request could
// commit half of its next transaction.
func TestACommitOfUnknownOutcomeIsNotRepeated(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	link := &lossyLink{key: kmsg.EndTxn}
	client := connect(t, sandbox.Through(&kafkatest.Proxy{Deliver: link.deliver}))
	producer := fence(t, client)
	write(t, producer, "a b")

	link.loseOne()
	err := producer.Commit(kafkatest.Context(t))
	if !strings.Contains(fmt.Sprint(err), "outcome of a transaction is unknown") {
		t.Errorf("got %v, want an unknown outcome", err)
	}
	if n := link.requests.Load(); n != 1 {
		t.Errorf("the commit was sent %d times, want once", n)
	}

	// The broker did commit, as the next owner finds.
	commit(t, fence(t, client), "c")
	expect(t, sandbox.Committed(data.Topic), "a b c")
}

func TestACommitThatIsKnownToHaveFailedIsRepeated(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	producer := fence(t, connect(t, sandbox.Brokers))

	// The first attempt is turned down, and the second cannot find where to go.
	turnedDown := sandbox.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.EndTxn}, Err: kerr.NotCoordinator})
	unrouted := sandbox.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.FindCoordinator}, Err: kerr.CoordinatorNotAvailable})
	commit(t, producer, "a")
	if turnedDown.Hits() != 1 || unrouted.Hits() != 1 {
		t.Errorf("the faults were met %d and %d times, want once each", turnedDown.Hits(), unrouted.Hits())
	}
	expect(t, sandbox.Committed(data.Topic), "a")
}

func TestAForgottenProducerIsNotTakenForAFencedOne(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	producer := fence(t, connect(t, sandbox.Brokers))
	sandbox.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.AddPartitionsToTxn}, Err: kerr.InvalidProducerIDMapping})

	err := producer.Enlist(kafkatest.Context(t), data)
	if !errors.Is(err, ErrProducerExpired) || errors.Is(err, ErrFenced) {
		t.Errorf("got %v, want %v", err, ErrProducerExpired)
	}
}

func TestADeniedOutputIsNamed(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	forbidden := Partition{Topic: "forbidden"}
	sandbox.CreateTopic(forbidden.Topic, 1)
	// With a partition named, the broker answers as Apache Kafka does: the others were not attempted.
	sandbox.Fault(kfake.Fault{
		Keys: []kmsg.Key{kmsg.AddPartitionsToTxn}, Topic: forbidden.Topic, Partitions: []int32{0},
		Err: kerr.TopicAuthorizationFailed,
	})

	_, err := connect(t, sandbox.Brokers).Fence(kafkatest.Context(t), "writer", data, forbidden)
	if !IsDenied(err) || !strings.Contains(err.Error(), "Write on topic forbidden") {
		t.Errorf("got %v, want the ACL that is missing", err)
	}
}

func TestAppendReturnsTheOffset(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	client := connect(t, sandbox.Brokers)

	for i, record := range recordsOf("a b") {
		if offset := must(client.Append(kafkatest.Context(t), data, record)); offset != int64(i) {
			t.Errorf("%s has offset %d, want %d", record.Value, offset, i)
		}
	}
	expect(t, sandbox.Committed(data.Topic), "a b")
}
