package kafka

import (
	"context"
	"hash/crc32"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// Position is how far a partition has been read. Its fields other than Next describe the log that was
// read, so that a reader notices if another log takes its place. In those, zero means unknown.
type Position struct {
	Next int64 `json:"next"`
	// TopicID changes if the topic is made again.
	TopicID string `json:"topic_id,omitempty"`
	// Epoch is the leader epoch of the last batch read, plus one to keep it apart from unknown. Whatever
	// is written after a log has been cut back has a later epoch (KIP-101).
	Epoch int32 `json:"epoch,omitempty"`
	// Leader is the epoch of the latest leader that was read from, plus one. An earlier leader's log may
	// be shorter, so its word is not taken.
	Leader int32 `json:"leader,omitempty"`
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
	p.MaxTime = max(p.newest(), r.Time)
	p.LastTime = max(r.Time, 0)
	p.LastSum = r.Sum()
}

// isLast reports whether a record is the one that was read last.
func (p *Position) isLast(r *Record) bool {
	sameValue := p.LastSum == 0 || r.Sum() == p.LastSum
	return r.Offset == p.LastOffset && r.Time == p.LastTime && sameValue
}

// newest returns the latest timestamp of any record read, or 0 if none is known.
func (p *Position) newest() int64 { return max(p.MaxTime, p.LastTime) }

// Sum is a checksum of both ends of a record's value. It is enough to tell one measurement from
// another, and costs the same however long they are.
func (r *Record) Sum() uint32 {
	const end = 64
	n := min(len(r.Value), end)
	sum := crc32.Update(uint32(len(r.Value)), castagnoli, r.Value[:n])
	return crc32.Update(sum, castagnoli, r.Value[len(r.Value)-n:])
}

// FirstSince returns the offset of a partition's first record from some time on, or else its stable end.
func (c *Client) FirstSince(ctx context.Context, p Partition, since time.Time) (int64, error) {
	end, err := c.StableEnd(ctx, p) // first, or a record that came between the two answers would be missed
	if err != nil {
		return 0, err
	}

	first, err := c.offset(ctx, p, since.UnixMilli(), kafkago.ReadCommitted)
	if first < 0 {
		return end, err
	}
	return first, err
}
