package broker

import (
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
)

// MessageLimit leaves room for the largest record that suffice uses, and for rejecting a larger one.
const MessageLimit = 96 << 20

const limitSetting = "max.message.bytes"

// inputLimit sets MessageLimit on those input topics that have no limit of their own. kfake takes that much in
// any topic, but tells a client who asks that it takes 1 MB. The outputs are left so, for their consumers' sake.
type inputLimit struct{ topics []string }

func (l inputLimit) setOnStored(topic *datadir.Topic) {
	if !slices.Contains(l.topics, topic.Name) || topic.Settings[limitSetting] != "" {
		return
	}
	if topic.Settings == nil {
		topic.Settings = map[string]string{}
	}
	topic.Settings[limitSetting] = strconv.Itoa(MessageLimit)
}

func (l inputLimit) setOnNew(requests control) {
	isLimit := func(setting kmsg.CreateTopicsRequestTopicConfig) bool { return setting.Name == limitSetting }
	limit := kmsg.CreateTopicsRequestTopicConfig{Name: limitSetting, Value: new(strconv.Itoa(MessageLimit))}

	requests.intercept(kmsg.CreateTopics, func(request kmsg.Request) (kmsg.Response, error) {
		topics := request.(*kmsg.CreateTopicsRequest).Topics
		for i, topic := range topics {
			if slices.Contains(l.topics, topic.Topic) && !slices.ContainsFunc(topic.Configs, isLimit) {
				topics[i].Configs = append(topic.Configs, limit)
			}
		}
		return nil, nil
	})
}
