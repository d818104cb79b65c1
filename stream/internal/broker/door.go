package broker

import (
	"net"
	"sync"
	"sync/atomic"
)

// door is kfake's listener. It lets nobody in until it is opened, and can cut everybody off at once.
type door struct {
	net.Listener
	opened chan struct{}
	open   func()
	isShut atomic.Bool

	mu    sync.Mutex
	conns map[*conn]bool
}

func newDoor(listener net.Listener) *door {
	d := &door{Listener: listener, opened: make(chan struct{}), conns: map[*conn]bool{}}
	d.open = sync.OnceFunc(func() { close(d.opened) })
	return d
}

func (d *door) Accept() (net.Conn, error) {
	<-d.opened
	accepted, err := d.Listener.Accept()
	if err != nil {
		return nil, err
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if d.isShut.Load() {
		accepted.Close()
		return nil, net.ErrClosed
	}
	c := &conn{Conn: accepted, door: d}
	d.conns[c] = true
	return c, nil
}

// shut ends every connection. Nothing that kfake writes after it has returned reaches a client.
func (d *door) shut() {
	d.mu.Lock()
	defer d.mu.Unlock()

	d.isShut.Store(true)
	d.Close()
	for c := range d.conns {
		c.Conn.Close()
	}
	d.open() // so that Accept returns
}

// conn is a connection that its door forgets once it is closed.
type conn struct {
	net.Conn
	door *door
}

func (c *conn) Close() error {
	err := c.Conn.Close()

	c.door.mu.Lock()
	defer c.door.mu.Unlock()
	delete(c.door.conns, c)
	return err
}
