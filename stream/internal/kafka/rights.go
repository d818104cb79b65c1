package kafka

import (
	"context"
	"errors"
	"io"
	"slices"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// This file asks what a client could do, with requests that change nothing.

// ErrCannotTell means that a broker has no harmless way to answer a question.
var ErrCannotTell = errors.New("the broker is too old to say")

// Rights are the operations that a client is authorized for on one resource, with a bit for each (KIP-430).
type Rights int32

// The operations that the service needs.
const (
	MayRead  Rights = 1 << kmsg.ACLOperationRead
	MayWrite Rights = 1 << kmsg.ACLOperationWrite
)

// AreKnown is false if the broker has not listed them.
func (r Rights) AreKnown() bool { return r > 0 }

// Lack reports whether an operation is known to be forbidden.
func (r Rights) Lack(operation Rights) bool { return r.AreKnown() && r&operation == 0 }

// TopicState is what a broker tells a client of a topic.
type TopicState struct {
	Partitions int // 0 if it is missing
	Rights     Rights
	Denied     error // if it may not even be described
}

// InspectTopics describes each of some topics, by name.
func (c *Client) InspectTopics(ctx context.Context, topics []string) (map[string]TopicState, error) {
	request := &kmsg.MetadataRequest{IncludeTopicAuthorizedOperations: true}
	for _, topic := range topics {
		request.Topics = append(request.Topics, kmsg.MetadataRequestTopic{Topic: &topic})
	}

	states := map[string]TopicState{}
	err := retry(ctx, func() error {
		addrs, wanted := c.brokers.toSurvey(false)
		answers, err := gather(ctx, addrs, wanted, func(ctx context.Context, addr string) (kmsg.Response, error) {
			own := *request // exchange sets its version
			return c.exchange(ctx, addr, &own, span{4, 8})
		})
		if err != nil {
			return err
		}

		for _, topic := range answers[0].answer.(*kmsg.MetadataResponse).Topics {
			state := TopicState{Partitions: len(topic.Partitions), Rights: Rights(topic.AuthorizedOperations)}
			err := codeError(topic.ErrorCode, "Describe on topic "+*topic.Topic)
			if IsDenied(err) {
				state = TopicState{Denied: err}
			} else if err != nil && !errors.Is(err, kafkago.UnknownTopicOrPartition) {
				return err
			}
			states[*topic.Topic] = state
		}
		return nil
	})
	return states, err
}

// TryGroup returns nil if the client could join a group. It does not join it.
func (c *Client) TryGroup(ctx context.Context, name string) error {
	group := coordinator{name, groupCoordinator}
	request := &kmsg.DescribeGroupsRequest{Groups: []string{name}, IncludeAuthorizedOperations: true}

	attempt := func(to route) error {
		response, err := c.exchange(ctx, to.addr, request, span{3, 4})
		if err != nil {
			return err
		}
		described := response.(*kmsg.DescribeGroupsResponse).Groups
		if len(described) != 1 {
			return errMalformed
		}

		code := described[0].ErrorCode
		rights := Rights(described[0].AuthorizedOperations)
		switch {
		case code == 0 && !rights.AreKnown():
			return final{ErrCannotTell}
		case code == 0 && rights.Lack(MayRead):
			code = int16(kafkago.GroupAuthorizationFailed)
		}
		return codeError(code, group.action())
	}
	return retry(ctx, func() error { return c.routed(ctx, group, attempt) })
}

// TryTransactionalID finds an id's coordinator. That takes the right to describe the id, which comes with the
// right to write under it. To try the latter would fence whoever is using the id.
func (c *Client) TryTransactionalID(ctx context.Context, id string) error {
	return retry(ctx, func() error {
		_, err := c.locateCoordinator(ctx, coordinator{id, transactionCoordinator})
		return err
	})
}

// BrokerState says whether one broker answers.
type BrokerState struct {
	Addr     string
	IsMember bool // the cluster gives this address out, as opposed to its being only in the config
	Err      error
}

// TryBrokers asks each broker that the cluster or the config names, once.
func (c *Client) TryBrokers(ctx context.Context) (states []BrokerState, _ error) {
	cluster, err := c.metadata(ctx, []string{})
	if err != nil {
		return nil, err
	}

	members := membersIn(cluster)
	addrs := slices.Concat(members, c.options.Brokers)
	slices.Sort(addrs)
	for _, addr := range slices.Compact(addrs) {
		_, err := c.describe(ctx, addr, nil)
		states = append(states, BrokerState{Addr: addr, IsMember: slices.Contains(members, addr), Err: err})
	}
	return states, nil
}

// exchange sends a request that kmsg encodes, in one of some versions. None of those may be flexible.
func (c *Client) exchange(ctx context.Context, addr string, request kmsg.Request, versions span) (kmsg.Response, error) {
	var response kmsg.Response
	key := protocol.ApiKey(request.Key())

	err := c.use(ctx, addr, key, requestTimeout, func(conn *conn) error {
		version, isOffered := conn.offered.common(key, versions)
		if !isOffered {
			return final{ErrCannotTell}
		}
		request.SetVersion(version)

		conn.correlation++
		formatter := kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))
		if _, err := conn.Write(formatter.AppendRequest(nil, request, conn.correlation)); err != nil {
			return err
		}

		size, err := conn.readHead()
		if err != nil {
			return err
		}
		body := make([]byte, size)
		if _, err := io.ReadFull(conn.in, body); err != nil {
			return err
		}
		response = request.ResponseKind()
		return response.ReadFrom(body)
	})
	return response, err
}
