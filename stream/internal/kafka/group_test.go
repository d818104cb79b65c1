package kafka

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// runningMember is a member, and the shares that it is given.
type runningMember struct {
	*Member
	shares chan []Partition
	stop   func()
}

func runMember(t *testing.T, client *Client, units []Partition) *runningMember {
	ctx, cancel := context.WithCancel(t.Context())
	m := &runningMember{Member: client.NewMember("workers", time.Minute, units), shares: make(chan []Partition, 100)}

	var running sync.WaitGroup
	running.Go(func() {
		err := m.Run(ctx, func(share []Partition, _ bool) { m.shares <- share })
		if ctx.Err() == nil {
			t.Errorf("a member gave up: %v", err)
		}
	})
	m.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(m.stop)
	return m
}

func (m *runningMember) awaitShare(t *testing.T, size int) []Partition {
	t.Helper()
	ctx := kafkatest.Context(t)
	for {
		select {
		case share := <-m.shares:
			if len(share) == size {
				return share
			}
		case <-ctx.Done():
			t.Fatalf("no share of %d units came", size)
		}
	}
}

func TestAUnitHasOneOwnerAsMembersComeAndGo(t *testing.T) {
	t.Parallel()
	client := connect(t, newSandbox(t).Brokers)
	ctx := kafkatest.Context(t)
	units := []Partition{{Topic: data.Topic, Index: 0}, {Topic: data.Topic, Index: 1}}
	first := runMember(t, client, units)
	first.awaitShare(t, 2)

	second := runMember(t, client, units)
	moved := second.awaitShare(t, 1)[0]
	if kept := first.awaitShare(t, 1); slices.Contains(kept, moved) {
		t.Errorf("both members have %s", moved)
	}
	check(t, second.Confirm(ctx, moved))
	if err := first.Confirm(ctx, moved); !errors.Is(err, ErrNotOwner) {
		t.Errorf("the last owner is told %v, want %v", err, ErrNotOwner)
	}

	// The member that leaves still remembers its unit, so only the coordinator can say that it has lost it.
	second.stop()
	check(t, second.Leave(ctx))
	if err := second.Confirm(ctx, moved); !errors.Is(err, ErrNotOwner) {
		t.Errorf("a member that has left is told %v, want %v", err, ErrNotOwner)
	}
	first.awaitShare(t, 2)
}
