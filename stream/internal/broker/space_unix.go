//go:build linux || darwin || freebsd

package broker

import "syscall"

// noRoom are the errors of a write for which the disk, or the user's quota on it, has no room.
var noRoom = []error{syscall.ENOSPC, syscall.EDQUOT}

func spaceOf(dir string) (space, error) {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(dir, &stat); err != nil {
		return space{}, err
	}

	block := int64(stat.Bsize) //nolint:unconvert // its type differs from system to system
	return space{total: int64(stat.Blocks) * block, free: int64(stat.Bavail) * block}, nil
}
