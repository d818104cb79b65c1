package broker

import (
	"context"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// MessageLimit leaves room for the largest record that suffice uses, and for rejecting a larger one.
const MessageLimit = 96 << 20

const limitSetting = "max.message.bytes"

// inputLimit sets MessageLimit on those input topics that have no limit of their own. kfake takes that much in
// any topic, but tells a client who asks that it takes 1 MB. The outputs are left so, for their consumers' sake.
type inputLimit struct{ topics atomic.Pointer[[]string] }

func (l *inputLimit) isOf(topic string) bool { return slices.Contains(*l.topics.Load(), topic) }

func (l *inputLimit) setOnStored(topic *datadir.Topic) {
	if !l.isOf(topic.Name) || topic.Settings[limitSetting] != "" {
		return
	}
	if topic.Settings == nil {
		topic.Settings = map[string]string{}
	}
	topic.Settings[limitSetting] = strconv.Itoa(MessageLimit)
}

func (l *inputLimit) setOnNew(requests control) {
	isLimit := func(setting kmsg.CreateTopicsRequestTopicConfig) bool { return setting.Name == limitSetting }
	limit := kmsg.CreateTopicsRequestTopicConfig{Name: limitSetting, Value: new(strconv.Itoa(MessageLimit))}

	requests.intercept(kmsg.CreateTopics, func(request kmsg.Request) (kmsg.Response, error) {
		topics := request.(*kmsg.CreateTopicsRequest).Topics
		for i, topic := range topics {
			if l.isOf(topic.Topic) && !slices.ContainsFunc(topic.Configs, isLimit) {
				topics[i].Configs = append(topic.Configs, limit)
			}
		}
		return nil, nil
	})
}

// setOnRunning is for topics that were made before they became inputs.
func (l *inputLimit) setOnRunning(ctx context.Context, cluster *kfake.Cluster, client *kafka.Client) error {
	for _, topic := range *l.topics.Load() {
		info := cluster.TopicInfo(topic)
		if info == nil || info.Configs[limitSetting] != nil {
			continue
		}
		if err := client.SetTopicSetting(ctx, topic, limitSetting, strconv.Itoa(MessageLimit)); err != nil {
			return err
		}
	}
	return nil
}
