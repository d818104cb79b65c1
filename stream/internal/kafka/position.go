package kafka

import "hash/crc32"

// Position is how far a partition has been read, and what tells the log that was read from another
// that has taken its place. Every field but Next is unknown while it is zero.
type Position struct {
	Next int64 `json:"next"`
	// TopicID changes if the topic is made again.
	TopicID string `json:"topic_id,omitempty"`
	// Epoch is one more than the leader epoch of the last batch read. Whatever is written after a
	// log has been cut back has a later one (KIP-101).
	Epoch int32 `json:"epoch,omitempty"`
	// These identify the last record read.
	LastOffset int64  `json:"last_offset,omitempty"`
	LastTime   int64  `json:"last_time,omitempty"`
	LastSum    uint32 `json:"last_sum,omitempty"`
	// MaxTime is the latest timestamp of any record read.
	MaxTime int64 `json:"max_time,omitempty"`
}

// Pass moves the position beyond a record.
func (p *Position) Pass(r *Record) {
	p.Next = r.Offset + 1
	p.Epoch = r.epoch + 1
	p.LastOffset = r.Offset
	p.MaxTime = max(p.MaxTime, p.LastTime, r.Time)
	p.LastTime = max(r.Time, 0)
	p.LastSum = r.Sum()
}

// isLast reports whether a record is the one that was read last.
func (p *Position) isLast(r *Record) bool {
	return r.Offset == p.LastOffset && r.Time == p.LastTime && (p.LastSum == 0 || r.Sum() == p.LastSum)
}

// Sum is a checksum of both ends of a record's value. It is enough to tell one measurement from
// another, and costs the same however long they are.
func (r *Record) Sum() uint32 {
	const end = 64
	n := min(len(r.Value), end)
	sum := crc32.Update(uint32(len(r.Value)), castagnoli, r.Value[:n])
	return crc32.Update(sum, castagnoli, r.Value[len(r.Value)-n:])
}
