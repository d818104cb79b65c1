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
	// wideFetchBytes is what a Wide reader asks for while it has a backlog.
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
	// Salvaged says that a salvage of the embedded broker's folder gave those up. Otherwise retention deleted them.
	Salvaged bool
	// Rewound says that the partition is not the one that was being read: its topic was made
	// again, or its log was cut back. Offsets may now repeat, but records do not.
	Rewound bool

	// The base offset of the response's first record batch, and the leader epochs of its first and last.
	// Batches of markers or aborted records count too.
	firstBase             int64
	firstEpoch, lastEpoch int32

	leader  route // that served it
	version int16 // of the response
	buffer  []byte
	data    []byte // the record batches, within buffer
	sound   int    // how many bytes of its batches passed their checksums as they came in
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
	limit       int32 // in bytes
	uncommitted bool  // read past open transactions; only the batch's offsets and epochs may then be used
}

// fetch asks once for the records from an offset on. It returns ErrThrottled if the broker withheld
// them for a quota; the next fetch then waits as long as it must.
func (c *Client) fetch(ctx context.Context, p Partition, options fetchOptions) (*Batch, error) {
	batch := batches.Get().(*Batch)

	err := c.routed(ctx, p, func(leader route) error {
		batch.leader = leader
		batch.Lost, batch.Salvaged = 0, false // an earlier try may have set them
		err := c.use(ctx, leader.addr, protocol.Fetch, options.wait+requestTimeout, func(conn *conn) (err error) {
			batch.version, err = conn.send(fetchRequest(p, leader.epoch, options))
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

// fetchRequest asks for one partition, and sets no limit on the request as a whole. If the embedded
// broker reaches that limit, it forgets to list the aborted transactions.
func fetchRequest(p Partition, leaderEpoch int32, options fetchOptions) *fetch.Request {
	isolation := kafkago.ReadCommitted
	if options.uncommitted {
		isolation = kafkago.ReadUncommitted
	}

	partition := fetch.RequestPartition{
		Partition:          p.Index,
		CurrentLeaderEpoch: leaderEpoch,
		FetchOffset:        options.offset,
		LogStartOffset:     none,
		PartitionMaxBytes:  options.limit,
	}
	return &fetch.Request{
		ReplicaID:      none,
		MaxWaitTime:    int32(options.wait.Milliseconds()),
		MinBytes:       1,
		MaxBytes:       math.MaxInt32,
		IsolationLevel: int8(isolation),
		SessionEpoch:   none,
		Topics:         []fetch.RequestTopic{{Topic: p.Topic, Partitions: []fetch.RequestPartition{partition}}},
	}
}

// The fields of a Fetch response for one partition, in order, and their sizes.
const (
	throttleBytes         = int32Bytes
	responseErrorBytes    = int16Bytes // from version withSessions on
	sessionIDBytes        = int32Bytes // from version withSessions on
	topicCountBytes       = int32Bytes
	nameLengthBytes       = int16Bytes // the topic's name follows
	partitionCountBytes   = int32Bytes
	partitionIndexBytes   = int32Bytes
	partitionErrorBytes   = int16Bytes
	highWatermarkBytes    = int64Bytes
	stableOffsetBytes     = int64Bytes
	logStartBytes         = int64Bytes // from version withLogStart on
	abortedCountBytes     = int32Bytes // the next two fields come so many times
	abortedProducerBytes  = int64Bytes
	abortedOffsetBytes    = int64Bytes
	preferredReplicaBytes = int32Bytes // from version withPreferredReplica on
	batchesLengthBytes    = int32Bytes // the record batches follow
)

// The versions of a Fetch response that added fields.
const (
	withLogStart         = 5
	withSessions         = 7  // KIP-227
	withPreferredReplica = 11 // KIP-392
)

// sizeFrom returns the size of a field that was added in some version, or 0 if this response is older.
func (b *Batch) sizeFrom(version int16, size int) int {
	if b.version < version {
		return 0
	}
	return size
}

// abortedCountAt returns where the response has its count of aborted transactions.
func (b *Batch) abortedCountAt(topic string) int {
	ofResponse := throttleBytes + b.sizeFrom(withSessions, responseErrorBytes+sessionIDBytes) + topicCountBytes
	ofTopic := nameLengthBytes + len(topic) + partitionCountBytes
	ofPartition := partitionIndexBytes + partitionErrorBytes + highWatermarkBytes + stableOffsetBytes +
		b.sizeFrom(withLogStart, logStartBytes)
	return ofResponse + ofTopic + ofPartition
}

// batchesAt returns where the response's record batches begin. The count of aborted transactions,
// which is at countAt, must have been received.
func (b *Batch) batchesAt(countAt int) int {
	count := max(0, int(int32(big.Uint32(b.buffer[countAt:])))) // a null list has the count -1
	afterAborted := countAt + abortedCountBytes + count*(abortedProducerBytes+abortedOffsetBytes)
	return afterAborted + b.sizeFrom(withPreferredReplica, preferredReplicaBytes) + batchesLengthBytes
}

// parse reads a Fetch response for one partition.
func (b *Batch) parse(p Partition, offset int64) error {
	in := cursor{data: b.buffer}
	throttle := in.integer(throttleBytes)
	if code := in.integer(b.sizeFrom(withSessions, responseErrorBytes)); code != 0 {
		return codeError(int16(code), "Read on topic "+p.Topic)
	}
	in.take(b.sizeFrom(withSessions, sessionIDBytes))

	topics := in.integer(topicCountBytes)
	if topics == 0 && throttle > 0 {
		return ErrThrottled
	}
	nameLength := in.integer(nameLengthBytes)
	in.take(int(nameLength))
	partitions := in.integer(partitionCountBytes)
	if topics != 1 || partitions != 1 {
		return fmt.Errorf("%s: %w", p, errMalformed)
	}

	in.take(partitionIndexBytes)
	if code := in.integer(partitionErrorBytes); code != 0 {
		return codeError(int16(code), "Read on topic "+p.Topic)
	}
	b.End = in.integer(highWatermarkBytes)
	b.Stable = in.integer(stableOffsetBytes)
	in.take(b.sizeFrom(withLogStart, logStartBytes))
	aborted := readAborted(&in)
	in.take(b.sizeFrom(withPreferredReplica, preferredReplicaBytes))
	length := max(0, in.integer(batchesLengthBytes)) // with no batches it may be -1
	b.data = in.take(int(length))
	if in.short {
		return fmt.Errorf("%s: %w", p, errMalformed)
	}

	b.cutAtGap(offset)
	var err error
	b.Records, b.Next, err = decodeBatches(b.Records, b.data, b.sound, offset, aborted)
	if err != nil {
		return fmt.Errorf("%s: %w", p, err)
	}
	b.noteEpochs()
	return nil
}

// readAborted reads the list of aborted transactions, and sorts it by their first offsets.
func readAborted(in *cursor) (aborted []abortedTransaction) {
	for n := in.integer(abortedCountBytes); n > 0 && !in.short; n-- {
		producer := in.integer(abortedProducerBytes)
		first := in.integer(abortedOffsetBytes)
		aborted = append(aborted, abortedTransaction{producer, first})
	}
	slices.SortFunc(aborted, func(a, b abortedTransaction) int { return cmp.Compare(a.first, b.first) })
	return aborted
}

// headers yields the header of each record batch that was decoded.
func (b *Batch) headers(yield func(header []byte) bool) {
	for data := b.data; len(data) >= batchHeaderSize; data = data[batchSize(data):] {
		size := batchSize(data)
		whole := size >= batchHeaderSize && size <= len(data)
		if !whole || baseOffset(data) >= b.Next || !yield(data[:batchHeaderSize]) {
			return
		}
	}
}

// noteEpochs sets firstBase, firstEpoch and lastEpoch.
func (b *Batch) noteEpochs() {
	first := true
	for header := range b.headers {
		b.lastEpoch = leaderEpoch(header)
		if first {
			b.firstBase = baseOffset(header)
			b.firstEpoch = b.lastEpoch
		}
		first = false
	}
}

// hasBatchOf reports whether a producer wrote any of the record batches, in some epoch or a later one.
func (b *Batch) hasBatchOf(producer int64, epoch int16) bool {
	for header := range b.headers {
		if int64(big.Uint64(header[atProducer:])) == producer && int16(big.Uint16(header[atProducerEpoch:])) >= epoch {
			return true
		}
	}
	return false
}
