//go:build !linux

package folder

// isBeingWritten cannot tell here, so only a file's staying unchanged says that it is whole.
func isBeingWritten(string) bool { return false }
