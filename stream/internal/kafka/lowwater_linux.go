package kafka

import (
	"net"
	"syscall"
)

// setLowWater has a reader of a plain socket woken only once so many bytes have come, and returns
// the number that it has set. That many must be on their way. It stays well inside the socket's
// buffer, since old kernels would wait for ever for more than fits there.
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
