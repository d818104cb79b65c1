package kafka

import (
	"context"

	kafkago "github.com/segmentio/kafka-go"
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

// SetTopicSetting changes one setting of a topic. It is for the embedded broker: on a cluster, that is its owner's affair.
func (c *Client) SetTopicSetting(ctx context.Context, topic, key, value string) error {
	request := &kmsg.IncrementalAlterConfigsRequest{Resources: []kmsg.IncrementalAlterConfigsRequestResource{{
		ResourceType: kmsg.ConfigResourceTypeTopic,
		ResourceName: topic,
		Configs:      []kmsg.IncrementalAlterConfigsRequestResourceConfig{{Name: key, Value: &value}},
	}}}
	response, err := c.exchange(ctx, c.options.Brokers[0], request, span{0, 0})
	if err != nil {
		return err
	}

	resources := response.(*kmsg.IncrementalAlterConfigsResponse).Resources
	if len(resources) != 1 {
		return errMalformed
	}
	return codeError(resources[0].ErrorCode, "AlterConfigs on topic "+topic)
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
