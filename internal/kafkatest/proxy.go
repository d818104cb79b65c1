package kafkatest

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/netip"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// Proxy stands before a single broker, and passes itself off as that broker.
type Proxy struct{ net.Listener }

// NewProxy starts a proxy. Once the broker has answered a request, deliver is shown the request and
// may take its time; if it returns false, the answer is lost and the connection dropped.
func NewProxy(broker string, deliver func(key kmsg.Key, request []byte) bool) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	onWire := func(address string) []byte {
		parsed := netip.MustParseAddrPort(address)
		return binary.BigEndian.AppendUint32([]byte(parsed.Addr().String()), uint32(parsed.Port()))
	}
	theirs, ours := onWire(broker), onWire(listener.Addr().String())
	relay := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", broker)
		if err != nil {
			return
		}
		defer server.Close()
		for err == nil {
			request := readFrame(client)
			if _, err = server.Write(request); err != nil || len(request) < 6 {
				return
			}
			key, response := kmsg.Key(binary.BigEndian.Uint16(request[4:])), readFrame(server)
			if key == kmsg.Metadata || key == kmsg.FindCoordinator {
				response = bytes.ReplaceAll(response, theirs, ours)
			}
			if response == nil || !deliver(key, request) {
				return
			}
			_, err = client.Write(response)
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go relay(client)
		}
	}()
	return &Proxy{listener}, nil
}

// readFrame returns a request or a response with its length, or nil if the connection has ended.
func readFrame(conn net.Conn) []byte {
	frame := make([]byte, 4)
	if _, err := io.ReadFull(conn, frame); err != nil {
		return nil
	}
	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame))...)
	if _, err := io.ReadFull(conn, frame[4:]); err != nil {
		return nil
	}
	return frame
}
