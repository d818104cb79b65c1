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
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

const (
	// fetchBytes is what one fetch asks for. A larger batch still comes whole.
	fetchBytes = 4 << 20
	// wideFetchBytes is the same for a wide reader in a backlog.
	wideFetchBytes = 16 << 20
	// fetchWait is how long a broker holds a fetch when it has nothing new.
	fetchWait = 500 * time.Millisecond
)

// Batch is what one fetch brought: committed records only, possibly none.
type Batch struct {
	Records []Record
	Next    int64 // the offset to fetch next
	Stable  int64 // the offset at which the partition's first open transaction begins, or End
	End     int64 // the partition's high watermark
	// From and After are the reader's position before the records, and after the whole batch.
	From, After Position

	// Lost counts the offsets, just before this batch, that were deleted before they were read.
	Lost int64
	// Rewound says that the partition is not the one that was being read: its topic was made
	// again, or its log was cut back. Offsets may now repeat, but records do not.
	Rewound bool

	// These are of the first and last record batches that came, whatever they held.
	firstBase             int64
	firstEpoch, lastEpoch int32

	version int16 // of the response
	buffer  []byte
	sound   int // how many bytes of its batches passed their checksums as they came in
}

var batches = sync.Pool{New: func() any { return new(Batch) }}

// Release gives the batch's memory back. Its records must not be used afterwards.
func (b *Batch) Release() {
	clear(b.Records)
	*b = Batch{Records: b.Records[:0], buffer: spare.give(b.buffer)}
	batches.Put(b)
}

type fetchOptions struct {
	offset      int64
	wait        time.Duration
	limit       int32
	uncommitted bool // look past open transactions too; the records are then not to be used
}

// fetch asks once for the records from an offset on. It returns ErrThrottled if the broker withheld
// them for a quota; the next fetch then waits as long as it must.
func (c *Client) fetch(ctx context.Context, p Partition, options fetchOptions) (*Batch, error) {
	isolation := kafkago.ReadCommitted
	if options.uncommitted {
		isolation = kafkago.ReadUncommitted
	}
	// One partition a request, and no limit on the request as a whole: the embedded broker
	// forgets to list aborted transactions when that limit is reached.
	request := &fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(options.wait.Milliseconds()), MinBytes: 1, MaxBytes: math.MaxInt32,
		IsolationLevel: int8(isolation), SessionEpoch: -1,
		Topics: []fetch.RequestTopic{{Topic: p.Topic, Partitions: []fetch.RequestPartition{{
			Partition: p.Index, CurrentLeaderEpoch: -1, FetchOffset: options.offset, LogStartOffset: -1, PartitionMaxBytes: options.limit,
		}}}},
	}
	batch := batches.Get().(*Batch)
	err := c.routed(ctx, p, func(addr string) error {
		err := c.use(ctx, addr, protocol.Fetch, options.wait+requestTimeout, func(conn *conn) (err error) {
			batch.version, err = conn.send(request)
			if err != nil {
				return err
			}
			return batch.receive(conn, p.Topic)
		})
		if err != nil {
			return err
		}
		return batch.parse(p, options.offset)
	})
	if err != nil {
		batch.Release()
		return nil, err
	}
	return batch, nil
}

// The versions of a Fetch response from which it has these fields.
const (
	withLogStart         = 5
	withSessions         = 7
	withPreferredReplica = 11
)

// sizeFrom returns the size of a field that responses have from some version on.
func (b *Batch) sizeFrom(version int16, size int) int {
	if b.version < version {
		return 0
	}
	return size
}

// parse reads a Fetch response for one partition.
func (b *Batch) parse(p Partition, offset int64) error {
	in := cursor{data: b.buffer}
	throttle := in.integer(4)
	if code := in.integer(b.sizeFrom(withSessions, 2)); code != 0 {
		return codeError(int16(code), "Read on topic "+p.Topic)
	}
	in.take(b.sizeFrom(withSessions, 4))
	topics := in.integer(4)
	if topics == 0 && throttle > 0 {
		return ErrThrottled
	}
	in.take(int(in.integer(2))) // name
	if partitions := in.integer(4); topics != 1 || partitions != 1 {
		return fmt.Errorf("%s: %w", p, errMalformed)
	}
	in.take(4) // index
	if code := in.integer(2); code != 0 {
		return codeError(int16(code), "Read on topic "+p.Topic)
	}
	b.End = in.integer(8)
	b.Stable = in.integer(8)
	in.take(b.sizeFrom(withLogStart, 8))
	var aborted []abortedTransaction
	for n := in.integer(4); n > 0 && !in.short; n-- {
		aborted = append(aborted, abortedTransaction{in.integer(8), in.integer(8)})
	}
	slices.SortFunc(aborted, func(a, b abortedTransaction) int { return cmp.Compare(a.first, b.first) })
	in.take(b.sizeFrom(withPreferredReplica, 4))
	data := in.take(max(int(in.integer(4)), 0))
	if in.short {
		return fmt.Errorf("%s: %w", p, errMalformed)
	}
	var err error
	b.Records, b.Next, err = decodeBatches(b.Records, data, b.sound, offset, aborted)
	if err != nil {
		return fmt.Errorf("%s: %w", p, err)
	}
	b.noteEpochs(data)
	return nil
}

// noteEpochs looks at the headers of the batches that were decoded.
func (b *Batch) noteEpochs(data []byte) {
	for first := true; len(data) >= batchHeaderSize; first = false {
		base := int64(big.Uint64(data))
		size := batchSize(data)
		if base >= b.Next || size < batchHeaderSize || size > len(data) {
			return
		}
		b.lastEpoch = int32(big.Uint32(data[atEpoch:]))
		if first {
			b.firstBase = base
			b.firstEpoch = b.lastEpoch
		}
		data = data[size:]
	}
}
