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

// Shorten cuts a letter down: first to an excerpt with only suffice's own headers, and then to no
// value at all. The header truncated gives the size that it had. It reports false if nothing is left to cut.
func Shorten(l *kafka.Record) bool {
	before := l.Size()
	size := l.Header("truncated")
	keep := 0
	if size == "" {
		size = strconv.Itoa(len(l.Value))
		keep = excerptBytes
	}
	// Ours begin at the last header named reason.
	ours := len(l.Headers) - 1
	for ours > 0 && l.Headers[ours].Key != "reason" {
		ours--
	}
	headers := slices.DeleteFunc(slices.Clone(l.Headers[max(ours, 0):]), func(h kafka.Header) bool { return h.Key == "truncated" })
	l.Headers = append(headers, header("truncated", size))
	l.Key = l.Key[:min(len(l.Key), limits.NameBytes)]
	l.Value = slices.Clone(l.Value[:min(len(l.Value), keep)])
	return keep > 0 || l.Size() < before
}

// GiveKey gives a letter with no key one that no other has, as a compacted topic needs. It reports
// false if there was a key already.
func GiveKey(l *kafka.Record) bool {
	if l.Key != nil {
		return false
	}
	l.Key = []byte(strings.Join([]string{l.Header("topic"), l.Header("partition"), l.Header("offset")}, "/"))
	return true
}
