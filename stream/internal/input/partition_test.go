package input

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// newSource starts a broker whose source holds a, b and c, and connects to it.
func newSource(t *testing.T) (*kafkatest.Sandbox, *kafka.Client) {
	sandbox := kafkatest.NewSandbox(t)
	sandbox.CreateTopic(source.Topic, 1)
	sandbox.Produce(source.Topic, kgo.StringRecord("a"), kgo.StringRecord("b"), kgo.StringRecord("c"))

	client := must(kafka.Dial(kafkatest.Context(t), kafka.Options{Brokers: sandbox.Brokers}))
	t.Cleanup(client.Close)
	return sandbox, client
}

// startFetching runs Fetch until the test ends, and returns the channel that it signals.
func startFetching(t *testing.T, p *Partition, client *kafka.Client) <-chan struct{} {
	wake := make(chan struct{}, 1)
	ended := make(chan error, 1)
	go func() { ended <- p.Fetch(t.Context(), client, wake) }()

	t.Cleanup(func() {
		if err := <-ended; !errors.Is(err, context.Canceled) {
			t.Errorf("fetching ended with %v", err)
		}
	})
	return wake
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-kafkatest.Context(t).Done():
		t.Fatalf("no %T came", value)
	}
	return value
}

func TestAPartitionIsFetchedFromItsPosition(t *testing.T) {
	t.Parallel()
	_, client := newSource(t)
	p := NewPartition(source, kafka.Position{Next: 1})
	if p.Lag() != 0 {
		t.Errorf("the lag is %d before the end is known", p.Lag())
	}

	receive(t, startFetching(t, p, client))
	batch := receive(t, p.Batches).Batch
	if len(batch.Records) != 2 || string(batch.Records[0].Value) != "b" {
		t.Errorf("got %+v, want b and c", batch.Records)
	}

	if p.Lag() != 2 {
		t.Errorf("the lag is %d before the batch is done, want 2", p.Lag())
	}
	p.SetDone(batch.Next)
	if p.Lag() != 0 {
		t.Errorf("the lag is %d after the batch is done", p.Lag())
	}
}

func TestInputDeletedInTheBrokerIsCounted(t *testing.T) {
	t.Parallel()
	sandbox, client := newSource(t)
	sandbox.DeleteBefore(source.Topic, 2)
	reporter, _ := newReporter()
	p := NewPartition(source, kafka.Position{})
	startFetching(t, p, client)

	var records []kafka.Record
	for len(records) == 0 {
		batch := receive(t, p.Batches).Batch
		reporter.Loss(source, batch)
		records = batch.Records
	}
	if lost := valueOf(reporter.Metrics.Lost(source.Topic)); lost != 2 || string(records[0].Value) != "c" {
		t.Errorf("%v records are counted as lost before %s, want 2 before c", lost, records[0].Value)
	}
}

func TestTheLagGrowsWhileNoBatchIsTaken(t *testing.T) {
	t.Parallel()
	sandbox, client := newSource(t)
	p := NewPartition(source, kafka.Position{})
	startFetching(t, p, client)

	// Two batches at most are fetched ahead, so the last of these is seen only by asking for the end.
	ctx := kafkatest.Context(t)
	for want := int64(4); want <= 6; want++ {
		sandbox.Produce(source.Topic, kgo.StringRecord("more"))
		for p.Lag() != want {
			select {
			case <-time.After(5 * time.Millisecond):
			case <-ctx.Done():
				t.Fatalf("the lag is %d, want %d", p.Lag(), want)
			}
		}
	}
}

func TestFetchingEndsIfItIsDenied(t *testing.T) {
	t.Parallel()
	sandbox, client := newSource(t)
	sandbox.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Err: kerr.TopicAuthorizationFailed})

	err := NewPartition(source, kafka.Position{}).Fetch(kafkatest.Context(t), client, nil)
	if !kafka.IsDenied(err) {
		t.Errorf("got %v, want a denial", err)
	}
}

func TestABacklogIsKnownToHaveBeenWrittenWhenItWasFirstSeen(t *testing.T) {
	t.Parallel()
	var seen sighting
	for second, step := range []struct {
		batch     kafka.Batch
		writtenBy int64
	}{
		{kafka.Batch{Next: 10, Stable: 100}, 0},
		{kafka.Batch{Next: 50, Stable: 120}, 0},
		{kafka.Batch{Next: 100, Stable: 140}, 0},
		{kafka.Batch{Next: 101, Stable: 160}, 3},
		{kafka.Batch{Next: 160, Stable: 160}, 3},
		{kafka.Batch{Next: 5, Stable: 20, Rewound: true}, 5},
		{kafka.Batch{Next: 21, Stable: 21}, 6},
	} {
		got := seen.stamp(&step.batch, time.Unix(int64(second), 0)).WrittenBy.Unix()
		if got != step.writtenBy {
			t.Errorf("the batch fetched at %d s was written by %d s, want %d s", second, got, step.writtenBy)
		}
	}
}
