package datadir

import (
	"bytes"
	"cmp"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The endings of a segment's two files: its batches one after another, and an index with an entry for each.
const (
	dataEnding  = ".dat"
	indexEnding = ".idx"
)

// Segment is one file of a partition's log.
type Segment struct {
	Base    int64 // its first offset, which is also its name
	Bytes   int64
	Written time.Time

	path string
}

func segmentPath(dir string, base int64, ending string) string {
	return filepath.Join(dir, strconv.FormatInt(base, 10)+ending)
}

func (s Segment) indexPath() string { return strings.TrimSuffix(s.path, dataEnding) + indexEnding }

// listSegments returns, in order, those files of a partition's folder that have an ending.
func listSegments(dir, ending string) (segments []Segment, _ error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, unlessMissing(err)
	}

	for _, entry := range entries {
		name, hasEnding := strings.CutSuffix(entry.Name(), ending)
		base, err := strconv.ParseInt(name, 10, 64)
		if !hasEnding || err != nil {
			continue
		}

		info, err := entry.Info()
		if errors.Is(err, fs.ErrNotExist) {
			continue // a running broker has just deleted it
		}
		if err != nil {
			return nil, err
		}
		path := filepath.Join(dir, entry.Name())
		segments = append(segments, Segment{Base: base, Bytes: info.Size(), Written: info.ModTime(), path: path})
	}

	slices.SortFunc(segments, func(a, b Segment) int { return cmp.Compare(a.Base, b.Base) })
	return segments, nil
}

// windowBytes is how much of a file a reader holds at once.
const windowBytes = 256 << 10

// reader reads a segment's batches through a small window. Bytes that cannot be read are given as
// zeros, so that they fail their checks, and err says why.
type reader struct {
	file *os.File
	size int64
	err  error

	window []byte
	from   int64 // where in the file the window begins
}

func (s Segment) open() (*reader, error) {
	file, err := os.Open(s.path)
	if err != nil {
		return nil, err
	}
	return &reader{file: file, size: s.Bytes, window: make([]byte, 0, min(s.Bytes, windowBytes))}, nil
}

func (r *reader) close() { r.file.Close() }

// peek returns the bytes from one place to another, or as many of them as the file has and the window takes.
// They are valid until the next call.
func (r *reader) peek(from, to int64) []byte {
	to = min(to, r.size, from+windowBytes)
	if from < r.from || to > r.from+int64(len(r.window)) {
		r.from = from
		r.window = r.window[:min(r.size-from, windowBytes)]
		if n, err := r.file.ReadAt(r.window, from); err != nil {
			clear(r.window[n:])
			r.err = err
		}
	}
	return r.window[from-r.from : to-r.from]
}

// copy writes the bytes from one place to another, which must lie within the file.
func (r *reader) copy(out io.Writer, from, to int64) {
	for from < to {
		piece := r.peek(from, to)
		_, _ = out.Write(piece) // it is a hash or a buffer
		from += int64(len(piece))
	}
}

// whole returns a copy of the batch that begins at a place.
func (r *reader) whole(at int64, b batch) []byte {
	raw := bytes.NewBuffer(make([]byte, 0, b.size))
	r.copy(raw, at, at+b.size)
	return raw.Bytes()
}

// header reads the header that begins at a place, and reports false if the file ends within it.
func (r *reader) header(at int64) (_ batch, whole bool) {
	raw := r.peek(at, at+headerBytes)
	if len(raw) < headerBytes {
		return batch{}, false
	}
	return parseHeader(raw), true
}

// isSound reports whether the file has all of the batch that begins at a place, and it passes its checksum.
func (r *reader) isSound(at int64, b batch) bool {
	if b.magic != magic || b.size < headerBytes || at+b.size > r.size {
		return false
	}
	sum := crc32.New(castagnoli)
	r.copy(sum, at+atAttributes, at+b.size)
	return sum.Sum32() == b.checksum
}

// each hands over the batches of a segment that is known to be sound.
func (s Segment) each(handle func(r *reader, at int64, b batch) error) error {
	r, err := s.open()
	if err != nil {
		return err
	}
	defer r.close()

	for at := int64(0); at < r.size; {
		b, _ := r.header(at)
		if r.err != nil {
			return r.err
		}
		if err := handle(r, at, b); err != nil {
			return err
		}
		at += b.size
	}
	return r.err
}

// isTorn reports whether the end of the file, from a place on, is what a crash leaves of a batch that was to
// begin at an offset. kfake writes a batch and then its index entry, and acknowledges it once both are on
// the disk. So the index has at most one entry for what lies there; indexed is how many it has.
func (r *reader) isTorn(at, offset int64, indexed int) bool {
	if indexed > 1 {
		return false
	}

	// After a power cut, a file may have its new length and zeros for its new bytes. A sound batch ends in a
	// zero or two as well.
	written := r.beforeZeros(at)
	isUnwritten := written == at || r.size-written >= headerBytes
	if indexed > 0 || !isUnwritten {
		written = r.size
	}
	if written-at < headerBytes {
		return true
	}

	b, _ := r.header(at)
	isCutShort := b.base == offset && b.magic == magic && at+b.size > written
	return isCutShort && !r.hasWrongLength(at, b)
}

// beforeZeros returns where the zeros at the end of the file begin, but no earlier than a place.
func (r *reader) beforeZeros(at int64) int64 {
	for end := r.size; end > at; end -= windowBytes {
		from := max(at, end-windowBytes)
		if rest := bytes.TrimRight(r.peek(from, end), "\x00"); len(rest) > 0 {
			return from + int64(len(rest))
		}
	}
	return at
}

// hasWrongLength reports whether a batch that seems cut short is whole, and its length is damaged. It tries
// the rest of the file, and each length that has one bit less.
func (r *reader) hasWrongLength(at int64, b batch) bool {
	sizes := []int64{r.size - at}
	for bit := range 32 {
		sizes = append(sizes, atEpoch+((b.size-atEpoch)&^(1<<bit)))
	}

	return slices.ContainsFunc(sizes, func(size int64) bool {
		other := b
		other.size = size
		return size != b.size && r.isSound(at, other)
	})
}
