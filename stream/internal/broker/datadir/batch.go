package datadir

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// The layout of Kafka's record batch, which is also how kfake stores it: where the header's fields begin, and
// the bits of its attributes. The base offset comes first. The length counts the bytes from atEpoch on. The
// checksum covers only those from atAttributes on, so the fields before it need other checks.
const (
	atLength        = 8
	atEpoch         = 12
	atMagic         = 16
	atChecksum      = 17
	atAttributes    = 21
	atLastDelta     = 23
	atMaxTime       = 35
	atProducer      = 43
	atProducerEpoch = 51
	atCount         = 57
	headerBytes     = 61

	compressionBits  = 0x07
	transactionalBit = 0x10
	markerBit        = 0x20

	magic = 2
	none  = -1 // stands for a producer, an epoch or a sequence number that is absent
)

var (
	big, little = binary.BigEndian, binary.LittleEndian
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
)

// batch is what the header of a record batch says.
type batch struct {
	size          int64
	base, next    int64 // its first offset, and the one after its last
	epoch         int32 // of the leader
	magic         byte
	checksum      uint32
	attributes    uint16
	maxTime       int64
	producer      int64
	producerEpoch int16
}

func parseHeader(header []byte) batch {
	base := int64(big.Uint64(header))
	return batch{
		size:          atEpoch + int64(big.Uint32(header[atLength:])),
		base:          base,
		next:          base + int64(big.Uint32(header[atLastDelta:])) + 1,
		epoch:         int32(big.Uint32(header[atEpoch:])),
		magic:         header[atMagic],
		checksum:      big.Uint32(header[atChecksum:]),
		attributes:    big.Uint16(header[atAttributes:]),
		maxTime:       int64(big.Uint64(header[atMaxTime:])),
		producer:      int64(big.Uint64(header[atProducer:])),
		producerEpoch: int16(big.Uint16(header[atProducerEpoch:])),
	}
}

// isMarker reports whether the batch commits or aborts a transaction.
func (b batch) isMarker() bool { return b.attributes&markerBit != 0 }

// isInTransaction reports whether the batch holds records that count only if a marker commits them.
func (b batch) isInTransaction() bool { return b.attributes&transactionalBit != 0 && !b.isMarker() }

// commits reports whether a marker, given whole, commits its transaction.
func commits(marker []byte) bool {
	var record kmsg.Record
	var key kmsg.ControlRecordKey
	isReadable := record.ReadFrom(marker[headerBytes:]) == nil && key.ReadFrom(record.Key) == nil
	return isReadable && key.Type == kmsg.ControlRecordKeyTypeCommit
}

// seal fills in the length and the checksum of a batch.
func seal(raw []byte) []byte {
	big.PutUint32(raw[atLength:], uint32(len(raw)-atEpoch))
	big.PutUint32(raw[atChecksum:], crc32.Checksum(raw[atAttributes:], castagnoli))
	return raw
}

// abortMarker returns the batch that aborts a producer's open transaction.
func abortMarker(offset int64, leaderEpoch int32, producer int64, producerEpoch int16) []byte {
	key := kmsg.ControlRecordKey{Type: kmsg.ControlRecordKeyTypeAbort}
	record := kmsg.Record{Key: key.AppendTo(nil), Value: new(kmsg.EndTxnMarker).AppendTo(nil)}
	const lengthBytes = 1 // of so short a record
	record.Length = int32(len(record.AppendTo(nil)) - lengthBytes)

	now := time.Now().UnixMilli()
	marker := kmsg.RecordBatch{
		FirstOffset: offset, PartitionLeaderEpoch: leaderEpoch, Magic: magic, Attributes: transactionalBit | markerBit,
		FirstTimestamp: now, MaxTimestamp: now,
		ProducerID: producer, ProducerEpoch: producerEpoch, FirstSequence: none,
		NumRecords: 1, Records: record.AppendTo(nil),
	}
	return seal(marker.AppendTo(nil))
}

// emptyBatch returns a batch that takes up the offsets from base to before next, and has no records. It
// stands where records have been taken out, so that a gap in the offsets always means damage. Its sequence
// number is none, or [kafka.SalvageMark] if those records are lost.
func emptyBatch(base, next int64, leaderEpoch, sequence int32) []byte {
	empty := kmsg.RecordBatch{
		FirstOffset: base, PartitionLeaderEpoch: leaderEpoch, Magic: magic, LastOffsetDelta: int32(next - base - 1),
		ProducerID: none, ProducerEpoch: none, FirstSequence: sequence,
	}
	return seal(empty.AppendTo(nil))
}

// record is one record of a batch.
type record struct {
	offset      int64
	key         []byte
	isTombstone bool
	raw         []byte
}

// recordsOf takes a batch apart. It reports false if the batch is compressed or malformed.
func recordsOf(b batch, raw []byte) (records []record, ok bool) {
	if b.attributes&compressionBits != 0 {
		return nil, false
	}

	for rest := raw[headerBytes:]; len(rest) > 0; {
		length, lengthBytes := binary.Varint(rest)
		if lengthBytes <= 0 || length < 0 || length > int64(len(rest)-lengthBytes) {
			return nil, false
		}
		one := rest[:lengthBytes+int(length)]
		rest = rest[len(one):]

		var parsed kmsg.Record
		if parsed.ReadFrom(one) != nil {
			return nil, false
		}
		offset := b.base + int64(parsed.OffsetDelta)
		records = append(records, record{offset: offset, key: parsed.Key, isTombstone: parsed.Value == nil, raw: one})
	}
	return records, true
}

// withOnly returns a batch that has just some of its records, at the offsets that they had.
func withOnly(raw []byte, records []record) []byte {
	thinned := append([]byte(nil), raw[:headerBytes]...)
	big.PutUint32(thinned[atCount:], uint32(len(records)))
	for _, r := range records {
		thinned = append(thinned, r.raw...)
	}
	return seal(thinned)
}
