package kafka

import (
	"context"
	"errors"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// Position is how far a partition has been read.
type Position struct {
	Next int64 `json:"next"`
	// The offset and time of the last record read tell this partition from a later one of the
	// same name. LastTime is 0 before any record.
	LastOffset int64 `json:"last_offset,omitempty"`
	LastTime   int64 `json:"last_time,omitempty"`
}

// Pass moves the position beyond a record.
func (p *Position) Pass(r *Record) {
	*p = Position{Next: r.Offset + 1, LastOffset: r.Offset, LastTime: max(r.Time, 0)}
}

// Reader reads the committed records of one partition in order. It never skips in silence.
type Reader struct {
	client    *Client
	partition Partition
	position  Position
	lastFetch time.Time // zero after a failure
}

// NewReader reads p from a position on.
func (c *Client) NewReader(p Partition, from Position) *Reader {
	return &Reader{client: c, partition: p, position: from}
}

// Next returns the next batch, which is empty if nothing came for a moment.
func (r *Reader) Next(ctx context.Context) (*Batch, error) {
	var batch *Batch
	err := retry(ctx, func() (err error) {
		batch, err = r.attempt(ctx)
		if err != nil {
			r.lastFetch = time.Time{}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	r.lastFetch = time.Now()
	if batch.Rewound {
		r.position = Position{}
	}
	if n := len(batch.Records); n > 0 {
		r.position.Pass(&batch.Records[n-1])
	}
	r.position.Next = batch.Next
	return batch, nil
}

func (r *Reader) attempt(ctx context.Context) (*Batch, error) {
	// While we were not looking, the topic may have been made again and filled past our offset.
	if r.position.LastTime != 0 && time.Since(r.lastFetch) > fetchWait {
		found, err := r.peek(ctx, r.position.LastOffset)
		if err != nil && !errors.Is(err, kafkago.OffsetOutOfRange) {
			return nil, err
		}
		if found.LastTime != 0 && found.LastOffset == r.position.LastOffset && found.LastTime != r.position.LastTime {
			start, err := r.client.Start(ctx, r.partition)
			return &Batch{Next: start, Rewound: true}, err
		}
	}
	batch, err := r.client.fetch(ctx, r.partition, r.position.Next, fetchWait, fetchBytes)
	if errors.Is(err, kafkago.OffsetOutOfRange) {
		return r.relocate(ctx)
	}
	return batch, err
}

// peek returns the position just past the first record at or after offset, or zero if none is at hand.
func (r *Reader) peek(ctx context.Context, offset int64) (found Position, err error) {
	batch, err := r.client.fetch(ctx, r.partition, offset, 0, 1)
	if err != nil {
		return found, err
	}
	defer batch.Release()
	if len(batch.Records) > 0 {
		found.Pass(&batch.Records[0])
	}
	return found, nil
}

// relocate finds where to go on when the position lies outside the log.
func (r *Reader) relocate(ctx context.Context) (*Batch, error) {
	start, err := r.client.Start(ctx, r.partition)
	if err != nil {
		return nil, err
	}
	end, err := r.client.End(ctx, r.partition)
	if err != nil {
		return nil, err
	}
	batch := &Batch{Next: start, Stable: end, End: end}
	switch next := r.position.Next; {
	case next < start:
		batch.Lost = start - next
	case next > end:
		batch.Rewound = true
		first, err := r.peek(ctx, start)
		if err != nil {
			return nil, err
		}
		if first.LastTime != 0 && first.LastTime <= r.position.LastTime {
			// The same log, cut back: what is left of it has been read, and must not count twice.
			batch.Next = end
		}
	default:
		return nil, kafkago.OffsetNotAvailable // a new leader was still catching up
	}
	return batch, nil
}

// Scan hands over each committed record of p from offset from up to offset to, and returns
// the offset after the last that it looked at. Deleted records are passed over.
func (c *Client) Scan(ctx context.Context, p Partition, from, to int64, handle func(*Record) error) (int64, error) {
	reader := c.NewReader(p, Position{Next: from})
	for reader.position.Next < to {
		batch, err := reader.Next(ctx)
		if err != nil {
			return from, err
		}
		if batch.Rewound {
			err = errors.New(p.String() + " was made again or cut back while it was being read")
		}
		for i := 0; i < len(batch.Records) && err == nil && batch.Records[i].Offset < to; i++ {
			err = handle(&batch.Records[i])
		}
		batch.Release()
		if err != nil {
			return from, err
		}
	}
	return max(from, to), nil
}
