package broker

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// format is the version of the data folder's layout: the files below, and those that package datadir knows.
const format = "1"

const (
	formatFile  = "format"
	lockFile    = "lock"
	addressFile = "address"
)

// ErrInUse means that another process is serving the data folder.
var ErrInUse = errors.New("another suffice process is using it")

// claim locks a data folder, and makes it if it is missing. It refuses a folder of another format.
func claim(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}

	wasUsed, err := checkFormat(dir)
	if err != nil {
		return nil, err
	}

	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrInUse
	}

	if !wasUsed {
		if err := os.WriteFile(filepath.Join(dir, formatFile), []byte(format+"\n"), 0o600); err != nil {
			lock.Close()
			return nil, err
		}
	}
	return lock, nil
}

// checkFormat reports whether a broker has ever had a folder, and refuses one of another format.
func checkFormat(dir string) (wasUsed bool, _ error) {
	text, err := os.ReadFile(filepath.Join(dir, formatFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}

	found := strings.TrimSpace(string(text))
	if found != "" && found != format {
		return true, fmt.Errorf("it has format %q, and this release reads format %q; run the release that wrote it",
			found, format)
	}
	return found != "", nil
}

// Look reports whether a broker has ever had a data folder, and whether one has it now. It changes nothing.
func Look(dir string) (wasUsed, isInUse bool, err error) {
	wasUsed, err = checkFormat(dir)
	if err != nil || !wasUsed {
		return wasUsed, false, err
	}

	lock := flock.New(filepath.Join(dir, lockFile), flock.SetFlag(os.O_RDONLY))
	defer lock.Close()
	locked, err := lock.TryRLock()
	if errors.Is(err, fs.ErrNotExist) {
		return true, false, nil
	}
	return true, !locked, err
}

// LastAddr returns where the broker of a data folder last listened, or "" if none ever has.
func LastAddr(dir string) string {
	addr, _ := os.ReadFile(filepath.Join(dir, addressFile))
	return string(addr)
}
