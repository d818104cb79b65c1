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
	// Wide makes the reader fetch more at a time while there is a backlog and the broker answers fast.
	// It suits a caller that does little with each byte.
	Wide bool

	client    *Client
	partition Partition
	position  Position
	// brief is set for a reader whose position will not be kept, and so needs no topic id.
	brief bool
	// lastFetch is when the last batch came, and so when the position was last known to fit the log.
	// It is zero after a failure.
	lastFetch time.Time
	limit     int32 // of a fetch, in bytes
	throttled bool  // it has met a quota or a slow link
	hidden    bool  // the last batch was empty, with records behind an open transaction
}

// NewReader reads p from a position on.
func (c *Client) NewReader(p Partition, from Position) *Reader {
	c.routes.hearOf(p, from.TopicID, max(from.Epoch, from.Leader)-1)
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
	r.moveBeyond(batch)
	return batch, nil
}

// moveBeyond moves the position to the end of a batch, and notes both ends in the batch.
func (r *Reader) moveBeyond(batch *Batch) {
	if batch.leader.topicID == r.position.TopicID && r.position.TopicID != "" {
		r.position.Leader = max(r.position.Leader, batch.leader.epoch+1)
	}
	if batch.Lost > 0 {
		r.position.Next = batch.Next // so that a reader that resumes at From does not count them again
	}
	batch.From = r.position

	for i := range batch.Records {
		r.position.MaxTime = max(r.position.MaxTime, batch.Records[i].Time)
	}
	if n := len(batch.Records); n > 0 {
		r.position.Pass(&batch.Records[n-1])
	}

	// The batch may end with markers or aborted records, which are passed too.
	if batch.Next > batch.From.Next {
		r.position.Next = batch.Next
		r.position.Epoch = batch.lastEpoch + 1
	}
	batch.After = r.position
}

// SkipTo moves the reader on, past records that the caller has from elsewhere. The next fetch is a
// small one, because the caller may soon skip again.
func (r *Reader) SkipTo(offset int64) {
	r.position.Next = offset
	r.position.Epoch = 0 // there may have been a new leader among them
	r.limit = min(r.limit, firstScanBytes)
}

// ErrOpenTransaction is what a watcher is told while nothing can be read because of an open transaction.
var ErrOpenTransaction = errors.New("a producer's transaction is still open, " +
	"and hides whatever was written after it began")

// noteOpenTransaction tells the watcher if an open transaction has hidden the records for two
// batches in a row, and tells it again when they are no longer hidden.
func (r *Reader) noteOpenTransaction(ctx context.Context, batch *Batch) {
	hidden := batch.Next == r.position.Next && batch.Stable < batch.End
	switch {
	case hidden && r.hidden:
		Tell(ctx, fmt.Errorf("%s, at offset %d: %w", r.partition, batch.Stable, ErrOpenTransaction))
	case hidden:
		// Most transactions end before the next batch.
	case r.hidden || !r.brief:
		// Unless the reader is brief, this is said every time, to take back what an earlier reader told.
		Tell(ctx, r.client.brokers.doubt())
	}
	r.hidden = hidden
}

// attempt tries once to get the next batch. If the reader had to be moved, the batch is empty and says why.
func (r *Reader) attempt(ctx context.Context) (*Batch, error) {
	// During a pause or a failure, another log may have taken this one's place and grown past the position.
	wasAway := time.Since(r.lastFetch) > fetchWait
	if wasAway {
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
	epochsAreKnown := batch.Next > r.position.Next && r.position.Epoch != 0
	newLeader := epochsAreKnown && batch.lastEpoch+1 != r.position.Epoch
	if newLeader && !wasAway {
		if moved, err := r.verify(ctx); moved != nil || err != nil {
			batch.Release()
			return moved, err
		}
	}
	return batch, nil
}

// slowFetch is how long a batch may take to arrive before the next is made smaller.
const slowFetch = 2 * time.Second

// fetchNext fetches from the position, and asks for less each time that it is throttled. A broker sends
// nothing at all rather than exceed a quota, so a large fetch that shares one might never be answered.
// It also asks for less on a slow link, where a large fetch would keep heartbeats and commits waiting.
func (r *Reader) fetchNext(ctx context.Context) (*Batch, error) {
	for {
		start := time.Now()
		options := fetchOptions{offset: r.position.Next, wait: fetchWait, limit: r.limit}
		batch, err := r.client.fetch(ctx, r.partition, options)
		took := time.Since(start)

		switch {
		case errors.Is(err, ErrThrottled):
			r.lowerLimit()
			continue
		case err != nil:
			return nil, err
		case took > slowFetch && len(batch.data) > int(r.limit/2):
			r.lowerLimit()
		default:
			r.raiseLimit(batch.Next < batch.Stable && took < fetchWait)
		}
		return batch, nil
	}
}

func (r *Reader) lowerLimit() {
	const least = 16 << 10
	r.throttled = true
	r.limit = max(r.limit/4, least)
}

// raiseLimit lets the next fetch be larger, but only a little if the reader has ever been throttled.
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

// Scan hands over each committed record of p whose offset is in [from, to), and passes over deleted
// ones. It returns the offset to go on from, which after an error is still from.
func (c *Client) Scan(ctx context.Context, p Partition, from, to int64, handle func(*Record) error) (int64, error) {
	return c.ScanWithGaps(ctx, p, from, to, handle, func(Gap) {})
}

// ScanWithGaps is Scan, but also reports each gap that it passes over. The last may reach beyond to.
func (c *Client) ScanWithGaps(
	ctx context.Context, p Partition, from, to int64, handle func(*Record) error, report func(Gap),
) (int64, error) {
	reader := c.NewReader(p, Position{Next: from})
	reader.brief = true
	reader.limit = firstScanBytes

	for reader.position.Next < to {
		batch, err := reader.Next(ctx)
		if err != nil {
			return from, err
		}

		if batch.Lost > 0 {
			report(Gap{From: batch.Next - batch.Lost, To: batch.Next, Salvaged: batch.Salvaged})
		}
		if batch.Rewound {
			err = errors.New(p.String() + " was made again or cut back while it was being read")
		} else {
			err = handleBefore(to, batch.Records, handle)
		}
		batch.Release()
		if err != nil {
			return from, err
		}
	}
	return max(from, to), nil
}

// handleBefore hands over the records that lie before an offset, until handle fails.
func handleBefore(offset int64, records []Record, handle func(*Record) error) error {
	for i := 0; i < len(records) && records[i].Offset < offset; i++ {
		if err := handle(&records[i]); err != nil {
			return err
		}
	}
	return nil
}
