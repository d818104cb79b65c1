package kafka

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/sasl"
)

const (
	clientID       = "suffice"
	dialTimeout    = 5 * time.Second
	requestTimeout = 15 * time.Second
	// slowestLink is the fewest bytes a second at which a large request still has time to arrive.
	slowestLink = 20 << 10
)

// conn is an authenticated connection to one broker, with one request in flight at a time.
type conn struct {
	net.Conn
	in          *bufio.Reader
	correlation int32
	offered     offered
	silence     time.Duration // for how long the broker may send nothing
	mutedUntil  time.Time     // the broker reads nothing from it before then
	expires     time.Time     // it must not be used after then, if that is set
}

// dial connects to a broker and logs in. It gets the credentials each time, so that a rotated
// password or a renewed certificate is taken up.
func dial(ctx context.Context, addr string, options Options) (*conn, error) {
	secure, mechanism, err := options.credentials(ctx)
	if err != nil {
		return nil, unsent{err}
	}

	dialer := net.Dialer{Timeout: dialTimeout}
	socket, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, unsent{fmt.Errorf("broker %s is unreachable: %w", addr, err)}
	}
	if secure != nil {
		if secure.ServerName == "" {
			secure.ServerName, _, _ = net.SplitHostPort(addr)
		}
		socket = tls.Client(socket, secure)
	}

	c := &conn{Conn: socket}
	c.in = bufio.NewReader(c)
	if err := c.within(ctx, requestTimeout, func() error { return c.greet(ctx, mechanism) }); err != nil {
		c.Close()
		return nil, unsent{fmt.Errorf("broker %s: %w", addr, err)}
	}
	return c, nil
}

// Read gives the broker its time anew, so that a long answer is not given up while it is still arriving.
func (c *conn) Read(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(c.silence)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

// within does work on the connection, and breaks it off when ctx ends or the broker has been silent
// for too long. After an error the connection must not be used again.
func (c *conn) within(ctx context.Context, timeout time.Duration, work func() error) error {
	c.silence = timeout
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
func (c *conn) greet(ctx context.Context, mechanism sasl.Mechanism) error {
	secured, isSecured := c.Conn.(*tls.Conn)
	if isSecured {
		if err := secured.Handshake(); err != nil {
			return tlsError(err)
		}
	}

	response, err := roundTrip[*apiversions.Response](c, &apiversions.Request{})
	if err != nil && isSecured {
		// With TLS 1.3 a refused client certificate shows only at the first read.
		return tlsError(err)
	}
	if err != nil {
		return fmt.Errorf("no answer to the first request; if this listener wants TLS, set kafka.tls: %w", err)
	}
	c.offered = offeredIn(response)

	if mechanism != nil {
		return c.authenticate(ctx, mechanism)
	}
	return c.probe()
}

// probe finds out whether a listener wants SASL, which it shows only by hanging up.
func (c *conn) probe() error {
	_, err := c.describe(nil)
	if err != nil && !IsDenied(err) {
		return fmt.Errorf("it hung up after the greeting; if this listener wants authentication, set kafka.sasl: %w", err)
	}
	return err
}

// tlsError explains a failure of TLS. It is a denial if either side refused the other.
func tlsError(err error) error {
	err = fmt.Errorf("TLS failed; check kafka.tls (the CA, the server name, the client certificate) "+
		"and that this listener speaks TLS: %w", err)

	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return denied{err}
	}
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return denied{err}
	}
	return err
}

// send writes a request in the newest version that both sides have, and returns that version.
func (c *conn) send(request protocol.Message) (int16, error) {
	version, err := c.offered.version(request.ApiKey())
	if err != nil {
		return 0, err
	}
	c.correlation++
	return version, protocol.WriteRequest(c.Conn, version, c.correlation, clientID, request)
}

func roundTrip[R protocol.Message](c *conn, request protocol.Message) (response R, err error) {
	version, err := c.send(request)
	if err != nil {
		return response, err
	}
	return readResponse[R](c, request.ApiKey(), version)
}

func readResponse[R protocol.Message](c *conn, key protocol.ApiKey, version int16) (response R, _ error) {
	correlation, message, err := protocol.ReadResponse(c.in, key, version)
	if err != nil {
		return response, err
	}

	response, ok := message.(R)
	if !ok || correlation != c.correlation {
		return response, errors.New("the answer belongs to another request")
	}
	c.mute(throttleOf(message))
	return response, nil
}

// readHead reads a response's length and correlation id, and returns how many bytes follow them.
func (c *conn) readHead() (size int, _ error) {
	var head [2 * int32Bytes]byte
	if _, err := io.ReadFull(c.in, head[:]); err != nil {
		return 0, err
	}

	size = int(int32(big.Uint32(head[:]))) - int32Bytes // the length counts the correlation id
	correlation := int32(big.Uint32(head[int32Bytes:]))
	if size < 0 || correlation != c.correlation {
		return 0, errMalformed
	}
	return size, nil
}

// mute notes a response's throttle time, for which the broker will not read from the connection.
func (c *conn) mute(milliseconds int64) {
	if milliseconds > 0 {
		c.mutedUntil = time.Now().Add(time.Duration(milliseconds) * time.Millisecond)
	}
}
