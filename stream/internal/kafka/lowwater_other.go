//go:build !linux

package kafka

import "net"

// setLowWater is only an optimisation, and has been measured only on Linux.
func setLowWater(net.Conn, int) (set int) { return 1 }
