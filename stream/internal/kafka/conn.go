package kafka

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/metadata"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"
)

const (
	clientID       = "suffice"
	dialTimeout    = 5 * time.Second
	requestTimeout = 15 * time.Second
)

// versions is the one version of each request that is spoken. Every broker from Kafka 2.4 on
// takes all of them. Heartbeat and LeaveGroup stay at 0 because kafka-go reads the fields of
// their later responses in the wrong order, and so would miss every error.
var versions = map[protocol.ApiKey]int16{
	protocol.AddPartitionsToTxn: 1,
	protocol.ApiVersions:        0,
	protocol.CreateTopics:       4,
	protocol.DescribeConfigs:    2,
	protocol.EndTxn:             1,
	protocol.Fetch:              11,
	protocol.FindCoordinator:    2,
	protocol.Heartbeat:          0,
	protocol.InitProducerId:     1,
	protocol.JoinGroup:          5,
	protocol.LeaveGroup:         0,
	protocol.ListOffsets:        5,
	protocol.Metadata:           8,
	protocol.OffsetCommit:       7,
	protocol.Produce:            8,
	protocol.SaslAuthenticate:   1,
	protocol.SaslHandshake:      1,
	protocol.SyncGroup:          3,
}

// conn is an authenticated connection to one broker, with one request in flight at a time.
type conn struct {
	net.Conn
	in          *bufio.Reader
	correlation int32
}

// Mechanism returns the SASL mechanism of the given name.
func Mechanism(name, username, password string) (sasl.Mechanism, error) {
	algorithm := scram.SHA256
	switch name {
	case "plain":
		return plain.Mechanism{Username: username, Password: password}, nil
	case "scram-sha-512":
		algorithm = scram.SHA512
	case "scram-sha-256":
	default:
		return nil, fmt.Errorf("unknown SASL mechanism %q", name)
	}
	mechanism, err := scram.Mechanism(algorithm, username, password)
	if err != nil {
		// The library's message quotes the password.
		return nil, errors.New("the SASL username or password holds a character that SCRAM forbids")
	}
	return mechanism, nil
}

func dial(ctx context.Context, addr string, options Options) (*conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	socket, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, unsent{fmt.Errorf("broker %s is unreachable: %w", addr, err)}
	}
	if options.TLS != nil {
		settings := options.TLS.Clone()
		if settings.ServerName == "" {
			settings.ServerName, _, _ = net.SplitHostPort(addr)
		}
		socket = tls.Client(socket, settings)
	}
	c := &conn{Conn: socket, in: bufio.NewReader(socket)}
	if err := c.within(ctx, requestTimeout, func() error { return c.greet(ctx, options) }); err != nil {
		c.Close()
		return nil, unsent{fmt.Errorf("broker %s: %w", addr, err)}
	}
	return c, nil
}

// within breaks off work when ctx ends or the time is up. After an error the connection is useless.
func (c *conn) within(ctx context.Context, timeout time.Duration, work func() error) error {
	if err := c.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { c.Close() })
	err := work()
	if !stop() {
		return ctx.Err()
	}
	return err
}

// greet settles TLS, versions and SASL.
func (c *conn) greet(ctx context.Context, options Options) error {
	if secured, ok := c.Conn.(*tls.Conn); ok {
		if err := secured.Handshake(); err != nil {
			return tlsError(err)
		}
	}
	offered, err := roundTrip[*apiversions.Response](c, &apiversions.Request{})
	if err != nil && options.TLS != nil {
		// With TLS 1.3 a refused client certificate shows only at the first read.
		return tlsError(err)
	} else if err != nil {
		return fmt.Errorf("no answer to the first request; if this listener wants TLS, set kafka.tls: %w", err)
	}
	for _, api := range offered.ApiKeys {
		key := protocol.ApiKey(api.ApiKey)
		if v, used := versions[key]; used && (v < api.MinVersion || v > api.MaxVersion) {
			return denied{fmt.Errorf("it takes %s versions %d to %d, want %d; suffice needs Kafka 2.4 to 4.x",
				key, api.MinVersion, api.MaxVersion, v)}
		}
	}
	if options.SASL != nil {
		return c.authenticate(ctx, options.SASL)
	}
	return c.probe()
}

func (c *conn) authenticate(ctx context.Context, mechanism sasl.Mechanism) error {
	handshake, err := roundTrip[*saslhandshake.Response](c, &saslhandshake.Request{Mechanism: mechanism.Name()})
	if err != nil {
		return fmt.Errorf("SASL handshake: %w", err)
	}
	if handshake.ErrorCode != 0 {
		return denied{fmt.Errorf("authentication failed: SASL %s is not offered here, only %q; check kafka.sasl",
			mechanism.Name(), handshake.Mechanisms)}
	}
	const advice = "wrong username or password; check kafka.sasl"
	session, message, err := mechanism.Start(ctx)
	for done := false; !done && err == nil; {
		var answer *saslauthenticate.Response
		answer, err = roundTrip[*saslauthenticate.Response](c, &saslauthenticate.Request{AuthBytes: message})
		if err != nil {
			// Some brokers hang up on bad credentials, but so does one that is going down.
			return fmt.Errorf("authentication failed (%w): most likely a %s", err, advice)
		}
		if answer.ErrorCode != 0 {
			return denied{errors.New("authentication failed: " + advice)}
		}
		done, message, err = session.Next(ctx, answer.AuthBytes)
	}
	if err != nil {
		return denied{fmt.Errorf("authentication failed: %w", err)}
	}
	return nil
}

// probe finds out whether a listener wants SASL, which it shows only by hanging up.
func (c *conn) probe() error {
	if _, err := roundTrip[protocol.Message](c, &metadata.Request{TopicNames: []string{}}); err != nil {
		return fmt.Errorf("it hung up after the greeting; if this listener wants authentication, set kafka.sasl: %w", err)
	}
	return nil
}

func tlsError(err error) error {
	err = fmt.Errorf("TLS failed; check kafka.tls (the CA, the server name, the client certificate) and that this listener speaks TLS: %w", err)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return denied{err}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return denied{err}
	}
	return err
}

func (c *conn) send(request protocol.Message) error {
	c.correlation++
	return protocol.WriteRequest(c.Conn, versions[request.ApiKey()], c.correlation, clientID, request)
}

func roundTrip[R protocol.Message](c *conn, request protocol.Message) (response R, err error) {
	if err := c.send(request); err != nil {
		return response, err
	}
	correlation, message, err := protocol.ReadResponse(c.in, request.ApiKey(), versions[request.ApiKey()])
	if err != nil {
		return response, err
	}
	response, ok := message.(R)
	if !ok || correlation != c.correlation {
		return response, errors.New("the answer belongs to another request")
	}
	return response, nil
}
