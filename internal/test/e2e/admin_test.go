//go:build unix

package e2e

import (
	"errors"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// This file is what a cluster's operators do to a study's topics.

const adminMillis = 20_000

// alone makes a study on a broker of its own, which the test may harm.
func alone(t *testing.T, settings string, brokerSettings ...string) (*study, *kafkatest.Cluster) {
	cluster := must(kafkatest.Start(apache, 1, false, brokerSettings...))
	t.Cleanup(cluster.Close)
	return on(t, cluster.Brokers, settings), cluster
}

func needsApache(t *testing.T, feature string) {
	if !apache {
		t.Skip("the embedded broker has no " + feature)
	}
}

// createTopic takes settings as keys and values in turn.
func (s *study) createTopic(suffix string, partitions int32, settings ...string) {
	topic := kmsg.CreateTopicsRequestTopic{Topic: s.topic(suffix), NumPartitions: partitions, ReplicationFactor: -1}
	for pair := range slices.Chunk(settings, 2) {
		topic.Configs = append(topic.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: pair[0], Value: &pair[1]})
	}
	request := &kmsg.CreateTopicsRequest{Topics: []kmsg.CreateTopicsRequestTopic{topic}, TimeoutMillis: adminMillis}
	check(s.t, kerr.ErrorForCode(must(request.RequestWith(s.t.Context(), s.client)).Topics[0].ErrorCode))
}

func (s *study) deleteTopics(suffixes ...string) {
	for _, suffix := range suffixes {
		topic := s.topic(suffix)
		request := &kmsg.DeleteTopicsRequest{TopicNames: []string{topic}, Topics: []kmsg.DeleteTopicsRequestTopic{{Topic: &topic}}, TimeoutMillis: adminMillis}
		metadata := &kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}}
		deleted := must(metadata.RequestWith(s.t.Context(), s.client)).Topics[0]
		check(s.t, kerr.ErrorForCode(must(request.RequestWith(s.t.Context(), s.client)).Topics[0].ErrorCode))
		await(s.t, "the broker to hear of the deletion", func() bool {
			now := must(metadata.RequestWith(s.t.Context(), s.client)).Topics[0]
			return now.ErrorCode != 0 || now.TopicID != deleted.TopicID // a worker may have made it again
		})
	}
	s.client = s.connect() // the old one remembers the topics
}

func (s *study) remakeTopics(suffixes ...string) {
	s.deleteTopics(suffixes...)
	for _, suffix := range suffixes {
		s.createTopic(suffix, 1)
	}
}

// deleteBefore does to a topic's first partition what retention would. The offset -1 is its end.
func (s *study) deleteBefore(suffix string, offset int64) {
	topic := kmsg.DeleteRecordsRequestTopic{Topic: s.topic(suffix), Partitions: []kmsg.DeleteRecordsRequestTopicPartition{{Offset: offset}}}
	request := &kmsg.DeleteRecordsRequest{Topics: []kmsg.DeleteRecordsRequestTopic{topic}, TimeoutMillis: adminMillis}
	check(s.t, kerr.ErrorForCode(must(request.RequestWith(s.t.Context(), s.client)).Topics[0].Partitions[0].ErrorCode))
}

func (s *study) growTopic(suffix string, partitions int32) {
	topic := kmsg.CreatePartitionsRequestTopic{Topic: s.topic(suffix), Count: partitions}
	request := &kmsg.CreatePartitionsRequest{Topics: []kmsg.CreatePartitionsRequestTopic{topic}, TimeoutMillis: adminMillis}
	check(s.t, kerr.ErrorForCode(must(request.RequestWith(s.t.Context(), s.client)).Topics[0].ErrorCode))
}

// alterTopic changes a setting, and waits until a broker has taken it up.
func (s *study) alterTopic(suffix, key, value string) {
	alter := &kmsg.IncrementalAlterConfigsRequest{Resources: []kmsg.IncrementalAlterConfigsRequestResource{{
		ResourceType: kmsg.ConfigResourceTypeTopic, ResourceName: s.topic(suffix),
		Configs: []kmsg.IncrementalAlterConfigsRequestResourceConfig{{Name: key, Value: &value}},
	}}}
	describe := &kmsg.DescribeConfigsRequest{Resources: []kmsg.DescribeConfigsRequestResource{{
		ResourceType: kmsg.ConfigResourceTypeTopic, ResourceName: s.topic(suffix), ConfigNames: []string{key},
	}}}
	await(s.t, key+" to be "+value, func() bool {
		_, refusal := alter.RequestWith(s.t.Context(), s.client)
		now, err := describe.RequestWith(s.t.Context(), s.client)
		return errors.Join(refusal, err) == nil && slices.ContainsFunc(now.Resources[0].Configs, func(c kmsg.DescribeConfigsResponseResourceConfig) bool {
			return c.Name == key && *c.Value == value
		})
	})
}

// setQuota limits suffice's clients to so many bytes a second. Zero lifts the limit.
func (s *study) setQuota(key string, rate float64) {
	request := &kmsg.AlterClientQuotasRequest{Entries: []kmsg.AlterClientQuotasRequestEntry{{
		Entity: []kmsg.AlterClientQuotasRequestEntryEntity{{Type: "client-id", Name: kmsg.StringPtr("suffice")}},
		Ops:    []kmsg.AlterClientQuotasRequestEntryOp{{Key: key, Value: rate, Remove: rate == 0}},
	}}}
	await(s.t, "the quota to be set", func() bool {
		response, err := request.RequestWith(s.t.Context(), s.client)
		return err == nil && response.Entries[0].ErrorCode == 0
	})
}
