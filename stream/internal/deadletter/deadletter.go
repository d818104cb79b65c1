// Package deadletter makes dead letters: the copies of unusable records that go to the rejected topic.
package deadletter

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Of returns a copy of a record, unchanged but for headers that say why it is rejected and where it is from.
func Of(from kafka.Partition, record *kafka.Record, why *procedures.Rejection) kafka.Record {
	// Clone keeps nil apart from empty, and so a tombstone apart from an empty record.
	out := kafka.Record{Key: slices.Clone(record.Key), Value: slices.Clone(record.Value)}
	for _, h := range record.Headers {
		out.Headers = append(out.Headers, kafka.Header{Key: h.Key, Value: slices.Clone(h.Value)})
	}

	out.Headers = append(out.Headers,
		header("reason", why.Reason),
		header("error", fmt.Sprintf("%s offset %d: %s", from.Topic, record.Offset, why.Message)),
		header("topic", from.Topic),
		header("partition", strconv.Itoa(int(from.Index))),
		header("offset", strconv.FormatInt(record.Offset, 10)),
	)
	return out
}

func header(key, value string) kafka.Header { return kafka.Header{Key: key, Value: []byte(value)} }

// excerptBytes is what is left of a value that the rejected topic cannot take.
const excerptBytes = 1024

// Shorten cuts a letter down. The first call leaves an excerpt of its value and only suffice's own
// headers, and the second leaves no value at all. The header truncated gives the value's original size.
// Shorten reports false if nothing was left to cut.
func Shorten(l *kafka.Record) bool {
	before := l.Size()
	originalSize := l.Header("truncated")
	isFirstCut := originalSize == ""
	keep := 0
	if isFirstCut {
		originalSize = strconv.Itoa(len(l.Value))
		keep = excerptBytes
	}

	isTruncated := func(h kafka.Header) bool { return h.Key == "truncated" }
	l.Headers = slices.DeleteFunc(ownHeaders(l), isTruncated)
	l.Headers = append(l.Headers, header("truncated", originalSize))
	l.Key = l.Key[:min(len(l.Key), limits.NameBytes)]
	l.Value = slices.Clone(l.Value[:min(len(l.Value), keep)])
	return isFirstCut || l.Size() < before
}

// ownHeaders returns a copy of the headers that suffice gave a letter. They begin at the last one named reason.
func ownHeaders(l *kafka.Record) []kafka.Header {
	for i, h := range slices.Backward(l.Headers) {
		if h.Key == "reason" {
			return slices.Clone(l.Headers[i:])
		}
	}
	return slices.Clone(l.Headers)
}

// GiveKey gives a letter a unique key, because a compacted topic refuses a record without one. It
// reports false, and changes nothing, if the letter has a key already.
func GiveKey(l *kafka.Record) bool {
	if l.Key != nil {
		return false
	}
	l.Key = []byte(strings.Join([]string{l.Header("topic"), l.Header("partition"), l.Header("offset")}, "/"))
	return true
}
