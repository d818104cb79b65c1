package kafka

import (
	"bufio"
	"io"
	"net"
	"syscall"
	"testing"
	"testing/iotest"
)

// A mark that was left set would keep the reader from being woken for a small response.
func TestALargeResponseLeavesNoLowWaterMark(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	socket, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	raw, err := socket.(*net.TCPConn).SyscallConn()
	if err != nil {
		t.Fatal(err)
	}
	for _, pace := range []func(io.Reader) io.Reader{iotest.HalfReader, func(r io.Reader) io.Reader { return r }} {
		var b Batch
		_ = b.receive(&conn{Conn: socket, in: bufio.NewReader(pace(sized(make([]byte, 8*piece))))}, "t")
		var mark int
		_ = raw.Control(func(fd uintptr) { mark, _ = syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVLOWAT) })
		if mark != 1 || len(b.buffer) == 0 {
			t.Errorf("after %d bytes the mark is at %d", len(b.buffer), mark)
		}
	}
}
