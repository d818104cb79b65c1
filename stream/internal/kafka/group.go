package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/heartbeat"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/leavegroup"
	"github.com/segmentio/kafka-go/protocol/offsetcommit"
	"github.com/segmentio/kafka-go/protocol/syncgroup"
)

// ErrNotOwner means that the group does not, at this moment, give a unit to this member.
var ErrNotOwner = errors.New("not the owner of this work")

// Member is this worker's place in a consumer group that shares out units of work, each named
// as a partition. The group only decides who should work; fencing decides whose writes count.
// That is why a member may keep working on its units through a rebalance.
type Member struct {
	client  *Client
	group   coordinator
	session time.Duration
	units   []Partition

	mu         sync.Mutex
	id         string
	generation int32
	owned      []Partition
}

// NewMember prepares to join a group that shares out the given units.
func (c *Client) NewMember(group string, session time.Duration, units []Partition) *Member {
	return &Member{client: c, group: coordinator{group, groupCoordinator}, session: session, units: units}
}

// Run stays in the group until ctx ends or the group is out of reach, and calls assigned after
// each rebalance. unbroken is false if others may have held these units since the last call.
func (m *Member) Run(ctx context.Context, assigned func(units []Partition, unbroken bool)) error {
	var lastID string
	var lastGeneration int32
	for {
		err := retry(ctx, func() error { return m.join(ctx) })
		if err == nil {
			id, generation, owned := m.state()
			unbroken := id == lastID && generation == lastGeneration+1
			assigned(owned, unbroken)
			lastID = id
			lastGeneration = generation
			err = m.stay(ctx)
		}

		if errors.Is(err, kafkago.UnknownMemberId) {
			m.mu.Lock()
			m.id = ""
			m.owned = nil
			m.mu.Unlock()
		} else if !outdated(err) {
			return err
		}
	}
}

// outdated reports whether err asks the member to join again.
func outdated(err error) bool {
	return errors.Is(err, kafkago.RebalanceInProgress) || errors.Is(err, kafkago.IllegalGeneration) ||
		errors.Is(err, kafkago.MemberIDRequired) || errors.Is(err, kafkago.UnknownMemberId)
}

func (m *Member) state() (id string, generation int32, owned []Partition) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.id, m.generation, m.owned
}

// join takes part in one rebalance.
func (m *Member) join(ctx context.Context) error {
	id, _, owned := m.state()
	claim, err := encodeClaim(m.units, owned)
	if err != nil {
		return final{err}
	}

	return m.client.routed(ctx, m.group, func(to route) error {
		addr := to.addr
		joined, err := m.joinGroup(ctx, addr, id, claim)
		if err != nil {
			return err
		}
		return m.syncGroup(ctx, addr, joined)
	})
}

// rebalanceTimeout is the time allowed for a request that waits for the other members.
func (m *Member) rebalanceTimeout() time.Duration { return m.session + requestTimeout }

// joinGroup is the first half of a rebalance, in which the member gets its id.
func (m *Member) joinGroup(ctx context.Context, addr, id string, claim []byte) (*joingroup.Response, error) {
	request := &joingroup.Request{
		GroupID:            m.group.key,
		MemberID:           id,
		ProtocolType:       "consumer",
		SessionTimeoutMS:   int32(m.session.Milliseconds()),
		RebalanceTimeoutMS: int32(m.session.Milliseconds()),
		Protocols:          []joingroup.RequestProtocol{{Name: "suffice", Metadata: claim}},
	}
	joined, err := ask[*joingroup.Response](ctx, m.client, addr, m.rebalanceTimeout(), request)
	if err != nil {
		return nil, err
	}

	switch kafkago.Error(joined.ErrorCode) {
	case 0, kafkago.MemberIDRequired:
		m.mu.Lock()
		m.id = joined.MemberID
		m.mu.Unlock()
	case kafkago.InvalidSessionTimeout:
		err := fmt.Errorf("the broker refuses a session timeout of %s; change kafka.session_timeout", m.session)
		return nil, denied{err}
	}
	return joined, codeError(joined.ErrorCode, m.group.action())
}

// syncGroup is the second half, in which the leader hands in the shares and each member gets its own.
func (m *Member) syncGroup(ctx context.Context, addr string, joined *joingroup.Response) error {
	shares, err := encodeShares(m.units, joined.Members)
	if err != nil {
		return final{err}
	}

	request := &syncgroup.Request{
		GroupID: m.group.key, GenerationID: joined.GenerationID, MemberID: joined.MemberID, Assignments: shares,
	}
	synced, err := ask[*syncgroup.Response](ctx, m.client, addr, m.rebalanceTimeout(), request)
	if err != nil {
		return err
	}
	if err := codeError(synced.ErrorCode, m.group.action()); err != nil {
		return err
	}

	owned, err := decodeShare(synced.Assignments)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.generation = joined.GenerationID
	m.owned = owned
	return err
}

// stay sends heartbeats until one fails.
func (m *Member) stay(ctx context.Context) error {
	ticker := time.NewTicker(min(m.session/4, time.Second))
	defer ticker.Stop()

	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}

		id, generation, _ := m.state()
		if err := m.beat(ctx, id, generation); err != nil {
			return err
		}
	}
}

func (m *Member) beat(ctx context.Context, id string, generation int32) error {
	request := &heartbeat.Request{GroupID: m.group.key, GenerationID: generation, MemberID: id}
	return retry(ctx, func() error {
		return call(ctx, m.client, m.group, request, func(response *heartbeat.Response) error {
			return codeError(response.ErrorCode, m.group.action())
		})
	})
}

// Confirm asks the coordinator whether unit is still this member's. A worker that was frozen
// must ask before it fences, or it would push out the rightful owner.
func (m *Member) Confirm(ctx context.Context, unit Partition) error {
	id, generation, owned := m.state()
	if !slices.Contains(owned, unit) {
		return ErrNotOwner
	}

	err := m.beat(ctx, id, generation)
	if outdated(err) {
		return ErrNotOwner
	}
	return err
}

// Report stores offsets under the group's name, so that ordinary Kafka tools show its lag.
// Nothing reads them back.
func (m *Member) Report(ctx context.Context, offsets map[Partition]int64) error {
	id, generation, _ := m.state()
	byTopic := map[string][]offsetcommit.RequestPartition{}
	for p, offset := range offsets {
		byTopic[p.Topic] = append(byTopic[p.Topic], offsetcommit.RequestPartition{
			PartitionIndex: p.Index, CommittedOffset: offset, CommittedLeaderEpoch: none,
		})
	}

	request := &offsetcommit.Request{GroupID: m.group.key, GenerationID: generation, MemberID: id}
	for topic, partitions := range byTopic {
		request.Topics = append(request.Topics, offsetcommit.RequestTopic{Name: topic, Partitions: partitions})
	}

	return call(ctx, m.client, m.group, request, func(response *offsetcommit.Response) (err error) {
		for _, topic := range response.Topics {
			for _, p := range topic.Partitions {
				err = errors.Join(err, codeError(p.ErrorCode, m.group.action()))
			}
		}
		return err
	})
}

// Leave gives up the member's units at once, so that the others need not wait out its session.
func (m *Member) Leave(ctx context.Context) error {
	id, _, _ := m.state()
	if id == "" {
		return nil
	}

	request := &leavegroup.Request{GroupID: m.group.key, MemberID: id}
	return call(ctx, m.client, m.group, request, func(response *leavegroup.Response) error {
		return codeError(response.ErrorCode, m.group.action())
	})
}
