package kafkatest

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// switchboard carries all that the nodes of Apache Kafka say to each other's controllers, so that it
// can cut one node off.
type switchboard struct {
	mu        sync.Mutex
	listeners []net.Listener
	calls     map[net.Conn][2]int // from which node to which
	cutOff    map[int]bool
}

// relayTo listens for a node's controller, and returns the address to advertise in its place.
func (s *switchboard) relayTo(node int, controller string) (string, error) {
	listener, err := net.Listen("tcp", FreeAddress())
	if err != nil {
		return "", err
	}
	s.listeners = append(s.listeners, listener)

	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go s.connect(caller, node, controller)
		}
	}()
	return listener.Addr().String(), nil
}

func (s *switchboard) connect(caller net.Conn, node int, controller string) {
	defer caller.Close()
	first := readFrame(caller)
	if !s.admit(caller, [2]int{senderOf(first), node}) {
		return
	}
	defer s.forget(caller)

	callee, err := net.Dial("tcp", controller)
	if err != nil {
		return
	}
	defer callee.Close()
	if _, err := callee.Write(first); err != nil {
		return
	}

	go func() {
		_, _ = io.Copy(caller, callee) // however it ends, the call is over
		caller.Close()
	}()
	_, _ = io.Copy(callee, caller)
}

// senderOf returns the node that sent a request, whose client id is such as "1" or "raft-client-1", or else -1.
func senderOf(request []byte) int {
	const atLength, atClientID = 12, 14
	if len(request) < atClientID {
		return -1
	}
	end := min(len(request), atClientID+int(binary.BigEndian.Uint16(request[atLength:])))
	clientID := string(request[atClientID:end])

	node, err := strconv.Atoi(clientID[strings.LastIndex(clientID, "-")+1:])
	if err != nil {
		return -1
	}
	return node
}

func (s *switchboard) admit(caller net.Conn, ends [2]int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cutOff[ends[0]] || s.cutOff[ends[1]] {
		return false
	}

	if s.calls == nil {
		s.calls = map[net.Conn][2]int{}
	}
	s.calls[caller] = ends
	return true
}

func (s *switchboard) forget(caller net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.calls, caller)
}

func (s *switchboard) cut(node int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cutOff = map[int]bool{node: true}
	for caller, ends := range s.calls {
		if slices.Contains(ends[:], node) {
			caller.Close()
		}
	}
}

// restore ends any cut, and reports whether there was one.
func (s *switchboard) restore() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	wasCut := len(s.cutOff) > 0
	s.cutOff = nil
	return wasCut
}

func (s *switchboard) close() {
	for _, listener := range s.listeners {
		listener.Close()
	}
}

// CutOff has one of three brokers of Apache Kafka lose the controller, but not its clients, until Heal or
// Reconnect. It returns once the others have taken over its partitions. The broker goes on answering
// from what it last knew. The embedded broker only has its leaders moved.
func (c *Cluster) CutOff(broker int) error {
	if c.fake != nil {
		return c.Disrupt(broker)
	}
	if err := c.Heal(); err != nil {
		return err
	}
	c.switchboard.cut(broker)

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	for i, other := range c.Brokers {
		for i != broker && !hasGivenUpOn(ctx, other, broker) {
			time.Sleep(100 * time.Millisecond)
			if ctx.Err() != nil {
				return fmt.Errorf("broker %d never gave up on broker %d", i, broker)
			}
		}
	}

	if hasGivenUpOn(ctx, c.Brokers[broker], broker) {
		return errors.New("the broker that was cut off still hears from the controller")
	}
	return nil
}

func hasGivenUpOn(ctx context.Context, address string, node int) bool {
	metadata, err := metadataOf(ctx, address)
	isNode := func(b kmsg.MetadataResponseBroker) bool { return int(b.NodeID) == node }
	return err == nil && !slices.ContainsFunc(metadata.Brokers, isNode)
}

// Reconnect heals the cluster if a broker is cut off.
func (c *Cluster) Reconnect() error {
	if c.switchboard.restore() {
		return c.Heal()
	}
	return nil
}
