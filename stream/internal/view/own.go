package view

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Nearly all of a large commit is observations and results, which the view passes over. A writer in
// the same process therefore tells the view what it has written. When the first of those records
// comes from the broker, its transaction is known to have committed, and the rest need not be fetched.

// worthSkipping is the least size of a commit that is not fetched in full.
const worthSkipping = 2 << 20

// Expect tells the view of the records of a transaction that is about to be committed, with their offsets.
func (v *View) Expect(shard int32, records []kafka.Record) {
	size := 0
	for i := range records {
		size += len(records[i].Value)
	}
	var outline []kafka.Record
	if size >= worthSkipping {
		outline = journal.Outline(records)
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	v.expected[shard] = outline
}

// expectedAfter returns the expected records that directly follow one that has been fetched. The last
// of them is left to be fetched, since the reader needs it to tell later that the log is still the same.
func (v *View) expectedAfter(shard int32, fetched *kafka.Record) []kafka.Record {
	v.mu.RLock()
	expected := v.expected[shard]
	v.mu.RUnlock()

	byOffset := func(r kafka.Record, offset int64) int { return cmp.Compare(r.Offset, offset) }
	i, found := slices.BinarySearchFunc(expected, fetched.Offset, byOffset)
	if !found || !bytes.Equal(expected[i].Key, fetched.Key) {
		return nil
	}

	// A bookmark or an index may lie between two of the transaction's batches.
	end := i + 1
	for end < len(expected)-1 && expected[end].Offset == expected[end-1].Offset+1 {
		end++
	}
	return expected[i+1 : end]
}
