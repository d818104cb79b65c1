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
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
	"github.com/segmentio/kafka-go/protocol/metadata"
	"github.com/segmentio/kafka-go/sasl"
)

// Options say how to reach a cluster.
type Options struct {
	Brokers []string
	// TLS and SASL, if set, are called for each new connection. Either may return nil.
	TLS  func() (*tls.Config, error)
	SASL func(context.Context) (sasl.Mechanism, error)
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
}

func (p Partition) String() string { return fmt.Sprintf("%s partition %d", p.Topic, p.Index) }

// Client routes requests to the right broker. It is safe for concurrent use.
type Client struct {
	options Options

	mu     sync.Mutex
	closed bool
	idle   map[string][]*conn
	known  []string       // brokers to ask for metadata; the one that last answered is first
	routes map[any]string // Partition or coordinator → address

	throttledUntil map[lane]time.Time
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
	c := &Client{
		options: options,
		idle:    map[string][]*conn{},
		known:   slices.Clone(options.Brokers),
		routes:  map[any]string{},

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
	return c, nil
}

// Close drops the client's connections.
func (c *Client) Close() {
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

// askAny sends a request to the first broker that will answer it.
func askAny[R protocol.Message](ctx context.Context, c *Client, request protocol.Message) (response R, err error) {
	c.mu.Lock()
	known := slices.Clone(c.known)
	c.mu.Unlock()

	for _, addr := range known {
		response, err = ask[R](ctx, c, addr, requestTimeout, request)
		if err == nil {
			c.prefer(addr)
			break
		}
		if IsDenied(err) {
			break
		}
	}
	return response, err
}

// prefer makes a broker the first that askAny tries.
func (c *Client) prefer(addr string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.known, addr); i > 0 {
		c.known[0], c.known[i] = addr, c.known[0]
	}
}

// metadata describes topics, and remembers their leaders.
func (c *Client) metadata(ctx context.Context, topics []string) (*metadata.Response, error) {
	response, err := askAny[*metadata.Response](ctx, c, &metadata.Request{TopicNames: topics})
	if err != nil {
		return nil, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	addrs := map[int32]string{}
	for _, broker := range response.Brokers {
		addr := address(broker.Host, broker.Port)
		addrs[broker.NodeID] = addr
		if !slices.Contains(c.known, addr) {
			c.known = append(c.known, addr)
		}
	}

	// Forget the old address of a broker that has moved, unless the config names it.
	current := slices.AppendSeq(slices.Clone(c.options.Brokers), maps.Values(addrs))
	c.known = slices.DeleteFunc(c.known, func(addr string) bool { return !slices.Contains(current, addr) })

	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			c.routes[Partition{topic.Name, p.PartitionIndex}] = addrs[p.LeaderID]
		}
	}
	return response, nil
}

func address(host string, port int32) string {
	return net.JoinHostPort(host, strconv.Itoa(int(port)))
}

// routed calls work with the address of a partition's leader or of a coordinator: to is a Partition
// or a coordinator. If work fails, the next call looks the address up again.
func (c *Client) routed(ctx context.Context, to any, work func(addr string) error) error {
	addr := c.route(to)
	if addr == "" {
		var err error
		addr, err = c.locate(ctx, to)
		if err != nil {
			return unsent{err}
		}
	}

	err := work(addr)
	onlyBusy := errors.Is(err, concurrentTransactions) || errors.Is(err, ErrThrottled)
	if err != nil && !onlyBusy {
		c.mu.Lock()
		delete(c.routes, to)
		c.mu.Unlock()
	}
	return err
}

func (c *Client) route(to any) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.routes[to]
}

func (c *Client) locate(ctx context.Context, to any) (string, error) {
	if p, ok := to.(Partition); ok {
		return c.locateLeader(ctx, p)
	}
	return c.locateCoordinator(ctx, to.(coordinator))
}

func (c *Client) locateLeader(ctx context.Context, p Partition) (string, error) {
	response, err := c.metadata(ctx, []string{p.Topic})
	if err != nil {
		return "", err
	}
	if addr := c.route(p); addr != "" {
		return addr, nil
	}

	for _, topic := range response.Topics {
		if topic.ErrorCode != 0 {
			return "", codeError(topic.ErrorCode, "Describe on topic "+p.Topic)
		}
	}
	return "", fmt.Errorf("%s: %w", p, kafkago.LeaderNotAvailable)
}

func (c *Client) locateCoordinator(ctx context.Context, owner coordinator) (string, error) {
	request := &findcoordinator.Request{Key: owner.key, KeyType: owner.kind}
	response, err := askAny[*findcoordinator.Response](ctx, c, request)
	if err != nil {
		return "", err
	}
	if err := codeError(response.ErrorCode, owner.action()); err != nil {
		return "", err
	}

	addr := address(response.Host, response.Port)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.routes[owner] = addr
	return addr, nil
}

// action names the ACL that a client needs to talk to the coordinator.
func (o coordinator) action() string {
	if o.kind == groupCoordinator {
		return "Read on group " + o.key
	}
	return "Write on transactional id " + o.key
}

// call sends a request to a leader or coordinator once, and has check look at the answer.
func call[R protocol.Message](
	ctx context.Context, c *Client, to any, request protocol.Message, check func(R) error,
) error {
	return c.routed(ctx, to, func(addr string) error {
		response, err := ask[R](ctx, c, addr, requestTimeout, request)
		if err != nil {
			return err
		}
		return check(response)
	})
}
