// Package journal is the storage format of a study's journal: a compacted topic with one
// partition for each shard, which holds all the state that the service has.
//
// An entry is a value under a Key. It is stored as one or more records, keyed
// "kind/attempt/index/chunk/run", each with the headers "format" (the version) and "chunks"
// ("count/checksum" of the whole value). What users have stored must open in every later
// release: add fields freely, but change the meaning of none without raising Version and
// reading the old one too.
package journal

import (
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Version is the format that this release writes.
const Version = "1"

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
	KindObservation Kind = "observation" // an Observation; Index counts the run's admitted ones
	KindEvent       Kind = "event"       // a plan or a stop as published; Index counts them
	KindResult      Kind = "result"      // the result event, whole
	KindStatus      Kind = "status"      // a Status
	KindSources     Kind = "sources"     // Sources, once a run's observations are deleted
	KindBookmark    Kind = "bookmark"    // a Bookmark; Index is the query partition
)

// Key identifies an entry. A later entry replaces an earlier one with the same key.
type Key struct {
	Kind    Kind
	Attempt int // how often the shard had been reset when the run began
	Index   int
	Run     string
}

func (k Key) record(chunk int, headers []kafka.Header, value []byte) kafka.Record {
	return kafka.Record{Key: fmt.Appendf(nil, "%s/%d/%d/%d/%s", k.Kind, k.Attempt, k.Index, chunk, k.Run), Value: value, Headers: headers}
}

var formatHeader = kafka.Header{Key: "format", Value: []byte(Version)}

// Put returns the records that store a value, which must not be empty.
func (k Key) Put(value []byte) []kafka.Record {
	records := make([]kafka.Record, (len(value)+chunkSize-1)/chunkSize)
	headers := []kafka.Header{formatHeader, {Key: "chunks", Value: fmt.Appendf(nil, "%d/%d", len(records), crc32.ChecksumIEEE(value))}}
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
}

// Assembler puts the records of one partition back together as entries.
type Assembler struct {
	// Skip, if set, is a kind whose entries come with empty values.
	Skip Kind

	partial Entry
	chunks  string // the header that the partial entry's records share
}

// Add takes the next record and reports whether it completes an entry.
//
// Compaction can leave some chunks of a replaced or deleted entry behind, and the embedded broker
// can store a batch twice; such strays are passed over.
func (a *Assembler) Add(record *kafka.Record) (Entry, bool, error) {
	if version := record.Header("format"); version != Version {
		return Entry{}, false, fmt.Errorf("%w: offset %d has version %q, and this release reads version %q; "+
			"run the release that wrote it, or name another topic as the journal", ErrFormat, record.Offset, version, Version)
	}
	key, chunk, ok := parseKey(string(record.Key))
	if !ok {
		return Entry{}, false, fmt.Errorf("%w: offset %d has the key %q", ErrFormat, record.Offset, record.Key)
	}
	if record.Value == nil {
		return Entry{Key: key}, chunk == 0, nil
	}
	chunks := record.Header("chunks")
	count, checksum, _ := strings.Cut(chunks, "/")
	if key.Kind == a.Skip {
		n, _ := strconv.Atoi(count)
		return Entry{Key: key, Value: []byte{}, Chunks: n}, chunk == 0, nil
	}
	entry := Entry{Key: key, Value: record.Value, Chunks: 1}
	if count != "1" {
		if chunk == 0 {
			a.partial = Entry{Key: key}
			a.chunks = chunks
		}
		if key != a.partial.Key || chunks != a.chunks || chunk != a.partial.Chunks {
			return Entry{}, false, nil
		}
		a.partial.Value = append(a.partial.Value, record.Value...)
		a.partial.Chunks++
		if strconv.Itoa(a.partial.Chunks) != count {
			return Entry{}, false, nil
		}
		entry = a.partial
		a.partial = Entry{}
	}
	if strconv.FormatUint(uint64(crc32.ChecksumIEEE(entry.Value)), 10) != checksum {
		return Entry{}, false, fmt.Errorf("%w: the entry that ends at offset %d fails its checksum", ErrFormat, record.Offset)
	}
	return entry, true, nil
}

func parseKey(text string) (key Key, chunk int, ok bool) {
	parts := strings.SplitN(text, "/", 5)
	if len(parts) != 5 {
		return key, 0, false
	}
	key.Kind = Kind(parts[0])
	key.Run = parts[4]
	for i, number := range []*int{&key.Attempt, &key.Index, &chunk} {
		var err error
		*number, err = strconv.Atoi(parts[i+1])
		if err != nil {
			return key, 0, false
		}
	}
	return key, chunk, true
}
