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

	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	found := strings.TrimSpace(string(text))
	if found != "" && found != format {
		return nil, fmt.Errorf("it has format %q, and this release reads format %q; run the release that wrote it",
			found, format)
	}

	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrInUse
	}

	if found == "" {
		if err := os.WriteFile(path, []byte(format+"\n"), 0o600); err != nil {
			lock.Close()
			return nil, err
		}
	}
	return lock, nil
}

// LastAddr returns where the broker of a data folder last listened, or "" if none ever has.
func LastAddr(dir string) string {
	addr, _ := os.ReadFile(filepath.Join(dir, addressFile))
	return string(addr)
}
