package kafkatest

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// Proxy stands in front of a single broker, and passes itself off as that broker. All its fields are optional.
type Proxy struct {
	// Deliver is shown each request once the broker has answered it, and may take its time. If it
	// returns false, the answer is lost and the connection dropped.
	Deliver func(key kmsg.Key, request []byte) bool
	// Newest makes the broker seem older: it is the last version offered of each request that is listed.
	Newest map[kmsg.Key]int16
	// Certificates, if set, turns mutual TLS on. It is a folder that WriteCertificate has filled, and is
	// read again for each connection.
	Certificates string
	// BytesPerSecond, if set, is the speed of a link that all the answers share.
	BytesPerSecond int

	link     sync.Mutex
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

	go p.accept(broker)
	return nil
}

func (p *Proxy) accept(broker string) {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		go p.relay(client, broker)
	}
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

// A frame begins with its length. In a request, the key and the version come next.
const (
	lengthBytes = 4
	atKey       = 4
	atVersion   = 6
)

// relay passes one client's requests to the broker, and the responses back, until either side hangs up.
func (p *Proxy) relay(client net.Conn, broker string) {
	p.clients.Store(client, nil)
	defer p.clients.Delete(client)
	defer client.Close()

	server, err := net.Dial("tcp", broker)
	if err != nil {
		return
	}
	defer server.Close()

	for {
		request := readFrame(client)
		if len(request) < atVersion+2 {
			return
		}
		key := kmsg.Key(binary.BigEndian.Uint16(request[atKey:]))
		version := int16(binary.BigEndian.Uint16(request[atVersion:]))
		if newest, limited := p.Newest[key]; limited && version > newest {
			return // as a broker does with a version that it does not know
		}
		if _, err := server.Write(request); err != nil {
			return
		}

		response := readFrame(server)
		if response == nil {
			return
		}
		if p.Deliver != nil && !p.Deliver(key, request) {
			return
		}

		switch {
		case key == kmsg.Metadata, key == kmsg.FindCoordinator:
			response = bytes.ReplaceAll(response, onWire(broker), onWire(p.Address()))
		case key == kmsg.ApiVersions && version == 0:
			p.lowerVersions(response)
		}
		if err := p.answer(client, response); err != nil {
			return
		}
	}
}

// answer writes a response, as fast as the link allows.
func (p *Proxy) answer(client net.Conn, response []byte) error {
	if p.BytesPerSecond == 0 {
		_, err := client.Write(response)
		return err
	}

	const packet = 8 << 10
	for part := range slices.Chunk(response, packet) {
		p.link.Lock()
		time.Sleep(time.Duration(len(part)) * time.Second / time.Duration(p.BytesPerSecond))
		p.link.Unlock()
		if _, err := client.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// lowerVersions edits an ApiVersions response, so that it offers nothing newer than Newest.
func (p *Proxy) lowerVersions(response []byte) {
	const (
		atEntries  = 14 // after the length, the correlation id, the error code and the count
		entryBytes = 6  // a request's key, its oldest version and its newest
		atNewest   = 4  // within an entry
	)

	for entry := response[atEntries:]; len(entry) >= entryBytes; entry = entry[entryBytes:] {
		key := kmsg.Key(binary.BigEndian.Uint16(entry))
		if newest, limited := p.Newest[key]; limited {
			binary.BigEndian.PutUint16(entry[atNewest:], uint16(newest))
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
	frame := make([]byte, lengthBytes)
	if _, err := io.ReadFull(conn, frame); err != nil {
		return nil
	}

	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame))...)
	if _, err := io.ReadFull(conn, frame[lengthBytes:]); err != nil {
		return nil
	}
	return frame
}
