package kafkatest

import (
	"context"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Compact has the embedded broker compact its topics now, and reports false if it must be tried
// again. Apache Kafka compacts by itself, and stops short of open transactions. The embedded broker
// would let their records replace committed ones, so it is not asked to while there are any.
func (c *Cluster) Compact(ctx context.Context) bool {
	if c.fake == nil {
		return true
	}

	client, err := kgo.NewClient(kgo.SeedBrokers(c.Brokers...))
	if err != nil {
		return false
	}
	defer client.Close()
	metadata, err := kmsg.NewPtrMetadataRequest().RequestWith(ctx, client)
	if err != nil {
		return false
	}

	compacted := make(chan bool, 1)
	// The broker handles no request while a control function runs, so no transaction can begin meanwhile.
	c.fake.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		c.fake.DropControl()
		isSafe := !slices.ContainsFunc(metadata.Topics, c.isUnsafeToCompact)
		if isSafe {
			c.fake.Compact()
		}
		compacted <- isSafe
		return nil, nil, false
	})

	if err := client.Ping(ctx); err != nil { // any request sets the function off
		return false
	}
	return <-compacted
}

func (c *Cluster) isUnsafeToCompact(topic kmsg.MetadataResponseTopic) bool {
	info := c.fake.TopicInfo(*topic.Topic)
	if info == nil {
		return false
	}
	policy := info.Configs["cleanup.policy"]
	if policy == nil || !strings.Contains(*policy, "compact") {
		return false
	}

	hasOpenTransaction := func(p *kfake.PartitionInfo) bool { return p.LastStableOffset < p.HighWatermark }
	return slices.ContainsFunc(c.fake.PartitionInfos(info.Topic), hasOpenTransaction)
}
