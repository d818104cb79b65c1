package kafka

import (
	"cmp"
	"maps"
	"slices"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/syncgroup"
)

// share divides each topic's units evenly among the members. A member keeps as many of the units
// that it claims as it can, because a shard that moves has to be restored.
func share(units []Partition, claims map[string][]Partition) map[string][]Partition {
	members := slices.Sorted(maps.Keys(claims))
	shares := map[string][]Partition{}

	for _, topic := range byTopic(units) {
		// each is every member's even share of this topic, and extra is how many may have one more.
		each := len(topic.Partitions) / len(members)
		extra := len(topic.Partitions) % len(members)
		held := map[string]int{}
		hasRoom := func(member string) bool { return held[member] < each || (held[member] == each && extra > 0) }
		give := func(member string, unit Partition) {
			shares[member] = append(shares[member], unit)
			held[member]++
			if held[member] > each {
				extra--
			}
		}

		var free []Partition
		for _, index := range topic.Partitions {
			unit := Partition{Topic: topic.Topic, Index: index}
			mayKeep := func(member string) bool { return slices.Contains(claims[member], unit) && hasRoom(member) }
			if i := slices.IndexFunc(members, mayKeep); i >= 0 {
				give(members[i], unit)
			} else {
				free = append(free, unit)
			}
		}

		byLoad := func(a, b string) int { return cmp.Or(held[a]-held[b], len(shares[a])-len(shares[b])) }
		for _, unit := range free {
			give(slices.MinFunc(members, byLoad), unit)
		}
	}
	return shares
}

func byTopic(units []Partition) []consumer.TopicPartition {
	topics := []consumer.TopicPartition{}
	for _, unit := range units {
		i := slices.IndexFunc(topics, func(t consumer.TopicPartition) bool { return t.Topic == unit.Topic })
		if i < 0 {
			i = len(topics)
			topics = append(topics, consumer.TopicPartition{Topic: unit.Topic})
		}
		topics[i].Partitions = append(topics[i].Partitions, unit.Index)
	}
	return topics
}

func flatten(topics []consumer.TopicPartition) (units []Partition) {
	for _, topic := range topics {
		for _, index := range topic.Partitions {
			units = append(units, Partition{Topic: topic.Topic, Index: index})
		}
	}
	return units
}

// Claims and shares travel in the ordinary consumer protocol, which Kafka's tools can show.
const consumerProtocol = 1

func encodeClaim(units, owned []Partition) ([]byte, error) {
	claim := consumer.Subscription{Version: consumerProtocol, OwnedPartitions: byTopic(owned)}
	for _, topic := range byTopic(units) {
		claim.Topics = append(claim.Topics, topic.Topic)
	}
	return protocol.Marshal(consumerProtocol, claim)
}

// encodeShares does the leader's part of a rebalance. Only the leader is told of any members.
func encodeShares(units []Partition, members []joingroup.ResponseMember) ([]syncgroup.RequestAssignment, error) {
	if len(members) == 0 {
		return nil, nil
	}

	claims := map[string][]Partition{}
	for _, member := range members {
		var claim consumer.Subscription
		if err := protocol.Unmarshal(member.Metadata, consumerProtocol, &claim); err != nil {
			return nil, err
		}
		claims[member.MemberID] = flatten(claim.OwnedPartitions)
	}

	shares := share(units, claims)
	var assignments []syncgroup.RequestAssignment
	for member := range claims {
		assignment := consumer.Assignment{Version: consumerProtocol, AssignedPartitions: byTopic(shares[member])}
		encoded, err := protocol.Marshal(consumerProtocol, assignment)
		if err != nil {
			return nil, err
		}
		assignments = append(assignments, syncgroup.RequestAssignment{MemberID: member, Assignment: encoded})
	}
	return assignments, nil
}

func decodeShare(encoded []byte) ([]Partition, error) {
	var assignment consumer.Assignment
	err := protocol.Unmarshal(encoded, consumerProtocol, &assignment)
	return flatten(assignment.AssignedPartitions), err
}
