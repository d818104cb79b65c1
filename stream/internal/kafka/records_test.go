package kafka

import (
	"bufio"
	"bytes"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/segmentio/kafka-go/protocol"
)

// batchAt makes a batch of the given values that starts at an offset and, as after compaction, may span more.
func batchAt(offset, span int64, producer int64, attributes uint16, values ...string) []byte {
	var records []Record
	for _, value := range values {
		records = append(records, Record{Value: []byte(value)})
	}
	b := encodeBatch(nil, records, identity{id: producer}, 1)
	if len(values) == 0 {
		b = b[:batchHeaderSize]
	}
	big.PutUint64(b, uint64(offset))
	big.PutUint32(b[atLastDelta:], uint32(span-1))
	big.PutUint16(b[atAttributes:], attributes)
	return sealed(b)
}

// sized returns bytes behind their length, as the protocol sends them.
func sized(b []byte) *bytes.Reader {
	return bytes.NewReader(append(big.AppendUint32(nil, uint32(len(b))), b...))
}

func sealed(batch []byte) []byte {
	big.PutUint32(batch[atLength:], uint32(len(batch)-atLength-4))
	big.PutUint32(batch[atCRC:], crc32.Checksum(batch[atAttributes:], castagnoli))
	return batch
}

func TestOnlyCommittedRecordsFromTheOffsetOnAreDelivered(t *testing.T) {
	log := slices.Concat(
		batchAt(0, 2, -1, 0, "early", "a"),
		batchAt(2, 5, -1, 0), batchAt(7, 3, 4, transactionalBit), // two empty batches in a row (kafka-go 874)
		batchAt(10, 1, 7, transactionalBit, "aborted"), batchAt(11, 1, 8, transactionalBit, "b"),
		batchAt(12, 1, 7, transactionalBit|controlBit, "marker"), batchAt(13, 1, 7, transactionalBit, "c"),
		batchAt(14, 1, 7, transactionalBit|controlBit, "marker"), batchAt(15, 1, -1, 0, "cut short")[:40],
	)
	records, next, err := decodeBatches(nil, log, 0, 1, []abortedTransaction{{7, 10}})
	var got []string
	for _, record := range records {
		got = append(got, fmt.Sprint(record.Offset, string(record.Value)))
	}
	if fmt.Sprint(got, next, err) != "[1a 11b 13c] 15 <nil>" {
		t.Error(got, next, err)
	}
	log[batchHeaderSize+8]++
	if _, _, err := decodeBatches(nil, log, 0, 0, nil); !strings.Contains(fmt.Sprint(err), "checksum") {
		t.Errorf("a damaged batch gives %v", err)
	}
}

func TestBatchesAreChecksummedAsTheyArrive(t *testing.T) {
	good, bad := batchAt(0, 1, -1, 0, strings.Repeat("x", 300)), batchAt(1, 1, -1, 0, "y")
	bad[len(bad)-2]++
	const topic = "t"
	// Throttle, error, session, one topic, one partition, three offsets, one aborted transaction, a replica.
	body := slices.Concat(make([]byte, 10), []byte{0, 0, 0, 1, 0, 1}, []byte(topic), []byte{0, 0, 0, 1}, make([]byte, 30), []byte{0, 0, 0, 1}, make([]byte, 20))
	for _, log := range [][]byte{slices.Concat(good, good, good[:70]), slices.Concat(good, good, bad, good)} {
		response := slices.Concat(make([]byte, 4), body, big.AppendUint32(nil, uint32(len(log))), log)
		b := Batch{version: withPreferredReplica}
		if err := b.receive(&conn{in: bufio.NewReaderSize(iotest.OneByteReader(sized(response)), 16)}, topic); err != nil || b.sound != 2*len(good) {
			t.Errorf("%d bytes passed (%v), want %d", b.sound, err, 2*len(good))
		}
		if err := b.parse(Partition{Topic: topic}, 0); (err != nil) != bytes.Contains(log, bad) {
			t.Errorf("parsing gives %v", err)
		}
	}
}

func FuzzBatches(f *testing.F) {
	f.Add(batchAt(0, 2, -1, 0, "a", "b")[atAttributes:])
	f.Add(batchAt(0, 1, -1, 1, "not gzip")[atAttributes:])
	f.Fuzz(func(t *testing.T, body []byte) {
		_ = (&Batch{buffer: body, version: int16(len(body) % 12)}).parse(Partition{}, 0)
		if sound := new(runningSum).advance(body); sound > len(body) {
			t.Errorf("%d of %d bytes passed", sound, len(body))
		}
		batch := append(batchAt(0, 1, -1, 0)[:atAttributes], body...)
		if _, next, _ := decodeBatches(nil, sealed(batch), 0, 5, nil); next < 5 {
			t.Errorf("the offset went back to %d", next)
		}
	})
}

func TestSharesAreEvenAndSticky(t *testing.T) {
	var units []Partition
	for i := range int32(7) {
		units = append(units, Partition{Topic: "journal", Index: i})
	}
	before := share(units, map[string][]Partition{"a": nil, "b": nil})
	before["c"] = nil
	after, all := share(units, before), map[Partition]bool{}
	for member, owned := range after {
		for _, unit := range owned {
			if all[unit] = true; member != "c" && !slices.Contains(before[member], unit) || len(owned) < 2 || len(owned) > 3 {
				t.Errorf("%s had %v and has %v", member, before[member], owned)
			}
		}
	}
	if len(all) != len(units) {
		t.Errorf("%d of %d units are owned", len(all), len(units))
	}
}

// BenchmarkFetch decodes a batch of ten 100 kB records, which must end up as byte slices.
func BenchmarkFetch(b *testing.B) {
	batch := batchAt(0, 10, -1, 0, slices.Repeat([]string{strings.Repeat("x", 100_000)}, 10)...)
	b.Run("in place", func(b *testing.B) {
		for records := []Record(nil); b.Loop(); {
			records, _, _ = decodeBatches(records[:0], batch, 0, 0, nil)
		}
	})
	b.Run("kafka-go", func(b *testing.B) {
		var value bytes.Buffer
		for b.Loop() {
			var set protocol.RecordSet
			if _, err := set.ReadFrom(sized(batch)); err != nil {
				b.Fatal(err)
			}
			for record, err := set.Records.ReadRecord(); err == nil; record, err = set.Records.ReadRecord() {
				value.Reset()
				_, _ = io.Copy(&value, record.Value)
				record.Value.Close()
			}
		}
	})
}
