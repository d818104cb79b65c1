package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// Reader reads the committed records of one partition in order. It never skips in silence, and never
// hands over a record twice, even if the log is cut back or the topic is made again.
type Reader struct {
	// Wide has it fetch more at a time while there is a backlog and the broker answers fast. That is
	// for a caller that does little with each byte.
	Wide bool

	client    *Client
	partition Partition
	position  Position
	// brief is set for a reader whose position will not be kept, and so needs no topic id.
	brief bool
	// lastFetch is when the log was last known to be the one that the position is in. It is zero after a failure.
	lastFetch time.Time
	limit     int32 // of a fetch, in bytes
	throttled bool  // it has met a quota
	hidden    bool  // the last batch was empty, with records behind an open transaction
}

// NewReader reads p from a position on.
func (c *Client) NewReader(p Partition, from Position) *Reader {
	return &Reader{client: c, partition: p, position: from, limit: fetchBytes}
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
	r.noteOpenTransaction(ctx, batch)
	batch.From = r.position
	for i := range batch.Records {
		r.position.MaxTime = max(r.position.MaxTime, batch.Records[i].Time)
	}
	if n := len(batch.Records); n > 0 {
		r.position.Pass(&batch.Records[n-1])
	}
	if batch.Next > batch.From.Next {
		r.position.Next = batch.Next
		r.position.Epoch = batch.lastEpoch + 1
	}
	batch.After = r.position
	return batch, nil
}

// SkipTo moves the reader on, past records that the caller has from elsewhere. As it may soon skip
// again, it then asks for little.
func (r *Reader) SkipTo(offset int64) {
	r.position.Next = offset
	r.position.Epoch = 0 // there may have been a new leader among them
	r.limit = min(r.limit, firstScanBytes)
}

// ErrOpenTransaction is what a watcher is told while nothing can be read because of an open transaction.
var ErrOpenTransaction = errors.New("a producer's transaction is still open, and hides whatever was written after it began")

func (r *Reader) noteOpenTransaction(ctx context.Context, batch *Batch) {
	hidden := batch.Next == r.position.Next && batch.Stable < batch.End
	if hidden && r.hidden {
		Tell(ctx, fmt.Errorf("%s, at offset %d: %w", r.partition, batch.Stable, ErrOpenTransaction))
	} else if !hidden && (r.hidden || !r.brief) {
		Tell(ctx, nil) // which also takes back whatever an earlier reader of the partition told
	}
	r.hidden = hidden
}

func (r *Reader) attempt(ctx context.Context) (*Batch, error) {
	// While we were not looking, another log may have taken this one's place, and grown past our offset.
	checked := time.Since(r.lastFetch) > fetchWait
	if checked {
		if moved, err := r.verify(ctx); moved != nil || err != nil {
			return moved, err
		}
	}
	batch, err := r.fetchNext(ctx)
	if errors.Is(err, kafkago.OffsetOutOfRange) {
		return r.relocate(ctx)
	}
	if err != nil {
		return nil, err
	}
	// A new leader can have taken over between two fetches without either failing.
	newLeader := batch.Next > r.position.Next && r.position.Epoch != 0 && batch.lastEpoch+1 != r.position.Epoch
	if newLeader && !checked {
		if moved, err := r.verify(ctx); moved != nil || err != nil {
			batch.Release()
			return moved, err
		}
	}
	return batch, nil
}

// fetchNext asks for less each time that it is throttled. A broker sends nothing at all rather
// than pass a quota, so a large fetch that shares the quota with others might never be answered.
func (r *Reader) fetchNext(ctx context.Context) (*Batch, error) {
	const least = 16 << 10
	for {
		start := time.Now()
		batch, err := r.client.fetch(ctx, r.partition, fetchOptions{offset: r.position.Next, wait: fetchWait, limit: r.limit})
		if !errors.Is(err, ErrThrottled) {
			r.raiseLimit(err == nil && batch.Next < batch.Stable && time.Since(start) < fetchWait)
			return batch, err
		}
		r.throttled = true
		r.limit = max(r.limit/4, least)
	}
}

func (r *Reader) raiseLimit(fastBacklog bool) {
	switch {
	case r.throttled:
		r.limit = min(r.limit+r.limit/8, fetchBytes)
	case r.Wide && fastBacklog:
		r.limit = min(4*r.limit, wideFetchBytes)
	default:
		r.limit = min(4*r.limit, fetchBytes)
	}
}

// firstScanBytes is what a scan asks for at first, since many want only a record or two.
const firstScanBytes = 64 << 10

// Scan hands over each committed record of p from offset from up to offset to, and returns
// the offset after the last that it looked at. Deleted records are passed over.
func (c *Client) Scan(ctx context.Context, p Partition, from, to int64, handle func(*Record) error) (int64, error) {
	reader := c.NewReader(p, Position{Next: from})
	reader.brief = true
	reader.limit = firstScanBytes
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
