package kafkatest

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"sync"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// Proxy stands before a single broker, and passes itself off as that broker. All its fields are optional.
type Proxy struct {
	// Deliver is shown each request once the broker has answered it, and may take its time. If it
	// returns false, the answer is lost and the connection dropped.
	Deliver func(key kmsg.Key, request []byte) bool
	// Newest makes the broker seem older: it is the last version offered of each request that is listed.
	Newest map[kmsg.Key]int16
	// Certificates is a folder as WriteCertificate fills it. It turns mutual TLS on, and is read for each connection.
	Certificates string

	listener net.Listener
	clients  sync.Map // every open net.Conn
}

// Start begins to relay to a broker.
func (p *Proxy) Start(broker string) (err error) {
	p.listener, err = net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	if p.Certificates != "" {
		p.listener = tls.NewListener(p.listener, &tls.Config{GetConfigForClient: p.currentTLS})
	}
	go func() {
		for client, err := p.listener.Accept(); err == nil; client, err = p.listener.Accept() {
			go p.relay(client, broker)
		}
	}()
	return nil
}

func (p *Proxy) currentTLS(*tls.ClientHelloInfo) (*tls.Config, error) {
	_, mutual, err := serverTLS(p.Certificates)
	return mutual, err
}

// Address is where it listens.
func (p *Proxy) Address() string { return p.listener.Addr().String() }

// HangUp drops every connection.
func (p *Proxy) HangUp() {
	for client := range p.clients.Range {
		client.(net.Conn).Close()
	}
}

// Close stops the proxy.
func (p *Proxy) Close() {
	p.listener.Close()
	p.HangUp()
}

func (p *Proxy) relay(client net.Conn, broker string) {
	p.clients.Store(client, nil)
	defer p.clients.Delete(client)
	defer client.Close()
	server, err := net.Dial("tcp", broker)
	if err != nil {
		return
	}
	defer server.Close()
	for err == nil {
		request := readFrame(client)
		if len(request) < 8 {
			return
		}
		key := kmsg.Key(binary.BigEndian.Uint16(request[4:]))
		version := int16(binary.BigEndian.Uint16(request[6:]))
		if newest, limited := p.Newest[key]; limited && version > newest {
			return // as a broker does with a version that it does not know
		}
		_, err = server.Write(request)
		if err != nil {
			return
		}
		response := readFrame(server)
		if response == nil || p.Deliver != nil && !p.Deliver(key, request) {
			return
		}
		switch {
		case key == kmsg.Metadata, key == kmsg.FindCoordinator:
			response = bytes.ReplaceAll(response, onWire(broker), onWire(p.Address()))
		case key == kmsg.ApiVersions && version == 0:
			p.lowerVersions(response)
		}
		_, err = client.Write(response)
	}
}

// lowerVersions edits an ApiVersions response. After its length, correlation id, error code and
// count, that has a key, an oldest version and a newest one for each request.
func (p *Proxy) lowerVersions(response []byte) {
	for entry := response[14:]; len(entry) >= 6; entry = entry[6:] {
		if newest, limited := p.Newest[kmsg.Key(binary.BigEndian.Uint16(entry))]; limited {
			binary.BigEndian.PutUint16(entry[4:], uint16(newest))
		}
	}
}

// onWire returns a host and port as a response holds them.
func onWire(address string) []byte {
	parsed := netip.MustParseAddrPort(address)
	return binary.BigEndian.AppendUint32([]byte(parsed.Addr().String()), uint32(parsed.Port()))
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
