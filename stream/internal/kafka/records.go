package kafka

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"

	"github.com/segmentio/kafka-go/compress"
)

// Record is one Kafka record. A nil Value is a tombstone.
type Record struct {
	Offset  int64    `json:"-"`
	Time    int64    `json:"-"` // Unix milliseconds
	Key     []byte   `json:"key"`
	Value   []byte   `json:"value"`
	Headers []Header `json:"headers,omitempty"`
	// Unreadable is set, in place of the contents, on the records of a batch that reached us
	// intact but cannot be unpacked.
	Unreadable error `json:"-"`

	epoch int32 // of the leader that wrote its batch
}

// Header is a record header.
type Header struct {
	Key   string `json:"key"`
	Value []byte `json:"value"`
}

// Header returns the value of the last header of that name, in any case, or "".
func (r *Record) Header(key string) string {
	for i := len(r.Headers) - 1; i >= 0; i-- {
		if strings.EqualFold(r.Headers[i].Key, key) {
			return string(r.Headers[i].Value)
		}
	}
	return ""
}

// Clone returns a record that shares no memory with its batch.
func (r *Record) Clone() *Record {
	clone := *r
	clone.Key = bytes.Clone(r.Key)
	clone.Value = bytes.Clone(r.Value)
	clone.Headers = nil
	for _, h := range r.Headers {
		clone.Headers = append(clone.Headers, Header{Key: strings.Clone(h.Key), Value: bytes.Clone(h.Value)})
	}
	return &clone
}

// Size is an upper bound on the bytes that the record takes in a batch of its own.
func (r *Record) Size() int {
	// These are room for the lengths and other small fields around the contents.
	const perRecord, perHeader = 32, 10

	size := batchHeaderSize + perRecord + len(r.Key) + len(r.Value)
	for _, h := range r.Headers {
		size += perHeader + len(h.Key) + len(h.Value)
	}
	return size
}

// magic is the version of the record format, which has been the same since Kafka 0.11.
const magic = 2

// The layout of a record batch: where its header's fields begin, and the bits of its attributes. The
// base offset comes first. The length counts the bytes from atEpoch on, and the CRC covers those from
// atAttributes on.
const (
	atLength        = 8
	atEpoch         = 12
	atMagic         = 16
	atCRC           = 17
	atAttributes    = 21
	atLastDelta     = 23
	atFirstTime     = 27
	atMaxTime       = 35
	atProducer      = 43
	atProducerEpoch = 51
	atSequence      = 53
	atCount         = 57
	batchHeaderSize = 61

	compressionBits  = 0x07
	appendTimeBit    = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20
)

// maxUnpacked bounds what one compressed batch may grow to: twice the largest record that is used.
const maxUnpacked = 128 << 20

// enoughUnpacked is how much one fetch unpacks before it leaves its other batches to the next fetch.
const enoughUnpacked = maxUnpacked / 8

// ErrUnpacksTooLarge is the Unreadable error of a compressed batch that grows past the limit.
var ErrUnpacksTooLarge = errors.New("its compressed batch unpacks to more than 128 MiB")

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	big        = binary.BigEndian
)

// identity is what makes a batch idempotent. Its id is none for a plain batch.
type identity struct {
	id       int64
	epoch    int16
	sequence int32
}

// encodeBatch lays records out as one uncompressed batch, in buffer if they fit.
func encodeBatch(buffer []byte, records []Record, from identity, now int64) []byte {
	size := batchHeaderSize
	for i := range records {
		size += records[i].Size()
	}
	var attributes uint16
	if from.id >= 0 {
		attributes = transactionalBit
	}

	b := slices.Grow(buffer[:0], size)
	b = append(b, make([]byte, atAttributes)...) // the length, the epoch and the CRC are filled in last
	b[atMagic] = magic
	b = big.AppendUint16(b, attributes)
	b = big.AppendUint32(b, uint32(len(records)-1)) // the last record's offset, from the base
	b = big.AppendUint64(b, uint64(now))            // the first timestamp
	b = big.AppendUint64(b, uint64(now))            // the latest timestamp
	b = big.AppendUint64(b, uint64(from.id))
	b = big.AppendUint16(b, uint16(from.epoch))
	b = big.AppendUint32(b, uint32(from.sequence))
	b = big.AppendUint32(b, uint32(len(records)))

	// A record begins with its length. So the parts before and after its value are laid out aside,
	// and the value, which is large, is copied only once.
	var head, tail []byte
	for i, r := range records {
		head = append(head[:0], 0, 0) // no attributes, no time delta
		head = binary.AppendVarint(head, int64(i))
		head = appendLength(head, r.Key)
		head = append(head, r.Key...)
		head = appendLength(head, r.Value)
		tail = appendHeaders(tail[:0], r.Headers)

		b = binary.AppendVarint(b, int64(len(head)+len(r.Value)+len(tail)))
		b = append(b, head...)
		b = append(b, r.Value...)
		b = append(b, tail...)
	}

	big.PutUint32(b[atLength:], uint32(len(b)-atEpoch))
	big.PutUint32(b[atEpoch:], ^uint32(0)) // no leader epoch
	big.PutUint32(b[atCRC:], crc32.Checksum(b[atAttributes:], castagnoli))
	return b
}

func appendHeaders(b []byte, headers []Header) []byte {
	b = binary.AppendVarint(b, int64(len(headers)))
	for _, h := range headers {
		b = binary.AppendVarint(b, int64(len(h.Key)))
		b = append(b, h.Key...)
		b = appendLength(b, h.Value)
		b = append(b, h.Value...)
	}
	return b
}

func appendLength(b, field []byte) []byte {
	if field == nil {
		return binary.AppendVarint(b, none)
	}
	return binary.AppendVarint(b, int64(len(field)))
}

// batchSize returns the size that the batch at the start of data says it has.
func batchSize(data []byte) int { return int(int32(big.Uint32(data[atLength:]))) + atEpoch }

// baseOffset returns the offset at which the batch at the start of data begins.
func baseOffset(data []byte) int64 { return int64(big.Uint64(data)) }

// leaderEpoch returns the epoch of the leader that wrote the batch at the start of data.
func leaderEpoch(data []byte) int32 { return int32(big.Uint32(data[atEpoch:])) }

func passesChecksum(batch []byte) bool {
	return crc32.Checksum(batch[atAttributes:], castagnoli) == big.Uint32(batch[atCRC:])
}

// abortedTransaction is where a transaction begins that a read_committed consumer must leave out.
type abortedTransaction struct{ producer, first int64 }

// decodeBatches appends to dst the committed records of data from offset on, and returns the
// offset to fetch next. The records point into data.
//
// sound is how many bytes at the start of data are known to pass their checksums. aborted must be
// sorted by first offset.
func decodeBatches(
	dst []Record, data []byte, sound int, offset int64, aborted []abortedTransaction,
) ([]Record, int64, error) {
	aborting := map[int64]bool{} // the producers that are in an aborted transaction at this point of the log
	for unpacked := 0; len(data) > atMagic && unpacked < enoughUnpacked; {
		size := batchSize(data)
		if size > len(data) {
			break // a broker may cut the last batch short
		}
		if data[atMagic] != magic {
			return dst, offset, final{fmt.Errorf("offset %d is in a record format from before Kafka 0.11", offset)}
		}
		intact := size >= batchHeaderSize && (size <= sound || passesChecksum(data[:size]))
		if !intact {
			return dst, offset, fmt.Errorf("the batch at offset %d fails its checksum", offset)
		}
		batch := data[:size]
		data = data[size:]
		sound -= size

		last := baseOffset(batch) + int64(int32(big.Uint32(batch[atLastDelta:])))
		for len(aborted) > 0 && aborted[0].first <= last {
			aborting[aborted[0].producer] = true
			aborted = aborted[1:]
		}

		attributes := big.Uint16(batch[atAttributes:])
		producer := int64(big.Uint64(batch[atProducer:]))
		isMarker := attributes&controlBit != 0
		isAborted := attributes&transactionalBit != 0 && aborting[producer]
		switch {
		case isMarker:
			delete(aborting, producer)
		case !isAborted && last >= offset:
			records, grown, err := decodeBatch(dst, batch, offset)
			if err != nil {
				// One record, at the batch's last offset, stands for all that it held.
				records = append(dst, Record{Offset: last, Unreadable: err, epoch: leaderEpoch(batch)})
			}
			dst = records
			unpacked += grown
		}
		offset = max(offset, last+1)
	}
	return dst, offset, nil
}

// decodeBatch appends one batch's records from offset on, and says how much it had to unpack.
func decodeBatch(dst []Record, batch []byte, offset int64) ([]Record, int, error) {
	attributes := big.Uint16(batch[atAttributes:])
	count := int32(big.Uint32(batch[atCount:]))
	body := cursor{data: batch[batchHeaderSize:]}

	unpacked := 0
	if kind := compress.Compression(attributes & compressionBits); kind != compress.None && count > 0 {
		var err error
		body.data, err = unpack(kind, body.data)
		if err != nil {
			return nil, maxUnpacked, err
		}
		unpacked = len(body.data)
	}

	base := baseOffset(batch)
	epoch := leaderEpoch(batch)
	firstTime := int64(big.Uint64(batch[atFirstTime:]))
	for range count {
		length := body.varint()
		in := cursor{data: body.take(int(length))}
		in.take(1) // attributes

		r := Record{epoch: epoch}
		r.Time = firstTime + in.varint()
		if attributes&appendTimeBit != 0 {
			r.Time = int64(big.Uint64(batch[atMaxTime:])) // the broker's time replaces the producer's
		}
		r.Offset = base + in.varint()
		r.Key = in.field()
		r.Value = in.field()
		for n := in.varint(); n > 0 && !in.short; n-- {
			key := in.field()
			r.Headers = append(r.Headers, Header{Key: string(key), Value: in.field()})
		}

		if body.short || in.short {
			return nil, unpacked, errors.New("its batch is malformed")
		}
		if r.Offset >= offset {
			dst = append(dst, r)
		}
	}
	return dst, unpacked, nil
}

func unpack(kind compress.Compression, data []byte) ([]byte, error) {
	codec := kind.Codec()
	if codec == nil {
		return nil, fmt.Errorf("its batch has the unknown compression %d", kind)
	}
	reader := codec.NewReader(bytes.NewReader(data))
	defer reader.Close()

	out, err := io.ReadAll(io.LimitReader(reader, maxUnpacked+1))
	if err != nil {
		return nil, fmt.Errorf("its batch does not decompress: %w", err)
	}
	if len(out) > maxUnpacked {
		return nil, ErrUnpacksTooLarge
	}
	return out, nil
}
