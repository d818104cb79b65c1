// Package folder finds the files that an instrument has finished saving, and remembers those that have been sent.
//
// It polls the folder, because instruments often save to network shares, which give no notice of changes.
package folder

import (
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/suffice-io/suffice/internal/datafile"
)

// File is one file of a population, as it was when it was last looked at.
type File struct {
	Path       string
	Name       string // the path below the followed folder, with slashes
	Within     string // the same, below its population's folder
	Population string

	size     int64
	modified time.Time
}

func (f File) sameAs(other File) bool {
	return f.size == other.size && f.modified.Equal(other.modified)
}

// HasChanged reports whether the file is no longer as it was.
func (f File) HasChanged() bool {
	info, err := os.Stat(f.Path)
	return err != nil || !f.sameAs(File{size: info.Size(), modified: info.ModTime()})
}

// Sum returns a hash of the file's content.
func (f File) Sum() (string, error) {
	file, err := os.Open(f.Path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return fmt.Sprintf("%.12x", hash.Sum(nil)), err
}

// Watcher watches a folder that has a subfolder for each population. A study of one population needs none.
type Watcher struct {
	root        string
	populations []string
	settle      time.Duration
	tell        func(string)

	files map[string]*watched // by name
	told  map[string]bool     // the names that tell has been given
}

type watched struct {
	file           File
	found, changed time.Time
	done           bool
}

// Watch returns a watcher of the folder root. A file must stay unchanged for settle to count as whole.
// tell is given a line about each file or folder that is passed over.
func Watch(root string, populations []string, settle time.Duration, tell func(string)) (*Watcher, error) {
	if _, err := os.ReadDir(root); err != nil {
		return nil, fmt.Errorf("cannot follow the folder: %w", err)
	}

	root, err := filepath.EvalSymlinks(root)
	return &Watcher{
		root:        root,
		populations: populations,
		settle:      settle,
		tell:        tell,
		files:       map[string]*watched{},
		told:        map[string]bool{},
	}, err
}

// longestHold is how long a file that is still being written keeps those after it waiting.
const longestHold = time.Minute

// Whole returns the files that are ready to be read, in the order of their names. Each comes again
// until Done is called, and after that only if it changes.
func (w *Watcher) Whole(now time.Time) (whole []File, _ error) {
	files, err := w.list()
	if err != nil {
		return nil, err
	}

	pending := w.update(files, now)
	slices.SortStableFunc(pending, func(a, b *watched) int { return datafile.CompareNames(a.file.Name, b.file.Name) })

	// A file that is not whole holds back the later ones of its population, so that they keep their order.
	held := map[string]bool{}
	for _, state := range pending {
		switch population := state.file.Population; {
		case held[population]:
		case w.isWhole(state.file, now.Sub(state.changed)):
			whole = append(whole, state.file)
		case now.Sub(state.found) < longestHold:
			held[population] = true
		}
	}
	return whole, nil
}

// update takes in a listing of the folder, and returns the files that have yet to be dealt with.
func (w *Watcher) update(files []File, now time.Time) (pending []*watched) {
	present := map[string]*watched{}
	for _, file := range files {
		state := w.files[file.Name]
		hasChanged := state != nil && !state.file.sameAs(file)
		if state == nil || (state.done && hasChanged) {
			state = &watched{file: file, found: now, changed: now}
		} else if hasChanged {
			state.file = file
			state.changed = now
		}

		present[file.Name] = state
		if !state.done {
			pending = append(pending, state)
		}
	}
	w.files = present
	return pending
}

// isWhole reports whether a file has been saved in full, given how long it has been unchanged.
func (w *Watcher) isWhole(file File, unchanged time.Duration) bool {
	// A text file that ends within a line must stay unchanged this many times as long.
	const longer = 5
	if unchanged < w.settle || isBeingWritten(file.Path) {
		return false
	}
	return unchanged >= longer*w.settle || endsWell(file)
}

// endsWell reports whether a file ends with a whole line, or is not text.
func endsWell(f File) bool {
	file, err := os.Open(f.Path)
	if err != nil {
		return false
	}
	defer file.Close()

	end := make([]byte, min(f.size, 64))
	if _, err := file.ReadAt(end, f.size-int64(len(end))); err != nil || len(end) == 0 {
		return false
	}
	isBinary := slices.ContainsFunc(end, func(b byte) bool { return b < '\t' })
	return isBinary || end[len(end)-1] == '\n' || end[len(end)-1] == '\r'
}

// Done records that a file has been dealt with, so that Whole leaves it out until it changes.
func (w *Watcher) Done(file File) { w.files[file.Name].done = true }

func (w *Watcher) list() (files []File, _ error) {
	err := filepath.WalkDir(w.root, func(where string, entry fs.DirEntry, err error) error {
		if where == w.root {
			return err
		}

		relative, _ := filepath.Rel(w.root, where) // it is below the root
		file := File{Path: where, Name: filepath.ToSlash(relative)}
		if err != nil {
			w.tellOnce(file.Name, err.Error())
			return nil
		}
		if datafile.IsTemporary(entry.Name()) || !w.place(&file, entry.IsDir()) {
			return skip(entry)
		}

		// One that has just been renamed or removed is not there to be sent.
		if info, err := os.Stat(where); err == nil && info.Mode().IsRegular() {
			file.size = info.Size()
			file.modified = info.ModTime()
			files = append(files, file)
		}
		return nil
	})
	return files, err
}

func skip(entry fs.DirEntry) error {
	if entry.IsDir() {
		return fs.SkipDir
	}
	return nil
}

// place finds the population of a file or a folder, and reports false if it has none.
func (w *Watcher) place(file *File, isFolder bool) bool {
	first, rest, isBelow := strings.Cut(file.Name, "/")
	// macOS stores a letter and its accent as two code points, where most editors write one.
	first = norm.NFC.String(first)
	i := slices.IndexFunc(w.populations, func(name string) bool { return norm.NFC.String(name) == first })

	switch {
	case i >= 0 && (isBelow || isFolder):
		file.Population = w.populations[i]
		file.Within = rest
	case len(w.populations) == 1 && !isFolder:
		file.Population = w.populations[0]
		file.Within = file.Name
	default:
		const why = "files must be in a subfolder that is named after one of the populations %q"
		w.tellOnce(file.Name, fmt.Sprintf(why, w.populations))
	}
	return file.Population != ""
}

func (w *Watcher) tellOnce(name, why string) {
	if !w.told[name] {
		w.told[name] = true
		w.tell(name + ": PASSED OVER: " + why)
	}
}
