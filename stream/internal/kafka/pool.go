package kafka

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/protocol"
)

// This file lends out connections, and keeps to the pace that a broker's quotas set.
//
// A broker that finds a client over its quota answers at once, says for how long the client is
// throttled, and reads nothing more from that connection meanwhile (KIP-219). So the next request of
// the same kind waits, and other kinds, such as heartbeats, take another connection.

// ErrThrottled is what a watcher is told while a request waits for a quota.
var ErrThrottled = errors.New("the broker is throttling this client, which is over a quota")

// lane is the requests of one kind to one broker.
type lane struct {
	addr string
	key  protocol.ApiKey
}

// use lends work a connection to addr for a request of one kind. The broker may be silent for the given time.
func (c *Client) use(
	ctx context.Context, addr string, key protocol.ApiKey, timeout time.Duration, work func(*conn) error,
) error {
	if err := c.awaitQuota(ctx, lane{addr, key}); err != nil {
		return err
	}

	conn := c.takeIdle(addr)
	if conn == nil {
		var err error
		conn, err = dial(ctx, addr, c.options)
		if err != nil {
			return err
		}
	}

	err := conn.within(ctx, timeout, func() error { return work(conn) })
	if err == nil {
		c.giveBack(lane{addr, key}, conn)
		return nil
	}

	conn.Close()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	c.dropIdle(addr) // what broke one connection has most likely broken its siblings
	return fmt.Errorf("broker %s: %w", addr, err)
}

// awaitQuota waits until a lane is no longer throttled.
func (c *Client) awaitQuota(ctx context.Context, l lane) error {
	c.mu.Lock()
	pause := time.Until(c.throttledUntil[l])
	c.mu.Unlock()
	if pause <= 0 {
		return ctx.Err()
	}

	if pause > troubleAfter {
		Tell(ctx, fmt.Errorf("%w on %s requests", ErrThrottled, l.key))
		defer Tell(ctx, nil)
	}
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// takeIdle returns a connection that the broker is listening to, or nil.
func (c *Client) takeIdle(addr string) *conn {
	c.mu.Lock()
	defer c.mu.Unlock()

	now := time.Now()
	for i, conn := range slices.Backward(c.idle[addr]) {
		if conn.mutedUntil.After(now) {
			continue
		}
		c.idle[addr] = slices.Delete(c.idle[addr], i, i+1)
		if conn.expires.IsZero() || conn.expires.After(now) {
			return conn
		}
		conn.Close()
	}
	return nil
}

// giveBack makes a connection idle. If the broker has throttled it, its whole lane waits as long.
func (c *Client) giveBack(l lane, conn *conn) {
	c.mu.Lock()
	defer c.mu.Unlock()

	if conn.mutedUntil.After(c.throttledUntil[l]) && conn.mutedUntil.After(time.Now()) {
		c.throttledUntil[l] = conn.mutedUntil
	}

	if c.closed {
		conn.Close()
		return
	}
	c.idle[l.addr] = append(c.idle[l.addr], conn)
}

func (c *Client) dropIdle(addr string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.idle[addr] {
		conn.Close()
	}
	delete(c.idle, addr)
}

// ThrottledBytes is the most to write in one transaction while writes are throttled. A larger
// transaction could outlast its timeout.
const ThrottledBytes = 128 << 10

// noteWrite is told how long each write took. One slow write may be a broker's hiccup, but
// several large ones in a row show a slow link.
func (c *Client) noteWrite(size int, took time.Duration) {
	const slowBytesPerSecond, several = 512 << 10, 3
	if size < 2*ThrottledBytes {
		return
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if took < time.Duration(size)*time.Second/slowBytesPerSecond {
		c.slowWrites = 0
		return
	}
	c.slowWrites++
	if c.slowWrites >= several {
		c.linkWasSlow = time.Now()
	}
}

// WritesAreThrottled reports whether a quota or a slow link has lately held this client's writes back.
func (c *Client) WritesAreThrottled() bool {
	const lately = 10 * time.Minute
	c.mu.Lock()
	defer c.mu.Unlock()

	for l, until := range c.throttledUntil {
		if l.key == protocol.Produce && time.Since(until) < lately {
			return true
		}
	}
	return time.Since(c.linkWasSlow) < lately
}

// throttleOf returns a response's throttle time in milliseconds. kafka-go has no method for it, and
// spells the field in two ways.
func throttleOf(response protocol.Message) int64 {
	isThrottle := func(name string) bool { return strings.EqualFold(name, "ThrottleTimeMs") }
	field := reflect.ValueOf(response).Elem().FieldByNameFunc(isThrottle)
	if !field.IsValid() {
		return 0
	}
	return field.Int()
}
