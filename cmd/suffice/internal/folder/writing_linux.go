package folder

import (
	"errors"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// isBeingWritten reports whether a program on this machine is known to have a file open for
// writing. Linux refuses a read lease on such a file. Only the file's owner can ask for one, so
// for another user's file the answer is false.
func isBeingWritten(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close() // which ends the lease

	// A network file system refuses a lease whenever its server has not delegated the file.
	var system unix.Statfs_t
	if unix.Fstatfs(int(file.Fd()), &system) != nil {
		return false
	}
	local := []int64{
		unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
	}
	if !slices.Contains(local, int64(system.Type)) { //nolint:unconvert // its type differs by platform
		return false
	}

	_, err = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	return errors.Is(err, unix.EAGAIN)
}
