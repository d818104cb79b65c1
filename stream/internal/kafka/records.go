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
	size := batchHeaderSize + 32 + len(r.Key) + len(r.Value)
	for _, h := range r.Headers {
		size += 10 + len(h.Key) + len(h.Value)
	}
	return size
}

// The layout of a record batch, magic 2.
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
	atCount         = 57
	batchHeaderSize = 61

	compressionBits  = 0x07
	appendTimeBit    = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20
)

// maxUnpacked bounds what one compressed batch may grow to: twice the largest record that is used.
const maxUnpacked = 128 << 20

// ErrUnpacksTooLarge is the Unreadable error of a compressed batch that grows past the limit.
var ErrUnpacksTooLarge = errors.New("its compressed batch unpacks to more than 128 MiB")

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	big        = binary.BigEndian
)

// identity is what makes a batch idempotent. Its id is -1 for a plain batch.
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
	b := append(slices.Grow(buffer[:0], size), make([]byte, atAttributes)...)
	b[atMagic] = 2
	b = big.AppendUint16(b, attributes)
	b = big.AppendUint32(b, uint32(len(records)-1))
	b = big.AppendUint64(b, uint64(now))
	b = big.AppendUint64(b, uint64(now))
	b = big.AppendUint64(b, uint64(from.id))
	b = big.AppendUint16(b, uint16(from.epoch))
	b = big.AppendUint32(b, uint32(from.sequence))
	b = big.AppendUint32(b, uint32(len(records)))

	var head, tail []byte
	for i, r := range records {
		head = binary.AppendVarint(append(head[:0], 0, 0), int64(i)) // no attributes, no time delta
		head = appendLength(append(appendLength(head, r.Key), r.Key...), r.Value)
		tail = binary.AppendVarint(tail[:0], int64(len(r.Headers)))
		for _, h := range r.Headers {
			tail = append(binary.AppendVarint(tail, int64(len(h.Key))), h.Key...)
			tail = append(appendLength(tail, h.Value), h.Value...)
		}
		b = binary.AppendVarint(b, int64(len(head)+len(r.Value)+len(tail)))
		b = append(append(append(b, head...), r.Value...), tail...)
	}
	big.PutUint32(b[atLength:], uint32(len(b)-atLength-4))
	big.PutUint32(b[atEpoch:], ^uint32(0)) // no leader epoch
	big.PutUint32(b[atCRC:], crc32.Checksum(b[atAttributes:], castagnoli))
	return b
}

func appendLength(b, field []byte) []byte {
	if field == nil {
		return binary.AppendVarint(b, -1)
	}
	return binary.AppendVarint(b, int64(len(field)))
}

// batchSize returns the size that the batch at the start of data says it has.
func batchSize(data []byte) int { return int(int32(big.Uint32(data[atLength:]))) + atLength + 4 }

// abortedTransaction is where a transaction begins that a read_committed consumer must leave out.
type abortedTransaction struct{ producer, first int64 }

// decodeBatches appends to dst the committed records of data from offset on, and returns the
// offset to fetch next. The records point into data. Its first sound bytes are known to pass their
// checksums. aborted is in order of first offset.
func decodeBatches(dst []Record, data []byte, sound int, offset int64, aborted []abortedTransaction) ([]Record, int64, error) {
	aborting := map[int64]bool{}
	for unpacked := 0; len(data) > atMagic && unpacked < maxUnpacked/8; {
		size := batchSize(data)
		if size > len(data) {
			break // a broker may cut the last batch short
		}
		if data[atMagic] != 2 {
			return dst, offset, final{fmt.Errorf("offset %d is in a record format from before Kafka 0.11", offset)}
		}
		sound -= size
		if size < batchHeaderSize || sound < 0 && crc32.Checksum(data[atAttributes:size], castagnoli) != big.Uint32(data[atCRC:]) {
			return dst, offset, fmt.Errorf("the batch at offset %d fails its checksum", offset)
		}
		batch := data[:size]
		data = data[size:]
		base := int64(big.Uint64(batch))
		last := base + int64(int32(big.Uint32(batch[atLastDelta:])))
		attributes := big.Uint16(batch[atAttributes:])
		producer := int64(big.Uint64(batch[atProducer:]))
		for len(aborted) > 0 && aborted[0].first <= last {
			aborting[aborted[0].producer] = true
			aborted = aborted[1:]
		}
		switch {
		case attributes&controlBit != 0:
			delete(aborting, producer)
		case attributes&transactionalBit != 0 && aborting[producer], last < offset:
		default:
			records, grown, err := decodeBatch(dst, batch, offset)
			if err != nil {
				// One stand-in speaks for the whole batch.
				records = append(dst, Record{Offset: last, Unreadable: err, epoch: int32(big.Uint32(batch[atEpoch:]))})
			}
			dst = records
			unpacked = unpacked + grown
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
	for range count {
		in := cursor{data: body.take(int(body.varint()))}
		in.take(1) // attributes
		r := Record{Time: int64(big.Uint64(batch[atFirstTime:])) + in.varint()}
		r.epoch = int32(big.Uint32(batch[atEpoch:]))
		if attributes&appendTimeBit != 0 {
			r.Time = int64(big.Uint64(batch[atMaxTime:]))
		}
		r.Offset = int64(big.Uint64(batch)) + in.varint()
		r.Key = in.field()
		r.Value = in.field()
		for n := in.varint(); n > 0 && !in.short; n-- {
			r.Headers = append(r.Headers, Header{string(in.field()), in.field()})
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
