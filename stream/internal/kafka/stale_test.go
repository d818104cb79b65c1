package kafka

import (
	"context"
	"errors"
	"net"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// untilTold runs work until a watcher is told of some trouble, and returns work's error.
func untilTold(t *testing.T, trouble error, work func(context.Context) error) error {
	ctx, cancel := context.WithCancel(kafkatest.Context(t))
	defer cancel()
	return work(WithWatcher(ctx, func(err error) {
		if errors.Is(err, trouble) {
			cancel()
		}
	}))
}

func TestAnOlderLeadersShorterLogIsNotTakenForACut(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	sandbox.Produce(data.Topic, timed(1000, "a b")...)
	stale := sandbox.LeaveBehind()
	sandbox.Produce(data.Topic, timed(2000, "c d")...)
	stored := expectRead(t, connect(t, sandbox.Brokers).NewReader(data, Position{}), "a b c d")

	// In the second, the records were written under the old leader, which does not know them to be committed.
	ofOldEpoch := stored
	ofOldEpoch.Epoch = 1
	for _, from := range []Position{stored, ofOldEpoch} {
		err := untilTold(t, errBehind, func(ctx context.Context) error {
			_, err := connect(t, stale.Brokers).NewReader(data, from).Next(ctx)
			return err
		})
		if !errors.Is(err, errBehind) {
			t.Errorf("a reader that knows only the stale broker got %v, want %v", err, errBehind)
		}
	}

	sandbox.Produce(data.Topic, timed(3000, "e")...)
	both := append(stale.Brokers, sandbox.Brokers...)
	expectRead(t, connect(t, both).NewReader(data, stored), "e")
}

func TestAReaderLeavesAStaleLeaderThatNeverFails(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	sandbox.Produce(data.Topic, timed(1000, "a b")...)
	stale := sandbox.LeaveBehind()
	sandbox.Produce(data.Topic, timed(2000, "c")...)

	client := connect(t, stale.Brokers)
	reader := client.NewReader(data, Position{})
	expectRead(t, reader, "a b")

	client.brokers.mu.Lock()
	client.brokers.seeds = append(client.brokers.seeds, sandbox.Brokers...)
	client.brokers.mu.Unlock()
	var words []string
	for ctx := kafkatest.Context(t); len(words) == 0 && ctx.Err() == nil; {
		words, _ = catchUp(t, reader)
	}
	expect(t, words, "c")
}

func TestFencingProvesThatTheLeaderIsNotStale(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	stale := sandbox.LeaveBehind()
	sandbox.Produce(data.Topic, timed(2000, "a")...)

	// The client has the right coordinator, and nothing by which to tell that the leader is wrong.
	client := connect(t, stale.Brokers)
	owner := coordinator{"owner", transactionCoordinator}
	must(client.End(t.Context(), data))
	client.routes.setCoordinator(owner, route{addr: sandbox.Brokers[0]})

	err := untilTold(t, errNoMarker, func(ctx context.Context) error {
		_, err := client.Fence(ctx, owner.key, data)
		return err
	})
	if !errors.Is(err, errNoMarker) {
		t.Errorf("got %v, want %v", err, errNoMarker)
	}
}

func TestABrokerThatTheOthersDoNotListIsNotBelieved(t *testing.T) {
	answer := func(addr string, ports ...int32) description {
		response := new(kmsg.MetadataResponse)
		for _, port := range ports {
			response.Brokers = append(response.Brokers, kmsg.MetadataResponseBroker{Host: "b", Port: port})
		}
		return description{addr: addr, answer: response}
	}

	stale, sound := answer("b:1", 1, 2, 3), answer("b:2", 2, 3)
	if compareAge(sound, stale, []description{stale, sound}) <= 0 {
		t.Error("the broker that was dropped from the list is taken to be as current")
	}
}

func TestABrokerThatAloneAnswersIsDoubtedAfterAWhile(t *testing.T) {
	members := []string{"b:1", "b:2", "b:3"}
	b := newBrokers(members)
	b.adopt(members, members[:1])
	check(t, b.doubt())

	b.aloneSince = b.aloneSince.Add(-2 * patience)
	b.adopt(members, members[:1])
	if b.doubt() == nil {
		t.Error("it is still believed")
	}

	b.adopt(members, members[:2])
	check(t, b.doubt())
}

func TestBrokersThatHangOrRefuseDoNotHideOneThatAnswers(t *testing.T) {
	t.Parallel()
	hanging := must(net.Listen("tcp", "127.0.0.1:0")) // the system accepts its connections
	defer hanging.Close()
	sandbox := newSandbox(t)
	refusing := sandbox.Through(&kafkatest.Proxy{Newest: map[kmsg.Key]int16{kmsg.Metadata: 1}})

	hangs := hanging.Addr().String()
	ctx, cancel := context.WithTimeout(t.Context(), requestTimeout-time.Second)
	defer cancel()
	client, err := Dial(ctx, Options{Brokers: []string{hangs, refusing[0], hangs, hangs, sandbox.Brokers[0]}})
	check(t, err)
	defer client.Close()
	if counts := must(client.PartitionCounts(ctx, data.Topic)); counts[data.Topic] != 1 {
		t.Errorf("got %v, want one partition", counts)
	}

	if _, err := Dial(ctx, Options{Brokers: []string{kafkatest.FreeAddress(), refusing[0]}}); !IsDenied(err) {
		t.Errorf("with no broker that answers, got %v, want the refusal", err)
	}
}

func TestAReaderGoesOnAfterItsLeadersEpochIsRefused(t *testing.T) {
	t.Parallel()
	sandbox := newSandbox(t)
	sandbox.Produce(data.Topic, timed(1000, "a")...)
	for _, code := range []*kerr.Error{kerr.FencedLeaderEpoch, kerr.UnknownLeaderEpoch} {
		sandbox.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Err: code, Count: 1})
		expectRead(t, connect(t, sandbox.Brokers).NewReader(data, Position{}), "a")
	}
}
