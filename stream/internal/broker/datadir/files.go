package datadir

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
)

// unlessMissing returns an error, unless it says only that a file does not exist.
func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// replaceFile writes a file so that a crash leaves either all of it, or what was there before.
func replaceFile(path string, write func(io.Writer) error) error {
	draft := path + ".tmp"
	if err := writeFile(draft, os.O_TRUNC, write); err != nil {
		return errors.Join(err, unlessMissing(os.Remove(draft)))
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(path))
}

// writeFile returns once what it has written is on the disk. The mode is os.O_TRUNC or os.O_APPEND.
func writeFile(path string, mode int, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if err != nil {
		return err
	}
	defer file.Close()

	out := bufio.NewWriter(file)
	if err := write(out); err != nil {
		return err
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return file.Sync()
}

// just returns a function that writes some bytes.
func just(data []byte) func(io.Writer) error {
	return func(out io.Writer) error {
		_, err := out.Write(data)
		return err
	}
}

// writeJSON replaces a file, unless it has that value already.
func writeJSON(path string, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, text) {
		return nil
	}
	return replaceFile(path, just(text))
}

// cutFile shortens a file.
func cutFile(path string, size int64) error {
	if err := os.Truncate(path, size); err != nil {
		return err
	}
	return writeFile(path, os.O_APPEND, just(nil))
}

// syncFolder makes sure that a folder's list of files outlasts a power cut. Windows has no way to.
func syncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()

	if err := folder.Sync(); !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return err
	}
	return nil // some network file systems have no way either
}
