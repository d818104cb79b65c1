package kafka

import (
	"context"
	"fmt"
	"slices"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// PartitionCounts returns the number of partitions of each of the topics that exists.
func (c *Client) PartitionCounts(ctx context.Context, topics ...string) (map[string]int, error) {
	counts := map[string]int{}
	err := retry(ctx, func() error {
		response, err := c.metadata(ctx, topics)
		if err != nil {
			return err
		}

		for _, topic := range response.Topics {
			if kafkago.Error(topic.ErrorCode) == kafkago.UnknownTopicOrPartition {
				continue
			}
			if err := codeError(topic.ErrorCode, "Describe on topic "+*topic.Topic); err != nil {
				return err
			}
			counts[*topic.Topic] = len(topic.Partitions)
		}
		return nil
	})
	return counts, err
}

// CreateTopic makes a topic, replicated as the cluster's defaults say. It is no error if the topic exists.
func (c *Client) CreateTopic(ctx context.Context, name string, partitions int, settings map[string]string) error {
	const clusterDefault = -1
	topic := createtopics.RequestTopic{Name: name, NumPartitions: int32(partitions), ReplicationFactor: clusterDefault}
	for key, value := range settings {
		topic.Configs = append(topic.Configs, createtopics.RequestConfig{Name: key, Value: value})
	}

	return retry(ctx, func() error {
		cluster, err := c.metadata(ctx, []string{})
		if err != nil {
			return err
		}
		response, err := c.askToCreate(ctx, cluster, topic)
		if err != nil {
			return err
		}

		for _, t := range response.Topics {
			if t.ErrorCode != 0 && kafkago.Error(t.ErrorCode) != kafkago.TopicAlreadyExists {
				return fmt.Errorf("%w (%s)", codeError(t.ErrorCode, "Create on topic "+name), t.ErrorMessage)
			}
		}
		return nil
	})
}

// askToCreate asks a cluster's controller, once, to make a topic.
func (c *Client) askToCreate(
	ctx context.Context, cluster *kmsg.MetadataResponse, topic createtopics.RequestTopic,
) (response *createtopics.Response, _ error) {
	isController := func(b kmsg.MetadataResponseBroker) bool { return b.NodeID == cluster.ControllerID }
	i := slices.IndexFunc(cluster.Brokers, isController)
	if i < 0 {
		return nil, kafkago.NotController
	}
	controller := address(cluster.Brokers[i].Host, cluster.Brokers[i].Port)

	err := c.use(ctx, controller, protocol.CreateTopics, requestTimeout, func(conn *conn) (err error) {
		// Before KIP-464 a client cannot ask for the cluster's default, so it asks for the usual three.
		const withDefaults, usualReplicas = 4, 3
		if version, _ := conn.offered.version(protocol.CreateTopics); version < withDefaults {
			topic.ReplicationFactor = int16(min(usualReplicas, len(cluster.Brokers)))
		}

		request := &createtopics.Request{
			Topics: []createtopics.RequestTopic{topic}, TimeoutMs: int32(requestTimeout.Milliseconds()),
		}
		response, err = roundTrip[*createtopics.Response](conn, request)
		return err
	})
	return response, err
}

// TopicSettings returns the settings in force on a topic.
func (c *Client) TopicSettings(ctx context.Context, name string) (map[string]string, error) {
	const topicResource = 2
	request := &describeconfigs.Request{
		Resources: []describeconfigs.RequestResource{{ResourceType: topicResource, ResourceName: name}},
	}

	settings := map[string]string{}
	err := retry(ctx, func() error {
		response, err := askAny[*describeconfigs.Response](ctx, c, request)
		if err != nil {
			return err
		}

		for _, resource := range response.Resources {
			if err := codeError(resource.ErrorCode, "DescribeConfigs on topic "+name); err != nil {
				return err
			}
			for _, entry := range resource.ConfigEntries {
				settings[entry.ConfigName] = entry.ConfigValue
			}
		}
		return nil
	})
	return settings, err
}

// Start returns the offset of the oldest record that a partition still has.
func (c *Client) Start(ctx context.Context, p Partition) (int64, error) {
	return c.offset(ctx, p, kafkago.FirstOffset, kafkago.ReadUncommitted)
}

// End returns the offset after a partition's last record, open transactions included.
func (c *Client) End(ctx context.Context, p Partition) (int64, error) {
	return c.offset(ctx, p, kafkago.LastOffset, kafkago.ReadUncommitted)
}

// StableEnd returns the offset up to which a partition can be read without waiting for an open transaction.
func (c *Client) StableEnd(ctx context.Context, p Partition) (int64, error) {
	return c.offset(ctx, p, kafkago.LastOffset, kafkago.ReadCommitted)
}

// offset looks an offset up. which is FirstOffset, LastOffset, or a time in Unix milliseconds. For a time,
// the answer is the offset of the first record from then on, or -1 if there is no such record.
func (c *Client) offset(
	ctx context.Context, p Partition, which int64, isolation kafkago.IsolationLevel,
) (offset int64, err error) {
	attempt := func(leader route) error {
		partitions := []listoffsets.RequestPartition{{Partition: p.Index, CurrentLeaderEpoch: leader.epoch, Timestamp: which}}
		request := &listoffsets.Request{
			ReplicaID:      none,
			IsolationLevel: int8(isolation),
			Topics:         []listoffsets.RequestTopic{{Topic: p.Topic, Partitions: partitions}},
		}
		response, err := ask[*listoffsets.Response](ctx, c, leader.addr, requestTimeout, request)
		if err != nil {
			return err
		}

		if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1 {
			return errMalformed
		}
		answer := response.Topics[0].Partitions[0]
		offset = answer.Offset
		return codeError(answer.ErrorCode, "Describe on topic "+p.Topic)
	}

	err = retry(ctx, func() error { return c.routed(ctx, p, attempt) })
	return offset, err
}

// PartitionFor places a key among n partitions as the Java client does.
func PartitionFor(key []byte, n int) int32 {
	partitions := make([]int, n)
	for i := range partitions {
		partitions[i] = i
	}

	balancer := kafkago.Murmur2Balancer{Consistent: true}
	return int32(balancer.Balance(kafkago.Message{Key: key}, partitions...))
}
