package commit

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// A prediction keeps its query's key and some of its headers, and those may be of any size. This file cuts
// them out of one that is too large, so that no query can hold up its partition.

// headerPrefix marks a header in an event's list of what is omitted.
const headerPrefix = "headers."

// fitPrediction has a record lose as much of its query as it must to be within a limit.
func fitPrediction(record *kafka.Record, limit int) {
	for record.Size() > limit {
		if !dropKept(record) {
			return
		}
	}
}

// dropKept takes from a prediction the largest thing that it has kept of its query, and lists that as omitted.
// It reports false if there is nothing left, or if the record is not a prediction.
func dropKept(record *kafka.Record) bool {
	var fields map[string]json.RawMessage
	var head struct {
		Type    string
		Omitted []string
	}
	isReadable := json.Unmarshal(record.Value, &head) == nil && json.Unmarshal(record.Value, &fields) == nil
	if !isReadable || head.Type != procedures.EventPrediction {
		return false
	}

	sizes := keptSizes(fields, record.Headers)
	if len(sizes) == 0 {
		return false
	}
	bySize := func(a, b string) int { return sizes[a] - sizes[b] }
	largest := slices.MaxFunc(slices.Sorted(maps.Keys(sizes)), bySize)

	isDropped := func(h kafka.Header) bool { return nameOf(h) == largest }
	record.Headers = slices.DeleteFunc(slices.Clone(record.Headers), isDropped)
	delete(fields, largest)

	// Neither can fail, since all of it has just been read as JSON.
	fields["omitted"], _ = json.Marshal(append(head.Omitted, largest))
	record.Value, _ = json.Marshal(fields)
	return true
}

// keptSizes returns the bytes of each thing that a prediction has kept of its query, by its name if it were omitted.
func keptSizes(fields map[string]json.RawMessage, headers []kafka.Header) map[string]int {
	sizes := map[string]int{}
	for _, key := range []string{"key", "key_base64"} {
		if value, found := fields[key]; found {
			sizes[key] = len(value)
		}
	}
	for _, h := range headers {
		if !strings.HasPrefix(h.Key, config.OwnHeaderPrefix) {
			sizes[nameOf(h)] += len(h.Key) + len(h.Value)
		}
	}
	return sizes
}

func nameOf(h kafka.Header) string { return headerPrefix + strings.ToLower(h.Key) }
