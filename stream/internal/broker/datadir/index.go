package datadir

import (
	"bufio"
	"hash/crc32"
	"io"
	"os"
)

// An index entry says nothing that its batch does not. But kfake goes by the entry alone, and takes a batch
// that has none for one that is outside any transaction. So every index is held to its segment.

// The layout of an index entry. Its version comes first, and its checksum covers the rest.
const (
	atEntryChecksum = 1
	atEntryEpoch    = 2
	atEntryTime     = 6 // kfake works this out again when it starts
	atEntryFlags    = 14
	entryBytes      = 15

	inTransactionFlag = 1
)

type entry [entryBytes]byte

func entryOf(b batch) (e entry) {
	e[0] = kfakeVersion
	little.PutUint32(e[atEntryEpoch:], uint32(b.epoch))
	little.PutUint64(e[atEntryTime:], uint64(b.maxTime))
	if b.isInTransaction() {
		e[atEntryFlags] = inTransactionFlag
	}
	e[atEntryChecksum] = e.checksum()
	return e
}

func (e entry) checksum() byte { return byte(crc32.Checksum(e[atEntryEpoch:], castagnoli)) }

func (e entry) isSound() bool { return e[0] == kfakeVersion && e[atEntryChecksum] == e.checksum() }

func (e entry) hasEpochOf(b batch) bool {
	return e.isSound() && int32(little.Uint32(e[atEntryEpoch:])) == b.epoch
}

func (e entry) describes(b batch) bool {
	return e.hasEpochOf(b) && e[atEntryFlags] == entryOf(b)[atEntryFlags]
}

// indexReader gives the entries of an index in turn. An index that is missing or unreadable has none.
type indexReader struct {
	file    *os.File
	entries *bufio.Reader
}

func (s Segment) openIndex() indexReader {
	file, _ := os.Open(s.indexPath()) // reading from a nil file fails
	return indexReader{file: file, entries: bufio.NewReader(file)}
}

func (r indexReader) close() { r.file.Close() }

// next returns the next entry, or one that is not sound if there is none.
func (r indexReader) next() (e entry) {
	if _, err := io.ReadFull(r.entries, e[:]); err != nil {
		return entry{}
	}
	return e
}

// rest returns how many sound entries are left, and whether anything at all is.
func (r indexReader) rest() (sound int, isAnyLeft bool) {
	for {
		if _, err := r.entries.Peek(1); err != nil {
			return sound, isAnyLeft
		}
		isAnyLeft = true
		if r.next().isSound() {
			sound++
		}
	}
}

// writeIndex makes the index of a sound segment anew.
func (s Segment) writeIndex() error {
	return replaceFile(s.indexPath(), func(out io.Writer) error {
		return s.each(func(_ *reader, _ int64, b batch) error {
			e := entryOf(b)
			_, err := out.Write(e[:])
			return err
		})
	})
}
