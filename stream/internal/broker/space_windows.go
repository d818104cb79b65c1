package broker

import "golang.org/x/sys/windows"

// noRoom are the errors of a write for which the disk, or the user's quota on it, has no room.
var noRoom = []error{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED}

func spaceOf(dir string) (space, error) {
	path, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return space{}, err
	}

	var free, total uint64
	err = windows.GetDiskFreeSpaceEx(path, &free, &total, nil)
	return space{total: int64(total), free: int64(free)}, err
}
