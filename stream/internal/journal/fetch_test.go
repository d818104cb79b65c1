package journal

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// gappyLog is a partition in which each record's offset is its place. One with no key has been compacted away.
type gappyLog []kafka.Record

func (log gappyLog) Scan(
	_ context.Context, _ kafka.Partition, from, to int64, handle func(*kafka.Record) error,
) (int64, error) {
	for offset := from; offset < to; offset++ {
		record := log[offset]
		if record.Key == nil {
			continue
		}
		record.Offset = offset
		if err := handle(&record); err != nil {
			return offset, err
		}
	}
	return to, nil
}

func TestFetchGivesOnlyTheEntryThatBeginsAtTheOffset(t *testing.T) {
	key := Key{Kind: KindStatus, Run: "x"}
	wanted := key.Put([]byte("wanted"))
	later := key.Put([]byte("later"))
	large := key.Put(bytes.Repeat([]byte("L"), chunkSize+1))
	other := Key{Kind: KindStatus, Run: "y"}.Put([]byte("other"))
	gap := []kafka.Record{{}}

	// Each asks for the entry at offset 1. An empty want means that it is gone.
	for name, test := range map[string]struct {
		log  gappyLog
		want string
	}{
		"it is there":                      {slices.Concat(other, wanted, later), "wanted"},
		"a record lies between its chunks": {slices.Concat(other, large[:1], other, large[1:]), "LLLLLL"},
		"a later value has replaced it":    {slices.Concat(other, gap, later), ""},
		"another entry has its offset":     {slices.Concat(gap, other, later), ""},
		"it has been deleted":              {slices.Concat(other, gap, key.Delete(1)), ""},
		"its last chunk has been deleted":  {slices.Concat(other, large[:1], gap, key.Delete(2)), ""},
		"the log ends before it":           {other, ""},
	} {
		var values []string
		p := Partition{Scanner: test.log, End: int64(len(test.log))}
		err := p.Fetch(t.Context(), []Location{{Key: key, Offset: 1}}, func(entry Entry) error {
			values = append(values, string(entry.Value[:min(6, len(entry.Value))]))
			return nil
		})

		var wantErr error
		if test.want == "" {
			wantErr = ErrGone
		}
		if got := strings.Join(values, " "); got != test.want || !errors.Is(err, wantErr) {
			t.Errorf("%s: got %q (%v), want %q (%v)", name, got, err, test.want, wantErr)
		}
	}
}
