//go:build !linux && !darwin && !freebsd && !windows

package broker

import (
	"errors"
	"syscall"
)

// noRoom are the errors of a write for which the disk has no room.
var noRoom = []error{syscall.ENOSPC}

func spaceOf(string) (space, error) { return space{}, errors.ErrUnsupported }
