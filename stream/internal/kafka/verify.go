package kafka

import (
	"context"
	"errors"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// This file finds out whether a partition is still the log that a reader has been reading, and if not,
// where to go on. Three signs are tried in turn: the topic's id, the leader epochs of its batches, and
// the records themselves. Where they leave a doubt, a record is skipped rather than read twice,
// because a skip is reported and a second count could cause a false stop. All the signs are taken from
// a leader no older than the last that the reader read from; see routes.

// verify moves the reader if its log has been replaced, and then returns an empty batch that says so.
// If the log is the same, it returns nil.
func (r *Reader) verify(ctx context.Context) (*Batch, error) {
	knewTopic := r.position.TopicID != ""
	if !r.brief {
		if moved, err := r.checkTopic(ctx); moved != nil || err != nil {
			return moved, err
		}
	}
	if moved, err := r.checkEpochs(ctx); moved != nil || err != nil {
		return moved, err
	}
	return r.checkLastRecord(ctx, knewTopic)
}

// checkTopic starts the reader afresh if the topic has another id than it had.
func (r *Reader) checkTopic(ctx context.Context) (*Batch, error) {
	id, err := r.client.topicID(ctx, r.partition)
	if err != nil || id == "" || id == r.position.TopicID {
		return nil, err
	}
	if r.position.TopicID == "" {
		r.position.TopicID = id
		return nil, nil
	}

	_, same, err := r.findLast(ctx)
	if err != nil {
		return nil, err
	}
	if same {
		// The topic is a copy with the same offsets, as on another cluster. Its epochs may differ.
		r.position.TopicID = id
		r.position.Epoch = 0
		r.position.Leader = 0
		return nil, nil
	}

	start, err := r.client.Start(ctx, r.partition)
	if err != nil {
		return nil, err
	}
	r.position = Position{Next: start, TopicID: id}
	return &Batch{Next: start, Rewound: true}, nil
}

// checkEpochs rewinds the reader if a later leader has written over offsets that it has read.
func (r *Reader) checkEpochs(ctx context.Context) (*Batch, error) {
	if r.position.Epoch == 0 {
		return nil, nil
	}

	replaced, found, err := r.firstOfLaterEpoch(ctx)
	if err != nil || !found {
		return nil, err
	}
	return r.rewind(replaced), nil
}

// checkLastRecord rewinds the reader if the last record that it read has been replaced. knewTopic says
// that the position came with a topic id, so that a topic made again would have been noticed.
func (r *Reader) checkLastRecord(ctx context.Context, knewTopic bool) (*Batch, error) {
	if r.position.LastTime == 0 {
		return nil, nil
	}

	present, same, err := r.findLast(ctx)
	if err != nil || same {
		return nil, err
	}
	if !present && knewTopic {
		return nil, nil // the topic is the same, so the record has only been compacted or deleted
	}

	unread, found, err := r.firstUnread(ctx)
	if err != nil {
		return nil, err
	}
	if !present && !found {
		return nil, nil // nothing shows that this is another log
	}
	return r.rewind(unread), nil
}

// rewind moves the reader back to an offset from which the log holds only records that it has not read.
func (r *Reader) rewind(offset int64) *Batch {
	r.position = Position{Next: offset, TopicID: r.position.TopicID, Leader: r.position.Leader, MaxTime: r.position.newest()}
	return &Batch{Next: offset, Rewound: true}
}

// relocate finds where to go on when the position lies outside the log.
func (r *Reader) relocate(ctx context.Context) (*Batch, error) {
	if moved, err := r.verify(ctx); moved != nil || err != nil {
		return moved, err
	}

	start, end, err := r.bounds(ctx)
	if err != nil {
		return nil, err
	}

	switch next := r.position.Next; {
	case next < start:
		r.position.Next = start
		r.position.Epoch = 0
		return &Batch{Next: start, Stable: end, End: end, Lost: start - next}, nil
	case next > end:
		unread, _, err := r.firstUnread(ctx)
		if err != nil {
			return nil, err
		}
		return r.rewind(unread), nil
	}
	return nil, kafkago.OffsetNotAvailable // a new leader was still catching up
}

// bounds returns the offsets at which the log starts and ends.
func (r *Reader) bounds(ctx context.Context) (start, end int64, err error) {
	start, err = r.client.Start(ctx, r.partition)
	if err != nil {
		return start, 0, err
	}
	end, err = r.client.End(ctx, r.partition)
	return start, end, err
}

// findLast reports whether there is a record at the offset of the last one read, and whether it is that one.
func (r *Reader) findLast(ctx context.Context) (present, same bool, _ error) {
	if r.position.LastTime == 0 {
		return false, false, nil
	}

	batch, err := r.client.peek(ctx, r.partition, r.position.LastOffset, false)
	if batch == nil {
		return false, false, err
	}
	defer batch.Release()

	present = len(batch.Records) > 0 && batch.Records[0].Offset == r.position.LastOffset
	return present, present && r.position.isLast(&batch.Records[0]), nil
}

// firstOfLaterEpoch looks, before the position, for a batch of a later epoch than any that was read.
// Such a batch has replaced what was read there. Epochs only rise along a log, so it bisects.
func (r *Reader) firstOfLaterEpoch(ctx context.Context) (offset int64, found bool, _ error) {
	// isLater says where the batch at or after an offset begins, and whether it is of a later epoch.
	isLater := func(at int64) (base int64, exists, later bool, _ error) {
		batch, err := r.client.peek(ctx, r.partition, at, true)
		if batch == nil {
			return 0, false, false, err
		}
		defer batch.Release()
		return batch.firstBase, true, batch.firstEpoch+1 > r.position.Epoch, nil
	}

	// Most often the batch just before the position is still there, which settles it.
	next := r.position.Next
	base, exists, later, err := isLater(next - 1)
	replaced := later && base < next
	if err != nil || (exists && !replaced) {
		return 0, false, err
	}

	low, high, err := r.bounds(ctx)
	high = min(high, next)
	for err == nil && low < high {
		middle := low + (high-low)/2
		base, exists, later, err = isLater(middle)
		switch {
		case exists && later:
			offset = base
			found = base < next
			high = middle
		case exists:
			low = middle + 1
		default:
			high = middle
		}
	}
	return offset, found, err
}

// firstUnread looks, before the position, for a record that cannot have been read because it is newer
// than all that were. It returns the offset of the first. If there is none, it returns the position, or
// the log's end if that comes sooner.
func (r *Reader) firstUnread(ctx context.Context) (unread int64, found bool, _ error) {
	newest := r.position.newest()
	start, end, err := r.bounds(ctx)
	if err != nil || newest == 0 {
		return start, false, err // it has read no record at all
	}

	unread = min(r.position.Next, end)
	from, err := r.client.offset(ctx, r.partition, newest+1, kafkago.ReadUncommitted)
	if err != nil || from < 0 {
		return unread, false, err
	}

	// The broker's search by time also finds markers and aborted records, so scan on to a committed one.
	errFound := errors.New("found")
	_, err = r.client.Scan(ctx, r.partition, from, unread, func(record *Record) error {
		if record.Time <= newest {
			return nil
		}
		unread = record.Offset
		return errFound
	})
	if errors.Is(err, errFound) {
		return unread, true, nil
	}
	return unread, false, err
}

// peek returns the one batch at or after an offset, or nil if there is none.
func (c *Client) peek(ctx context.Context, p Partition, offset int64, uncommitted bool) (*Batch, error) {
	for {
		batch, err := c.fetch(ctx, p, fetchOptions{offset: offset, limit: 1, uncommitted: uncommitted})
		switch {
		case errors.Is(err, ErrThrottled):
			continue
		case errors.Is(err, kafkago.OffsetOutOfRange):
			return nil, nil
		case err != nil:
			return nil, err
		case batch.Next <= offset:
			batch.Release()
			return nil, nil
		}
		return batch, nil
	}
}

// PositionAt returns the position of a reader that has passed over all of a partition before an offset.
func (c *Client) PositionAt(ctx context.Context, p Partition, offset int64) (position Position, _ error) {
	err := retry(ctx, func() error {
		position = Position{Next: offset}
		return c.identifyLog(ctx, p, &position)
	})

	// The times of the records before the offset are not known, but none of them is later than now.
	if offset > 0 {
		position.MaxTime = max(position.MaxTime, time.Now().UnixMilli())
	}
	return position, err
}

// identifyLog fills in a position that has only its offset.
func (c *Client) identifyLog(ctx context.Context, p Partition, position *Position) (err error) {
	position.TopicID, err = c.topicID(ctx, p)
	if err != nil {
		return err
	}

	if leader, found := c.routes.to(p); found && leader.topicID == position.TopicID {
		position.Leader = leader.epoch + 1
	}

	// lookBack is how many offsets to try for the last record, since a marker may have come after it.
	const lookBack = 2
	earliest := max(0, position.Next-lookBack)
	for at := position.Next - 1; at >= earliest && position.LastTime == 0; at-- {
		if err := c.learnFrom(ctx, p, at, position); err != nil {
			return err
		}
	}
	return nil
}

// learnFrom fills a position in from the batch at an offset before it.
func (c *Client) learnFrom(ctx context.Context, p Partition, at int64, position *Position) error {
	batch, err := c.peek(ctx, p, at, false)
	if batch == nil {
		return err
	}
	defer batch.Release()

	next := position.Next
	epoch := position.Epoch
	if batch.firstBase < next {
		epoch = max(epoch, batch.firstEpoch+1)
	}

	// Pass notes the record, but it also sets Next and Epoch, which are then put right.
	if len(batch.Records) > 0 && batch.Records[0].Offset < next {
		position.Pass(&batch.Records[0])
	}
	position.Next = next
	position.Epoch = epoch
	return nil
}
