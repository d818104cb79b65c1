package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Scanner reads the committed records of a partition, as [kafka.Client.Scan] does.
type Scanner interface {
	Scan(ctx context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error) (int64, error)
}

// Partition is one partition of a journal, as far as it has been committed.
type Partition struct {
	Scanner Scanner
	ID      kafka.Partition
	End     int64
}

// Location is an entry's key, and the offset at which it begins.
type Location struct {
	Key    Key
	Offset int64
}

// ErrGone means that an entry is not where it was. It has been replaced or deleted, and compacted away.
var ErrGone = errors.New("an entry is no longer in the journal")

// nearby is how many records are read through on the way to an entry, rather than begin another scan.
const nearby = 200

// Fetch hands over the entries at some locations, in the order in which they lie, and reads little else.
func (p Partition) Fetch(ctx context.Context, locations []Location, handle func(Entry) error) error {
	f := &fetcher{handle: handle}
	f.wanted = slices.SortedFunc(slices.Values(locations), func(a, b Location) int { return cmp.Compare(a.Offset, b.Offset) })
	f.assembler.Skip = func(key Key) bool { return key != f.wanted[0].Key }
	for len(f.wanted) > 0 {
		_, err := p.Scanner.Scan(ctx, p.ID, f.wanted[0].Offset, p.End, f.add)
		if err == nil {
			return f.gone()
		}
		if !errors.Is(err, errNoneNearby) {
			return err
		}
	}
	return nil
}

var errNoneNearby = errors.New("no more of the wanted entries are nearby")

type fetcher struct {
	wanted    []Location
	begun     bool // the first chunk of the first of them has been read
	assembler Assembler
	handle    func(Entry) error
}

func (f *fetcher) add(record *kafka.Record) error {
	next := f.wanted[0]
	if record.Offset < next.Offset {
		return nil
	}
	entry, whole, err := f.assembler.Add(record)
	if err != nil {
		return err
	}
	isNext := entry.Key == next.Key
	if !f.begun && (!isNext || record.Offset != next.Offset) || isNext && record.Value == nil {
		return f.gone()
	}
	f.begun = !isNext || !whole
	if f.begun {
		return nil
	}
	if err := f.handle(entry); err != nil {
		return err
	}
	f.wanted = f.wanted[1:]
	if len(f.wanted) == 0 || f.wanted[0].Offset > record.Offset+nearby {
		return errNoneNearby
	}
	return nil
}

func (f *fetcher) gone() error {
	next := f.wanted[0]
	return fmt.Errorf("%w: the %s of run %q at offset %d", ErrGone, next.Key.Kind, next.Key.Run, next.Offset)
}
