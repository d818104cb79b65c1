package kafka

import (
	"net"
	"syscall"
)

// setLowWater tells the kernel not to wake a socket's reader until so many bytes have come. The
// caller must know that they are on their way.
//
// It returns the mark that it has set, which is 1 for a TLS connection. The mark is at most a quarter
// of the socket's buffer, because old kernels wait for ever for more than fits there.
func setLowWater(socket net.Conn, bytes int) (set int) {
	plain, isPlain := socket.(*net.TCPConn)
	if !isPlain {
		return 1
	}
	raw, err := plain.SyscallConn()
	if err != nil {
		return 1
	}

	// If any of this fails, the socket is closed and its next read says so.
	_ = raw.Control(func(fd uintptr) {
		room, _ := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF)
		set = max(1, min(bytes, room/4))
		_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVLOWAT, set)
	})
	return set
}
