package journal

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// EndFunc returns the offset up to which a partition can be read now.
type EndFunc func(context.Context) (int64, error)

// Load reads a partition up to its end, beginning at its latest index. If that index is not sound, it
// tells distrust why, and reads the whole partition.
func (p Partition) Load(ctx context.Context, end EndFunc, distrust func(error)) (*State, error) {
	var err error
	p.End, err = end(ctx)
	if err != nil {
		return nil, err
	}

	last, err := p.findCheckpoint(ctx)
	if err != nil {
		return nil, err
	}
	ref := last.Index
	if ref != (IndexRef{}) {
		state, err := p.loadFrom(ctx, last, end)
		isUnsound := errors.Is(err, ErrGone) || errors.Is(err, ErrFormat)
		if !isUnsound {
			return state, err
		}
		distrust(err)
	}

	state := NewState()
	state.expect(last)
	err = p.ReadOn(ctx, state, end)
	// An index that was met on the way may be of another log, of which this is a copy with other offsets.
	state.index.latest = IndexRef{}
	if ref != (IndexRef{}) {
		state.index.unindexed = manyBytes
	}
	return state, err
}

// manyBytes is enough unindexed bytes to have a new index written at once.
const manyBytes = 1 << 60

// lastCheckpoint is a partition's last checkpoint, and where it lies. It is zero if there is none.
type lastCheckpoint struct {
	Checkpoint
	offset int64
}

func (p Partition) findCheckpoint(ctx context.Context) (lastCheckpoint, error) {
	const widenBy = 8
	for window := int64(widenBy); ; window *= widenBy {
		assembler := Assembler{Skip: func(key Key) bool { return key.Kind != KindCheckpoint }}
		var last *lastCheckpoint
		from := max(0, p.End-window)
		_, err := p.Scanner.Scan(ctx, p.ID, from, p.End, func(record *kafka.Record) error {
			entry, whole, err := assembler.Add(record)
			isCheckpoint := whole && entry.Kind == KindCheckpoint && entry.Value != nil
			if !isCheckpoint {
				return err
			}
			last = &lastCheckpoint{offset: entry.Offset}
			return entry.Decode(&last.Checkpoint)
		})
		switch {
		case err != nil:
			return lastCheckpoint{}, err
		case last != nil:
			return *last, nil
		case from == 0:
			return lastCheckpoint{}, nil
		}
	}
}

func (p Partition) loadFrom(ctx context.Context, last lastCheckpoint, end EndFunc) (*State, error) {
	ref := last.Index
	root, err := p.readRoot(ctx, ref)
	if err != nil {
		return nil, err
	}
	state := NewState()
	state.expect(last)
	state.Next = ref.AsOf
	state.midCommit = true // until it has read a checkpoint
	maps.Copy(state.Bookmarks, root.Bookmarks)
	for _, entry := range root.Entries {
		state.index.entries[entry.Key] = entry.Chunks
	}

	indexed := root.Settings
	for _, page := range root.Pages {
		indexed = append(indexed, page.At)
	}
	if err := p.Fetch(ctx, indexed, state.addIndexed); err != nil {
		return nil, err
	}
	if err := p.ReadOn(ctx, state, end); err != nil {
		return nil, err
	}

	// Compaction drops tombstones after a day or so. A run that was removed since the index was made
	// would then come back to life.
	if removed := state.Checkpoint.Removed - root.Removed; removed != state.index.removals {
		return nil, fmt.Errorf("%w: %d runs were removed after the index, and %d tombstones are left",
			ErrGone, removed, state.index.removals)
	}
	return state, nil
}

func (p Partition) readRoot(ctx context.Context, ref IndexRef) (r root, _ error) {
	err := p.Fetch(ctx, []Location{ref.location()}, func(entry Entry) (err error) {
		r, err = entry.root()
		return err
	})
	return r, err
}

// addIndexed takes one of the entries that an index's root refers to.
func (s *State) addIndexed(entry Entry) error {
	if entry.Kind == KindSettings {
		return s.addEntry(entry)
	}

	runs, err := entry.page()
	for _, run := range runs {
		s.runs[run.Name] = run
		s.byAge.Set(run)
	}
	return err
}

// Follower takes a partition's records in order, as a [State] does.
type Follower interface {
	Reached() (next int64, midCommit bool)
	Add(*kafka.Record) error
	PassTo(offset int64)
}

// ReadOn reads from where a follower stands up to the end, and on to the end of a commit.
//
// While it reads, a writer may add a checkpoint and the log cleaner remove the one that it replaces. Or
// somebody else may give the follower the start of a newer commit. So it reads on for as long as the
// follower has only a part of a commit and is still moving.
func (p Partition) ReadOn(ctx context.Context, follower Follower, end EndFunc) error {
	for {
		from, _ := follower.Reached()
		to, err := end(ctx)
		if err != nil {
			return err
		}
		if to < from {
			return fmt.Errorf("%s ends at offset %d, but has been read up to %d", p.ID, to, from)
		}

		if _, err := p.Scanner.Scan(ctx, p.ID, from, to, follower.Add); err != nil {
			return err
		}
		follower.PassTo(to)

		if reached, midCommit := follower.Reached(); !midCommit || reached == from {
			return nil
		}
	}
}
