package journal

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"maps"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// EndFunc returns the offset up to which a partition can be read now.
type EndFunc func(context.Context) (int64, error)

// Load reads a partition up to its end, beginning at its latest index if it has one that is sound.
// If it has one that is not, distrust is told why.
func (p Partition) Load(ctx context.Context, end EndFunc, distrust func(error)) (*State, error) {
	var err error
	p.End, err = end(ctx)
	if err != nil {
		return nil, err
	}
	ref, err := p.findIndex(ctx)
	if err != nil {
		return nil, err
	}
	if ref != (IndexRef{}) {
		state, err := p.loadFrom(ctx, ref, end)
		if !errors.Is(err, ErrGone) && !errors.Is(err, ErrFormat) {
			return state, err
		}
		distrust(err)
	}
	state := NewState()
	err = p.readOn(ctx, state, end)
	// An index that was met on the way may be of another log, of which this is a copy with other offsets.
	state.index.latest = IndexRef{}
	if ref != (IndexRef{}) {
		state.index.unindexed = manyBytes
	}
	return state, err
}

// manyBytes is enough unindexed bytes to have a new index written at once.
const manyBytes = 1 << 60

// findIndex returns the index that the last checkpoint names.
func (p Partition) findIndex(ctx context.Context) (IndexRef, error) {
	const widenBy = 8
	for window := int64(widenBy); ; window *= widenBy {
		assembler := Assembler{Skip: func(key Key) bool { return key.Kind != KindCheckpoint }}
		var last *Checkpoint
		from := max(0, p.End-window)
		_, err := p.Scanner.Scan(ctx, p.ID, from, p.End, func(record *kafka.Record) error {
			entry, whole, err := assembler.Add(record)
			if !whole || entry.Kind != KindCheckpoint || entry.Value == nil {
				return err
			}
			last = new(Checkpoint)
			return entry.Decode(last)
		})
		switch {
		case err != nil:
			return IndexRef{}, err
		case last != nil:
			return last.Index, nil
		case from == 0:
			return IndexRef{}, nil
		}
	}
}

func (p Partition) loadFrom(ctx context.Context, ref IndexRef, end EndFunc) (*State, error) {
	root, err := p.readRoot(ctx, ref)
	if err != nil {
		return nil, err
	}
	state := NewState()
	state.Next = ref.AsOf
	state.midCommit = true // until it has read a checkpoint
	maps.Copy(state.Bookmarks, root.Bookmarks)
	maps.Copy(state.index.entries, root.Entries)
	var pages []Location
	for _, page := range root.Pages {
		pages = append(pages, page.At)
	}
	if err := p.Fetch(ctx, pages, state.addPage); err != nil {
		return nil, err
	}
	if err := p.readOn(ctx, state, end); err != nil {
		return nil, err
	}
	// Compaction drops tombstones after a day or so. A run that was removed since the index was made
	// would then come back to life.
	if removed := state.Checkpoint.Removed - root.Removed; removed != state.index.removals {
		return nil, fmt.Errorf("%w: %d runs were removed after the index, and %d tombstones are left", ErrGone, removed, state.index.removals)
	}
	return state, nil
}

func (p Partition) readRoot(ctx context.Context, ref IndexRef) (root, error) {
	var r root
	err := p.Fetch(ctx, []Location{ref.location()}, func(entry Entry) error { return entry.decodeGob(&r) })
	if err != nil {
		return root{}, err
	}
	return r, nil
}

func (s *State) addPage(entry Entry) error {
	var runs []*Run
	if err := entry.decodeGob(&runs); err != nil {
		return err
	}
	for _, run := range runs {
		if run.Status == nil {
			return fmt.Errorf("%w: the index has no status of run %q", ErrFormat, run.Name)
		}
		run.shrink()
		for _, places := range [][]Place{run.Places, run.Observations} {
			for i := range places {
				places[i].Kind = shared(places[i].Kind)
			}
		}
		s.runs[run.Name] = run
		s.byAge.Set(run)
	}
	return nil
}

func (e Entry) decodeGob(into any) error {
	if err := gob.NewDecoder(bytes.NewReader(e.Value)).Decode(into); err != nil {
		return fmt.Errorf("%w: the %s at offset %d: %w", ErrFormat, e.Kind, e.Offset, err)
	}
	return nil
}

// readOn reads from where a state stands up to the end.
//
// While it reads, a writer may add a checkpoint and the log cleaner remove the one that it replaces.
// What lay before the first end is then only part of a state, so it reads on until it has a whole one.
func (p Partition) readOn(ctx context.Context, state *State, end EndFunc) error {
	for {
		before := state.Next
		to, err := end(ctx)
		if err == nil {
			to, err = p.Scanner.Scan(ctx, p.ID, before, to, state.Add)
		}
		if err != nil {
			return err
		}
		state.Next = to
		if !state.midCommit || to == before {
			return nil
		}
	}
}
