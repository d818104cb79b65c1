package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// TopicPolicy says whether a client makes topics, and how.
type TopicPolicy struct {
	Never    bool
	Replicas int // 0 leaves it to the cluster
}

// NewTopic is a topic that is to be made.
type NewTopic struct {
	Name       string
	Partitions int
	Settings   map[string]string
}

// notMade marks a topic that the config forbids making, or that the cluster will not make as it was asked for.
type notMade struct{ error }

func (n notMade) Unwrap() error { return n.error }

// IsNotMade reports whether the config or the cluster's rules, as opposed to its ACLs, keep a topic from being
// made. Such an error is a denial too.
func IsNotMade(err error) bool {
	_, ok := errors.AsType[notMade](err)
	return ok
}

func refuseTopic(format string, args ...any) error {
	return denied{notMade{fmt.Errorf(format, args...)}}
}

// MakesTopics reports whether the client would ask for a topic to be made.
func (c *Client) MakesTopics() bool { return !c.options.NewTopics.Never }

// CreateTopic makes a topic. If it exists already, made is false and there is no error.
func (c *Client) CreateTopic(ctx context.Context, topic NewTopic) (made bool, _ error) {
	return c.create(ctx, topic, false)
}

// ValidateTopic returns the error that CreateTopic would, and makes nothing.
func (c *Client) ValidateTopic(ctx context.Context, topic NewTopic) error {
	_, err := c.create(ctx, topic, true)
	return err
}

func (c *Client) create(ctx context.Context, topic NewTopic, validateOnly bool) (made bool, _ error) {
	if !c.MakesTopics() {
		return false, refuseTopic("kafka.create_topics is false")
	}

	err := retry(ctx, func() error {
		cluster, err := c.metadata(ctx, []string{})
		if err != nil {
			return err
		}
		response, err := c.askToCreate(ctx, cluster, topic, validateOnly)
		if err != nil {
			return err
		}
		if len(response.Topics) != 1 {
			return errMalformed
		}

		made = response.Topics[0].ErrorCode == 0
		return c.creationError(response.Topics[0], len(cluster.Brokers))
	})
	return made, err
}

// creationError puts a cluster's answer into words that say which key to change.
func (c *Client) creationError(answer createtopics.ResponseTopic, brokers int) error {
	replicas := "kafka.replication_factor is not set, so the cluster's default applies"
	if n := c.options.NewTopics.Replicas; n > 0 {
		replicas = fmt.Sprintf("kafka.replication_factor is %d", n)
	}
	said := ""
	if answer.ErrorMessage != "" {
		said = " (" + answer.ErrorMessage + ")"
	}

	switch kafkago.Error(answer.ErrorCode) {
	case 0, kafkago.TopicAlreadyExists:
		return nil
	case kafkago.InvalidReplicationFactor:
		return refuseTopic("the cluster refuses that many replicas%s: %s, and the number of brokers that are up is %d",
			said, replicas, brokers)
	case kafkago.PolicyViolation:
		return refuseTopic("the cluster's policy refuses the topic %s%s; if it demands a number of replicas, %s",
			answer.Name, said, replicas)
	}
	return fmt.Errorf("%w%s", codeError(answer.ErrorCode, "Create on topic "+answer.Name), said)
}

// askToCreate asks a cluster's controller, once, to make a topic.
func (c *Client) askToCreate(
	ctx context.Context, cluster *kmsg.MetadataResponse, topic NewTopic, validateOnly bool,
) (response *createtopics.Response, _ error) {
	isController := func(b kmsg.MetadataResponseBroker) bool { return b.NodeID == cluster.ControllerID }
	i := slices.IndexFunc(cluster.Brokers, isController)
	if i < 0 {
		return nil, kafkago.NotController
	}
	controller := address(cluster.Brokers[i].Host, cluster.Brokers[i].Port)

	asked := createtopics.RequestTopic{Name: topic.Name, NumPartitions: int32(topic.Partitions)}
	for key, value := range topic.Settings {
		asked.Configs = append(asked.Configs, createtopics.RequestConfig{Name: key, Value: value})
	}

	err := c.use(ctx, controller, protocol.CreateTopics, requestTimeout, func(conn *conn) error {
		version, err := conn.offered.version(protocol.CreateTopics)
		if err != nil {
			return err
		}
		if validateOnly && version == 0 {
			return final{ErrCannotTell} // this version has no such flag, and would make the topic
		}
		asked.ReplicationFactor = int16(cmp.Or(c.options.NewTopics.Replicas, defaultReplicas(version, len(cluster.Brokers))))

		response, err = roundTrip[*createtopics.Response](conn, &createtopics.Request{
			Topics:       []createtopics.RequestTopic{asked},
			TimeoutMs:    int32(requestTimeout.Milliseconds()),
			ValidateOnly: validateOnly,
		})
		return err
	})
	return response, err
}

// defaultReplicas asks for the cluster's default. Before KIP-464 a client cannot, so it asks for the usual three.
func defaultReplicas(version int16, brokers int) int {
	const withDefaults, clusterDefault, usual = 4, -1, 3
	if version < withDefaults {
		return min(usual, brokers)
	}
	return clusterDefault
}
