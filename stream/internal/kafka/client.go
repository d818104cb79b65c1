// Package kafka is the part of a Kafka client that exactly-once counting needs, built on
// kafka-go's protocol, SASL and compression packages.
//
// kafka-go's Reader delivers aborted records and skips deleted ones in silence, and its Writer
// has no transactions, so neither is used. Fetched records are parsed in place, in a pooled
// buffer; BenchmarkFetch measures that against kafka-go's own decoding.
package kafka

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
	"github.com/segmentio/kafka-go/sasl"
)

// Options say how to reach a cluster.
type Options struct {
	Brokers []string
	// TLS and SASL, if set, are called for each new connection. Either may return nil.
	TLS  func() (*tls.Config, error)
	SASL func(context.Context) (sasl.Mechanism, error)

	NewTopics TopicPolicy
}

func (o Options) credentials(ctx context.Context) (secure *tls.Config, mechanism sasl.Mechanism, err error) {
	if o.TLS != nil {
		secure, err = o.TLS()
	}
	if o.SASL != nil && err == nil {
		mechanism, err = o.SASL(ctx)
	}
	return secure, mechanism, err
}

// Partition names one partition of a topic.
type Partition struct {
	Topic string `json:"topic"`
	Index int32  `json:"partition"`
	// Lane tells apart several readings of one partition, each of which has a position of its own. Brokers
	// know nothing of it. It is empty where there is only one.
	Lane string `json:"lane,omitempty"`
}

// Whole returns the partition as the brokers know it, with no lane.
func (p Partition) Whole() Partition { return Partition{Topic: p.Topic, Index: p.Index} }

func (p Partition) String() string {
	if p.Lane != "" {
		return fmt.Sprintf("%s partition %d (for %q)", p.Topic, p.Index, p.Lane)
	}
	return fmt.Sprintf("%s partition %d", p.Topic, p.Index)
}

// Client routes requests to the right broker. It is safe for concurrent use.
type Client struct {
	options      Options
	brokers      *brokers
	routes       *routes
	stopWatching context.CancelFunc

	mu             sync.Mutex
	closed         bool
	idle           map[string][]*conn
	throttledUntil map[lane]time.Time
	slowWrites     int       // in a row
	linkWasSlow    time.Time // when last it was
}

// coordinator names a group or a transactional id.
type coordinator struct {
	key  string
	kind int8
}

const (
	groupCoordinator       = 0
	transactionCoordinator = 1
)

// Dial connects to a cluster, trying until ctx ends. Its error names the real cause:
// no broker, a TLS failure, or refused credentials.
func Dial(ctx context.Context, options Options) (*Client, error) {
	if len(options.Brokers) == 0 {
		return nil, errors.New("no broker is named")
	}

	untilClosed, stopWatching := context.WithCancel(context.Background())
	c := &Client{
		options:        options,
		brokers:        newBrokers(slices.Clone(options.Brokers)),
		routes:         newRoutes(),
		stopWatching:   stopWatching,
		idle:           map[string][]*conn{},
		throttledUntil: map[lane]time.Time{},
	}

	err := retry(ctx, func() error {
		_, err := c.metadata(ctx, []string{})
		return err
	})
	if err != nil {
		c.Close()
		return nil, err
	}

	go c.watchLeaders(untilClosed)
	return c, nil
}

// Close drops the client's connections.
func (c *Client) Close() {
	c.stopWatching()

	c.mu.Lock()
	defer c.mu.Unlock()

	c.closed = true
	for _, conns := range c.idle {
		for _, conn := range conns {
			conn.Close()
		}
	}
	clear(c.idle)
}

// ask sends one request to the broker at addr.
func ask[R protocol.Message](
	ctx context.Context, c *Client, addr string, timeout time.Duration, request protocol.Message,
) (R, error) {
	var response R
	err := c.use(ctx, addr, request.ApiKey(), timeout, func(conn *conn) (err error) {
		response, err = roundTrip[R](conn, request)
		return err
	})
	return response, err
}

func address(host string, port int32) string {
	return net.JoinHostPort(host, strconv.Itoa(int(port)))
}

// routed calls work with the route to a partition's leader or to a coordinator: target is a Partition
// or a coordinator. If work fails, the next call looks the route up again.
func (c *Client) routed(ctx context.Context, target any, work func(route) error) error {
	to, err := c.locate(ctx, target)
	if err != nil {
		return unsent{err}
	}

	err = work(to)
	onlyBusy := errors.Is(err, concurrentTransactions) || errors.Is(err, ErrThrottled)
	if err != nil && !onlyBusy {
		c.routes.forget(target)
	}
	return err
}

func (c *Client) locate(ctx context.Context, target any) (route, error) {
	if to, found := c.routes.to(target); found {
		return to, nil
	}
	if p, ok := target.(Partition); ok {
		return c.locateLeader(ctx, p)
	}
	return c.locateCoordinator(ctx, target.(coordinator))
}

func (c *Client) locateLeader(ctx context.Context, p Partition) (route, error) {
	response, err := c.metadata(ctx, []string{p.Topic})
	if err != nil {
		return route{}, err
	}
	if leader, found := c.routes.to(p); found {
		return leader, nil
	}

	for _, topic := range response.Topics {
		if topic.ErrorCode != 0 {
			return route{}, codeError(topic.ErrorCode, "Describe on topic "+p.Topic)
		}
	}
	return route{}, fmt.Errorf("%s: %w", p, kafkago.LeaderNotAvailable)
}

func (c *Client) locateCoordinator(ctx context.Context, owner coordinator) (route, error) {
	request := &findcoordinator.Request{Key: owner.key, KeyType: owner.kind}
	response, err := askAny[*findcoordinator.Response](ctx, c, request)
	if err != nil {
		return route{}, err
	}
	if err := codeError(response.ErrorCode, owner.action()); err != nil {
		return route{}, err
	}

	to := route{addr: address(response.Host, response.Port)}
	c.routes.setCoordinator(owner, to)
	return to, nil
}

// action names the ACL that a client needs to talk to the coordinator.
func (o coordinator) action() string {
	if o.kind == groupCoordinator {
		return "Read on group " + o.key
	}
	return "Write on transactional id " + o.key
}

// call sends a request to a coordinator once, and has check look at the answer.
func call[R protocol.Message](
	ctx context.Context, c *Client, owner coordinator, request protocol.Message, check func(R) error,
) error {
	return c.routed(ctx, owner, func(to route) error {
		response, err := ask[R](ctx, c, to.addr, requestTimeout, request)
		if err != nil {
			return err
		}
		return check(response)
	})
}
