// Package journal is the storage format of a study's journal: a compacted topic with one
// partition for each shard, which holds all the state that the service has.
//
// An entry is a value under a Key. It is stored as one or more records, keyed
// "kind/attempt/index/chunk/run", each with the headers "format" (the version) and "chunks"
// ("count/checksum" of the whole value). What users have stored must open in every later
// release: add fields freely, but change the meaning of none without raising Version and
// reading the old one too.
//
// Version 2 stores a model's vectors in binary, lets an outbox refer to entries in place of
// repeating them, and has an index. Version 3 stores the resolved study in entries of its own, where
// the others had a list of settings in every checkpoint, has another index, and adds the models that
// outlive an attempt, the monitor's counts and the references of lots.
// Entries of all three
// may lie side by side.
package journal

import (
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Version is the format that this release writes.
const Version = "3"

// versions are those that it reads.
var versions = []string{"1", "2", Version}

// chunkSize keeps every record well inside a default broker's message limit.
const chunkSize = 512 << 10

// MessageBytes is the least message limit that a journal can work with.
const MessageBytes = chunkSize + 4096

// ErrFormat means that the journal is not one that this release can read.
var ErrFormat = errors.New("unknown journal format")

// Kind says what an entry's value is.
type Kind string

// The kinds of entry.
const (
	KindCheckpoint  Kind = "checkpoint"  // a Checkpoint; the last entry of every commit
	KindSettings    Kind = "settings"    // Settings; Attempt is the first that was made under them
	KindObservation Kind = "observation" // an Observation; Index counts the run's admitted ones
	KindEvent       Kind = "event"       // a plan or a stop as published; Index counts them
	KindResult      Kind = "result"      // the result event; see EncodeEvent
	KindStatus      Kind = "status"      // a Status; the last of its run's entries in every commit
	KindSources     Kind = "sources"     // Sources, once a run's observations are deleted
	KindBookmark    Kind = "bookmark"    // a Bookmark; Index is the query partition
	KindModel       Kind = "model"       // one that the run keeps; see Models
	KindReference   Kind = "reference"   // a model that lots are judged against; Run is its id
	KindFeed        Kind = "feed"        // a Feed; Index is the query partition
	KindRefusal     Kind = "refusal"     // a Refusal; Index is its population's place from 1, or 0 for the queries
	KindIndex       Kind = "index"       // the root of an index; Attempt is the offset that it is as of
	KindPage        Kind = "page"        // a page of an index; Attempt is the same, and Index counts them
)

// Key identifies an entry. A later entry replaces an earlier one with the same key.
type Key struct {
	Kind    Kind   `json:"kind"`
	Attempt int    `json:"attempt"` // how often runs had been removed from the shard when the run began
	Index   int    `json:"index"`
	Run     string `json:"run,omitempty"`
}

func (k Key) record(chunk int, headers []kafka.Header, value []byte) kafka.Record {
	const usualLength = 32
	key := append(make([]byte, 0, usualLength+len(k.Run)), k.Kind...)
	for _, number := range [...]int{k.Attempt, k.Index, chunk} {
		key = strconv.AppendInt(append(key, '/'), int64(number), 10)
	}
	key = append(append(key, '/'), k.Run...)
	return kafka.Record{Key: key, Value: value, Headers: headers}
}

var formatHeader = kafka.Header{Key: "format", Value: []byte(Version)}

// Sealed is a value with its checksum. That is cheapest to work out while the value is still in the processor's cache.
type Sealed struct {
	Value []byte
	sum   uint32
}

// Seal takes a value, which must not be empty.
func Seal(value []byte) Sealed { return Sealed{Value: value, sum: crc32.ChecksumIEEE(value)} }

// Put returns the records that store a value, which must not be empty.
func (k Key) Put(value []byte) []kafka.Record { return k.PutSealed(Seal(value)) }

// PutSealed is Put for a value that has been sealed.
func (k Key) PutSealed(sealed Sealed) []kafka.Record {
	value := sealed.Value
	records := make([]kafka.Record, (len(value)+chunkSize-1)/chunkSize)
	headers := []kafka.Header{formatHeader, {Key: "chunks", Value: fmt.Appendf(nil, "%d/%d", len(records), sealed.sum)}}

	for i := range records {
		records[i] = k.record(i, headers, value[i*chunkSize:min((i+1)*chunkSize, len(value))])
	}
	return records
}

// Delete returns the tombstones for an entry that was stored in so many chunks.
func (k Key) Delete(chunks int) []kafka.Record {
	records := make([]kafka.Record, chunks)
	for i := range records {
		records[i] = k.record(i, []kafka.Header{formatHeader}, nil)
	}
	return records
}

// Entry is a value read back. Value is nil if the entry was deleted, and is otherwise valid only
// as long as the record that completed it.
type Entry struct {
	Key
	Value  []byte
	Chunks int
	Offset int64 // of its first chunk
}

// Assembler puts the records of one partition back together as entries.
type Assembler struct {
	// Skip, if set, picks entries whose values are not needed. Each is given at its first chunk, with an empty value.
	Skip func(Key) bool

	partial Entry
	chunks  string // the header that the partial entry's records share
}

// Add takes the next record and reports whether it completes an entry. If not, the entry has only its key.
//
// Compaction can leave some chunks of a replaced or deleted entry behind, and the embedded broker
// can store a batch twice; such strays are passed over.
func (a *Assembler) Add(record *kafka.Record) (Entry, bool, error) {
	key, chunk, err := keyOf(record)
	if err != nil {
		return Entry{}, false, err
	}

	entry := Entry{Key: key, Offset: record.Offset}
	if record.Value == nil {
		return entry, chunk == 0, nil
	}

	chunks := record.Header("chunks")
	count, checksum, _ := strings.Cut(chunks, "/")
	entry.Chunks, _ = strconv.Atoi(count) // if that is not a number, the entry is never whole
	switch {
	case a.Skip != nil && a.Skip(key):
		entry.Value = []byte{}
		return entry, chunk == 0, nil
	case entry.Chunks == 1:
		entry.Value = record.Value
	case a.extend(entry, chunk, chunks, record.Value):
		entry = a.partial
		a.partial = Entry{}
	default:
		return entry, false, nil
	}

	if strconv.FormatUint(uint64(crc32.ChecksumIEEE(entry.Value)), 10) != checksum {
		return Entry{}, false, fmt.Errorf("%w: the entry that ends at offset %d fails its checksum", ErrFormat, record.Offset)
	}
	return entry, true, nil
}

// extend adds a chunk to the partial entry if it is the next of it, and reports whether that is now whole.
func (a *Assembler) extend(entry Entry, chunk int, chunks string, value []byte) bool {
	if chunk == 0 {
		a.partial = Entry{Key: entry.Key, Offset: entry.Offset}
		a.chunks = chunks
	}
	isNext := entry.Key == a.partial.Key && chunks == a.chunks && chunk == a.partial.Chunks
	if !isNext {
		return false
	}

	a.partial.Value = append(a.partial.Value, value...)
	a.partial.Chunks++
	return a.partial.Chunks == entry.Chunks
}

// keyOf refuses a record that is not one of a journal that this release reads.
func keyOf(record *kafka.Record) (key Key, chunk int, _ error) {
	if version := record.Header("format"); !slices.Contains(versions, version) {
		return key, 0, fmt.Errorf("%w: offset %d has version %q, and this release reads versions %q; "+
			"run the release that wrote it, or name another topic as the journal",
			ErrFormat, record.Offset, version, versions)
	}

	kind, rest, ok := strings.Cut(string(record.Key), "/")
	var numbers [3]int
	for i := 0; i < len(numbers) && ok; i++ {
		var text string
		var err error
		text, rest, ok = strings.Cut(rest, "/")
		numbers[i], err = strconv.Atoi(text)
		ok = ok && err == nil
	}
	if !ok {
		return key, 0, fmt.Errorf("%w: offset %d has the key %q", ErrFormat, record.Offset, record.Key)
	}

	return Key{Kind: Kind(kind), Attempt: numbers[0], Index: numbers[1], Run: rest}, numbers[2], nil
}
