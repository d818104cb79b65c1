package kafka

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

const (
	// fetchBytes is what one fetch asks for. A larger batch still comes whole.
	fetchBytes = 4 << 20
	// fetchWait is how long a broker holds a fetch when it has nothing new.
	fetchWait = 500 * time.Millisecond
)

// Batch is what one fetch brought: committed records only, possibly none.
type Batch struct {
	Records []Record
	Next    int64 // the offset to fetch next
	Stable  int64 // the offset at which the partition's first open transaction begins, or End
	End     int64 // the partition's high watermark

	// Lost counts the offsets, just before this batch, that were deleted before they were read.
	Lost int64
	// Rewound says that the partition is not the one that was being read: its topic was made
	// again, or its log was cut back. Offsets may now repeat.
	Rewound bool

	buffer []byte
	sound  int // how many bytes of its batches passed their checksums as they came in
}

var batches = sync.Pool{New: func() any { return new(Batch) }}

// Release gives the batch's memory back. Its records must not be used afterwards.
func (b *Batch) Release() {
	clear(b.Records)
	*b = Batch{Records: b.Records[:0], buffer: spare.give(b.buffer)}
	batches.Put(b)
}

// fetch asks once for the committed records from offset on.
func (c *Client) fetch(ctx context.Context, p Partition, offset int64, wait time.Duration, limit int32) (*Batch, error) {
	// One partition a request, and no limit on the request as a whole: the embedded broker
	// forgets to list aborted transactions when that limit is reached.
	request := &fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: math.MaxInt32,
		IsolationLevel: int8(kafkago.ReadCommitted), SessionEpoch: -1,
		Topics: []fetch.RequestTopic{{Topic: p.Topic, Partitions: []fetch.RequestPartition{{
			Partition: p.Index, CurrentLeaderEpoch: -1, FetchOffset: offset, LogStartOffset: -1, PartitionMaxBytes: limit,
		}}}},
	}
	batch := batches.Get().(*Batch)
	err := c.routed(ctx, p, func(addr string) error {
		err := c.use(ctx, addr, wait+requestTimeout, func(conn *conn) error {
			if err := conn.send(request); err != nil {
				return err
			}
			return batch.receive(conn, p.Topic)
		})
		if err != nil {
			return err
		}
		return batch.parse(p, offset)
	})
	if err != nil {
		batch.Release()
		return nil, err
	}
	return batch, nil
}

// parse reads a Fetch response of version 11 for one partition.
func (b *Batch) parse(p Partition, offset int64) error {
	in := cursor{data: b.buffer}
	in.take(4) // throttle time
	if code := in.integer(2); code != 0 {
		return codeError(int16(code), "Read on topic "+p.Topic)
	}
	in.take(4) // session
	topics := in.integer(4)
	in.take(int(in.integer(2))) // name
	if partitions := in.integer(4); topics != 1 || partitions != 1 {
		return fmt.Errorf("%s: %w", p, errMalformed) // as a throttled client is answered
	}
	in.take(4) // index
	if code := in.integer(2); code != 0 {
		return codeError(int16(code), "Read on topic "+p.Topic)
	}
	b.End = in.integer(8)
	b.Stable = in.integer(8)
	in.take(8) // log start
	var aborted []abortedTransaction
	for n := in.integer(4); n > 0 && !in.short; n-- {
		aborted = append(aborted, abortedTransaction{in.integer(8), in.integer(8)})
	}
	slices.SortFunc(aborted, func(a, b abortedTransaction) int { return cmp.Compare(a.first, b.first) })
	in.take(4) // preferred replica
	data := in.take(max(int(in.integer(4)), 0))
	if in.short {
		return fmt.Errorf("%s: %w", p, errMalformed)
	}
	var err error
	b.Records, b.Next, err = decodeBatches(b.Records, data, b.sound, offset, aborted)
	if err != nil {
		return fmt.Errorf("%s: %w", p, err)
	}
	return nil
}
