package datadir

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"slices"
	"time"
)

// This file compacts a journal as Kafka does: it keeps the last committed record of each key, at its offset.
// It does so while no broker is running, and so while no transaction is open.

// tombstonesLast is how long a tombstone is kept, as in Kafka, for a reader that has yet to come to it.
const tombstonesLast = 24 * time.Hour

// leastFreed is how many bytes a compaction must free to be made. It must also halve the partition.
const leastFreed = 32 << 10

var errOpaque = errors.New("a batch is compressed or malformed")

// compaction knows which records of a partition are live.
type compaction struct {
	partition *partition
	live      map[keyHash]liveRecord
}

// keyHash is long enough for no two keys to share one.
type keyHash [16]byte

func hashOf(key []byte) keyHash {
	sum := sha256.Sum256(key)
	return keyHash(sum[:])
}

type liveRecord struct{ offset, bytes int64 }

// compact rewrites a mended journal, if that is worth it. A rewrite that cannot be made, as for want of room,
// is no reason not to start.
func (d Dir) compact(p *partition, segmentBytes int64, log *slog.Logger) error {
	c := &compaction{partition: p, live: map[keyHash]liveRecord{}}
	err := c.findLive()
	if errors.Is(err, errOpaque) {
		return nil // suffice did not write it
	}
	if err != nil || !c.isWorthIt() {
		return err
	}

	draft, err := d.draft(p, p.segments[0].Base, segmentBytes, c.copyLive)
	if err != nil {
		log.Warn("the journal could not be compacted, and stays as it is", "partition", p.name, "error", err)
		return nil
	}
	log.Info("compacted the journal", "partition", p.name, "bytes_before", p.bytes(), "bytes_after", draft.bytes())
	if err := d.swap(p, draft, d.path(rewriteDir, "old")); err != nil {
		return err
	}

	if found := p.inspect(); found != nil {
		return damages{*found}
	}
	return nil
}

func (p *partition) bytes() (total int64) {
	for _, segment := range p.segments {
		total += segment.Bytes
	}
	return total
}

// eachCommitted hands over the batches of a sound partition, but not those of transactions that were aborted.
func (p *partition) eachCommitted(handle func(b batch, raw []byte) error) error {
	markers := map[int64]int64{} // of the aborted transactions, by their first offsets
	for _, aborted := range p.aborted {
		markers[aborted.First] = aborted.Marker
	}
	abortedUpTo := map[int64]int64{} // by producer

	visit := func(r *reader, at int64, b batch) error {
		if marker, isFirst := markers[b.base]; isFirst {
			abortedUpTo[b.producer] = marker + 1
		}
		if b.attributes&transactionalBit != 0 && b.base < abortedUpTo[b.producer] {
			return nil
		}

		// The batch may be given a new checksum, which must not hide a fault in this reading of it.
		raw := r.whole(at, b)
		if crc32.Checksum(raw[atAttributes:], castagnoli) != b.checksum {
			return fmt.Errorf("offset %d of %s no longer passes its checksum", b.base, p.name)
		}
		return handle(b, raw)
	}
	for _, segment := range p.segments {
		if err := segment.each(visit); err != nil {
			return err
		}
	}
	return nil
}

func (c *compaction) findLive() error {
	expiry := time.Now().Add(-tombstonesLast).UnixMilli()
	return c.partition.eachCommitted(func(b batch, raw []byte) error {
		if b.isMarker() {
			return nil
		}
		records, ok := recordsOf(b, raw)
		if !ok {
			return errOpaque
		}

		for _, r := range records {
			if r.isTombstone && b.maxTime < expiry {
				delete(c.live, hashOf(r.key))
			} else {
				c.live[hashOf(r.key)] = liveRecord{offset: r.offset, bytes: int64(len(r.raw))}
			}
		}
		return nil
	})
}

func (c *compaction) isWorthIt() bool {
	// At worst a record has a batch of its own, with a marker after it and an empty batch before it.
	const aroundRecord = 3 * headerBytes

	var kept int64
	for _, r := range c.live {
		kept += r.bytes + aroundRecord
	}
	freed := c.partition.bytes() - kept
	return freed >= max(kept, leastFreed)
}

// copyLive writes the live records, and the markers of their transactions.
func (c *compaction) copyLive(w *logWriter) error {
	isDead := func(r record) bool {
		latest, isLive := c.live[hashOf(r.key)]
		return !isLive || latest.offset != r.offset
	}
	needsMarker := map[int64]bool{} // by producer

	err := c.partition.eachCommitted(func(b batch, raw []byte) error {
		if b.isMarker() {
			if !needsMarker[b.producer] {
				return nil
			}
			delete(needsMarker, b.producer)
			return w.add(raw)
		}

		records, _ := recordsOf(b, raw) // findLive has read them
		records = slices.DeleteFunc(records, isDead)
		if len(records) == 0 {
			return nil
		}
		needsMarker[b.producer] = b.isInTransaction()
		return w.add(withOnly(raw, records))
	})
	if err != nil {
		return err
	}
	return w.passTo(c.partition.span.End)
}
