package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Partition is one partition of a journal, as far as it has been committed.
type Partition struct {
	Scanner kafka.Scanner
	ID      kafka.Partition
	End     int64
}

// Location is an entry's key, and the offset at which it begins.
type Location struct {
	Key    Key   `json:"key"`
	Offset int64 `json:"offset"`
}

// ErrGone means that an entry is not where it was. It has been replaced or deleted, and compacted away.
var ErrGone = errors.New("an entry is no longer in the journal")

// Fetch hands over the entries at some locations, in the order in which they lie, and reads little else.
func (p Partition) Fetch(ctx context.Context, locations []Location, handle func(Entry) error) error {
	byOffset := func(a, b Location) int { return cmp.Compare(a.Offset, b.Offset) }
	f := &fetcher{wanted: slices.SortedFunc(slices.Values(locations), byOffset), handle: handle}
	f.assembler.Skip = func(key Key) bool { return key != f.wanted[0].Key }

	if err := kafka.Skim(ctx, p.Scanner, p.ID, p.End, f); err != nil {
		return err
	}
	if len(f.wanted) > 0 {
		return f.gone()
	}
	return nil
}

// fetcher is a [kafka.Skimmer] that puts entries together.
type fetcher struct {
	wanted    []Location
	begun     bool // the first chunk of the first of them has been read
	assembler Assembler
	handle    func(Entry) error
}

func (f *fetcher) Wanted() (offset int64, more bool) {
	if len(f.wanted) == 0 {
		return 0, false
	}
	return f.wanted[0].Offset, true
}

func (f *fetcher) Take(record *kafka.Record) error {
	next := f.wanted[0]
	entry, whole, err := f.assembler.Add(record)
	if err != nil {
		return err
	}

	isNext := entry.Key == next.Key
	beginsIt := isNext && record.Offset == next.Offset
	deletesIt := isNext && record.Value == nil
	if deletesIt || (!f.begun && !beginsIt) {
		return f.gone()
	}

	f.begun = true
	if !isNext || !whole {
		return nil
	}

	f.begun = false
	err = f.handle(entry)
	f.wanted = f.wanted[1:]
	return err
}

func (f *fetcher) gone() error {
	next := f.wanted[0]
	return fmt.Errorf("%w: the %s of run %q at offset %d", ErrGone, next.Key.Kind, next.Key.Run, next.Offset)
}
