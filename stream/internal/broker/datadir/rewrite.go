package datadir

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// A partition is rewritten in a folder of its own, which is checked and then takes the place of the old one.
// The old one is moved away only once the new one is whole. So if a crash has left a partition with no
// folder, the new one is put in its place.

// rewriteDir holds those folders, under the names of their partitions.
const rewriteDir = "rewriting"

// finishRewrites completes a rewrite that was all but done, and clears away any other.
func (d Dir) finishRewrites() error {
	entries, err := os.ReadDir(d.path(rewriteDir))
	if err != nil {
		return unlessMissing(err)
	}

	for _, entry := range entries {
		place := d.path(partitionsDir, entry.Name())
		if _, _, isPartition := parsePartitionName(entry.Name()); !isPartition || exists(place) {
			continue
		}
		if err := move(d.path(rewriteDir, entry.Name()), place); err != nil {
			return err
		}
	}
	return os.RemoveAll(d.path(rewriteDir))
}

// move renames a file or a folder, for good.
func move(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return errors.Join(syncFolder(filepath.Dir(to)), syncFolder(filepath.Dir(from)))
}

// draft returns a partition made of what fill writes from an offset on. It does not yet take the old one's place.
func (d Dir) draft(p *partition, start, segmentBytes int64, fill func(*logWriter) error) (*partition, error) {
	w := &logWriter{dir: d.path(rewriteDir, p.name), next: start, segmentBytes: segmentBytes}
	if err := errors.Join(os.MkdirAll(p.dir, 0o755), os.MkdirAll(w.dir, 0o755)); err != nil {
		return nil, err
	}

	err := errors.Join(fill(w), w.endSegment(), syncFolder(w.dir), syncFolder(d.path(rewriteDir)), syncFolder(string(d)))
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(d.path(rewriteDir)))
	}

	draft := &partition{name: p.name, dir: w.dir, known: Span{Start: max(start, p.known.Start), End: w.next}}
	if found := draft.inspect(); found != nil {
		return nil, fmt.Errorf("%s was not rewritten soundly: %s", found.path, found.what)
	}
	return draft, nil
}

// swap puts a draft in a partition's place, and moves the old folder to a path.
func (d Dir) swap(p, draft *partition, old string) error {
	if err := move(p.dir, old); err != nil {
		return err
	}
	if err := move(draft.dir, p.dir); err != nil {
		return err
	}
	return os.RemoveAll(d.path(rewriteDir))
}

// logWriter writes a partition's segments and their indexes.
type logWriter struct {
	dir          string
	segmentBytes int64
	next         int64 // the offset after the last batch
	epoch        int32 // of that batch

	file    *os.File // of the segment that is being written, if one is
	out     *bufio.Writer
	segment Segment
}

// add writes a batch, which may begin later than the last one ended.
func (w *logWriter) add(raw []byte) error {
	if err := w.passTo(parseHeader(raw).base); err != nil {
		return err
	}
	return w.write(raw)
}

// passTo takes up the offsets before one with empty batches.
func (w *logWriter) passTo(offset int64) error { return w.fillTo(offset, none) }

// giveUpTo is passTo, but with batches that tell a reader that the records are lost.
func (w *logWriter) giveUpTo(offset int64) error { return w.fillTo(offset, kafka.SalvageMark) }

func (w *logWriter) fillTo(offset int64, sequence int32) error {
	for w.next < offset {
		if err := w.write(emptyBatch(w.next, min(offset, w.next+math.MaxInt32), w.epoch, sequence)); err != nil {
			return err
		}
	}
	return nil
}

func (w *logWriter) write(raw []byte) (err error) {
	if w.file == nil {
		w.segment = Segment{Base: w.next, path: segmentPath(w.dir, w.next, dataEnding)}
		w.file, err = os.Create(w.segment.path)
		if err != nil {
			return err
		}
		w.out = bufio.NewWriterSize(w.file, windowBytes)
	}
	if _, err := w.out.Write(raw); err != nil {
		return err
	}

	b := parseHeader(raw)
	w.next = b.next
	w.epoch = b.epoch
	w.segment.Bytes += b.size
	if w.segment.Bytes < w.segmentBytes {
		return nil
	}
	return w.endSegment()
}

func (w *logWriter) endSegment() error {
	if w.file == nil {
		return nil
	}

	err := errors.Join(w.out.Flush(), w.file.Sync(), w.file.Close())
	w.file = nil
	if err != nil {
		return err
	}
	return w.segment.writeIndex()
}
