package journal

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

func TestLargeValuesComeBackAndStrayChunksDoNot(t *testing.T) {
	key := Key{Kind: KindResult, Attempt: 2, Run: "a/b"}
	old := key.Put(bytes.Repeat([]byte("o"), 3*chunkSize))
	current := bytes.Repeat([]byte("n"), chunkSize+1)
	var assembler Assembler
	var entries []Entry
	// Compaction has left only the last chunk of the old value.
	for _, record := range slices.Concat(old[2:], key.Put(current)) {
		entry, whole, err := assembler.Add(&record)
		if err != nil || record.Size() > MessageBytes {
			t.Fatal(err, record.Size())
		}
		if whole {
			entries = append(entries, entry)
		}
	}
	if len(entries) != 1 || !bytes.Equal(entries[0].Value, current) || entries[0].Chunks != 2 {
		t.Errorf("got %d entries, want only the current value, in 2 chunks", len(entries))
	}
	old[0].Value = bytes.Repeat([]byte("x"), chunkSize)
	var err error
	for i := range old {
		_, _, err = assembler.Add(&old[i])
	}
	if !errors.Is(err, ErrFormat) {
		t.Errorf("a damaged value gives %v", err)
	}
}

func TestAnObservationComesBackWhole(t *testing.T) {
	for _, want := range []Observation{
		{Values: []float64{0.1}},
		{Source: Source{1, 2, 3, -4, 5}, ID: []byte("\xff\"\n"), Group: []byte("\xfe"), Named: true, Names: []string{"a\n", "<"}, Narrow: true, Values: []float64{1, 2}},
	} {
		got, err := Entry{Value: want.Encode(nil)}.Observation(nil)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v (%v), want %+v", got, err, want)
		}
	}
}

func FuzzEntries(f *testing.F) {
	value := Observation{ID: []byte("x"), Values: []float64{0.1, 2}}.Encode(nil)
	f.Add("observation/0/0/0/run", value)
	f.Add("status/0/0/0/run", []byte(`{"admitted": 1}`))
	f.Add("checkpoint/0/0/0/", []byte(`{"commit": 1}`))
	f.Add("result/0/0/0/run", []byte(`{"type": "result", "model": {"dimension": 1, "centers": [null]}}`+"\n12345678"))
	f.Fuzz(func(t *testing.T, key string, value []byte) {
		for _, record := range (Key{}).Put(value) {
			record = kafka.Record{Key: []byte(key), Value: record.Value, Headers: record.Headers}
			if err := NewState().Add(&record); err != nil && !errors.Is(err, ErrFormat) {
				t.Fatalf("%v is not a format error", err)
			}
		}
		_, textErr := Entry{Value: value}.EventText()
		if _, err := (Entry{Value: value}).Model(); err != nil && !errors.Is(err, ErrFormat) {
			t.Fatalf("%v is not a format error; reading it as an event gives %v", err, textErr)
		}
		if o, err := (Entry{Value: value}).Observation(nil); err == nil && len(o.Values) == 0 {
			t.Fatal("an observation has no values")
		}
	})
}
