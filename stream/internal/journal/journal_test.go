package journal

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

func TestLargeValuesComeBackAndStrayChunksDoNot(t *testing.T) {
	key := Key{Kind: KindResult, Attempt: 2, Run: "a/b"}
	old, current := key.Put(bytes.Repeat([]byte("o"), 3*chunkSize)), bytes.Repeat([]byte("n"), chunkSize+1)
	ledger := NewState()
	// Compaction has left only the last chunk of the old value.
	for _, record := range slices.Concat(old[2:], key.Put(current)) {
		if err := ledger.Add(&record); err != nil || record.Size() > MessageBytes {
			t.Fatal(err, record.Size())
		}
	}
	if run := ledger.Runs["a/b"]; !bytes.Equal(run.Result, current) || run.Stored[key] != 2 {
		t.Errorf("got %d bytes in %d chunks", len(run.Result), run.Stored[key])
	}
	if err := ledger.Add(&key.Delete(2)[0]); err != nil || len(ledger.Runs) != 0 {
		t.Errorf("after its deletion: %v, %v", ledger.Runs, err)
	}
	old[0].Value = bytes.Repeat([]byte("x"), chunkSize)
	if err := errors.Join(ledger.Add(&old[0]), ledger.Add(&old[1]), ledger.Add(&old[2])); !errors.Is(err, ErrFormat) {
		t.Errorf("a damaged value gives %v", err)
	}
}

func FuzzEntries(f *testing.F) {
	value, _ := Observation{ID: []byte("x"), Values: []float64{0.1, 2}}.Encode()
	f.Add("observation/0/0/0/run", value)
	f.Add("status/0/0/0/run", []byte(`{"admitted": 1}`))
	f.Add("checkpoint/0/0/0/", []byte(`{"commit": 1}`))
	f.Fuzz(func(t *testing.T, key string, value []byte) {
		for _, record := range (Key{}).Put(value) {
			record = kafka.Record{Key: []byte(key), Value: record.Value, Headers: record.Headers}
			if err := NewState().Add(&record); err != nil && !errors.Is(err, ErrFormat) {
				t.Fatalf("%v is not a format error", err)
			}
		}
		if o, err := (Entry{Value: value}).Observation(nil); err == nil && len(o.Values) == 0 {
			t.Fatal("an observation has no values")
		}
	})
}
