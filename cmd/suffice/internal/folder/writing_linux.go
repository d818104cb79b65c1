package folder

import (
	"errors"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// isBeingWritten reports whether a program on this machine is known to have a file open for
// writing. The system says so by refusing a lease for reading. It grants any only to the file's owner.
func isBeingWritten(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close() // which ends the lease
	// A network file system refuses a lease whenever its server has not delegated the file.
	var system unix.Statfs_t
	local := []int64{unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC}
	if unix.Fstatfs(int(file.Fd()), &system) != nil || !slices.Contains(local, int64(system.Type)) { //nolint:unconvert // its type differs by platform
		return false
	}
	_, err = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	return errors.Is(err, unix.EAGAIN)
}
