package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
)

// ErrDamaged means that a folder has damage that no crash could have left.
var ErrDamaged = errors.New("it is damaged")

// damage is what is wrong with one file.
type damage struct{ path, what string }

func unreadable(path string, err error) *damage {
	if errors.Is(err, fs.ErrNotExist) {
		return &damage{path: path, what: "it is missing"}
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return &damage{path: path, what: "it cannot be read: " + failed.Err.Error()}
	}
	return &damage{path: path, what: err.Error()}
}

// damages is the error of a folder that is damaged.
type damages []damage

func (all damages) Unwrap() error { return ErrDamaged }

func (all damages) Error() string {
	const mostShown = 10

	var text strings.Builder
	fmt.Fprintf(&text, "%v, and nothing in it has been changed:\n", ErrDamaged)
	for _, found := range all[:min(len(all), mostShown)] {
		fmt.Fprintf(&text, "  %s: %s\n", found.path, found.what)
	}
	if len(all) > mostShown {
		fmt.Fprintf(&text, "  and %d more\n", len(all)-mostShown)
	}

	text.WriteString("Restore the folder from a backup. Or else, to save what is sound: copy the folder to another disk, " +
		"make an empty file named " + salvageFile + " in it, and start again. " +
		`The manual's page "Operating" says what that gives up`)
	return text.String()
}
