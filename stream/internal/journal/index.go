package journal

import (
	"context"
	"encoding/json"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// An index is a State as of some offset, stored in the journal so that a reader can begin there. It
// is never needed: a reader that cannot use it reads the whole partition. So it is written outside the
// shard's transactions, where it cannot hold up a stop.
//
// Its runs lie in pages, in the order of the offsets of their statuses. A run that changes moves
// to the end, so runs only ever leave a page, and a page that has kept its count is still true.
// A later index refers to such a page in place of writing it again.

// IndexRef says where the root of an index lies. It is zero for none.
type IndexRef struct {
	AsOf   int64 `json:"as_of"`
	Offset int64 `json:"offset"`
}

func (ref IndexRef) location() Location {
	return Location{Key: Key{Kind: KindIndex, Attempt: int(ref.AsOf)}, Offset: ref.Offset}
}

const runsInPage = 256

func isOfIndex(key Key) bool { return key.Kind == KindIndex || key.Kind == KindPage }

// indexState is what a State knows of the indexes in its partition.
type indexState struct {
	latest    IndexRef
	entries   map[Key]int // the chunks of each root and page that has not been deleted
	unindexed int64       // about how many bytes have been read since the latest
	removals  int64       // how many statuses and references have been seen to be deleted
}

func (s *indexState) add(entry Entry) {
	entry.Kind = shared(entry.Kind)
	if entry.Value == nil {
		delete(s.entries, entry.Key)
		return
	}
	s.entries[entry.Key] = entry.Chunks
	if entry.Kind == KindIndex {
		s.latest = IndexRef{AsOf: int64(entry.Attempt), Offset: entry.Offset}
		s.unindexed = 0
	}
}

// Index returns the partition's latest index, and about how many bytes lie after it.
func (s *State) Index() (latest IndexRef, unindexed int64) { return s.index.latest, s.index.unindexed }

// Draft is an index that is yet to be written. It shares nothing with its State that can change.
type Draft struct {
	asOf     int64
	previous IndexRef
	runs     func(yield func(*Run) bool)
	root     root
	entries  map[Key]int // the chunks of each root and page that has not been deleted
}

// Draft returns an index of the state as it is. The state must not be in the middle of a commit.
func (s *State) Draft() *Draft {
	d := &Draft{asOf: s.Next, previous: s.index.latest, runs: s.Runs(), entries: maps.Clone(s.index.entries)}
	d.root = root{Version: indexVersion, Removed: s.Checkpoint.Removed, Bookmarks: maps.Clone(s.Bookmarks), Feeds: s.Feeds.list()}

	d.root.References = map[string]indexedPlace{}
	for id, place := range s.References {
		d.root.References[id] = indexedPlace{Chunks: place.Chunks, Offset: place.Offset}
	}
	for _, period := range s.Periods {
		if period.IsStored() {
			d.root.Settings = append(d.root.Settings, Location{Key: period.Key(), Offset: period.Stored.Offset})
		}
	}
	return d
}

// AppendFunc writes a record outside any transaction, as [kafka.Client.Append] does.
type AppendFunc func(context.Context, kafka.Partition, kafka.Record) (offset int64, err error)

// Write stores the index, deletes what it does not use of earlier ones, and returns how many bytes it stored.
func (d *Draft) Write(ctx context.Context, scanner kafka.Scanner, id kafka.Partition, write AppendFunc) (size int64, _ error) {
	w := &indexWriter{draft: d, id: id, write: write}

	var previous root
	if d.previous != (IndexRef{}) {
		previous, _ = Partition{scanner, id, d.asOf}.readRoot(ctx, d.previous) // without it, every page is written
	}
	if err := w.writePages(ctx, slices.Collect(d.runs), previous.Pages); err != nil {
		return 0, err
	}

	for key, chunks := range d.entries {
		d.root.Entries = append(d.root.Entries, indexEntry{Key: key, Chunks: chunks})
	}
	value, err := json.Marshal(d.root)
	if err != nil {
		return 0, err
	}
	if _, _, err := w.store(ctx, Key{Kind: KindIndex, Attempt: int(d.asOf)}, value); err != nil {
		return 0, err
	}
	return w.size, w.deleteUnused(ctx)
}

type indexWriter struct {
	draft *Draft
	id    kafka.Partition
	write AppendFunc
	size  int64
}

// writePages keeps those of the old pages that are still true, and puts the other runs in new ones.
func (w *indexWriter) writePages(ctx context.Context, runs []*Run, old []page) error {
	var loose []*Run
	for i, p := range old {
		n := 0
		for n < len(runs) && runs[n].StatusAt < p.Before {
			n++
		}

		hasChanged := n != p.Runs
		hasRoom := i == len(old)-1 && n < runsInPage
		_, isStored := w.draft.entries[p.At.Key]
		if hasChanged || hasRoom || !isStored {
			loose = append(loose, runs[:n]...)
		} else {
			if err := w.addPages(ctx, loose); err != nil {
				return err
			}
			loose = nil
			w.draft.root.Pages = append(w.draft.root.Pages, p)
		}
		runs = runs[n:]
	}
	return w.addPages(ctx, append(loose, runs...))
}

func (w *indexWriter) addPages(ctx context.Context, runs []*Run) error {
	root := &w.draft.root
	for some := range slices.Chunk(runs, runsInPage) {
		key := Key{Kind: KindPage, Attempt: int(w.draft.asOf), Index: len(root.Pages)}
		value, err := encodePage(some)
		if err != nil {
			return err
		}

		at, chunks, err := w.store(ctx, key, value)
		if err != nil {
			return err
		}
		w.draft.entries[key] = chunks
		root.Pages = append(root.Pages, page{At: at, Runs: len(some), Before: some[len(some)-1].StatusAt + 1})
	}
	return nil
}

func (w *indexWriter) store(ctx context.Context, key Key, value []byte) (at Location, chunks int, _ error) {
	w.size += int64(len(value))
	records := key.Put(value)
	for i, record := range records {
		offset, err := w.write(ctx, w.id, record)
		if err != nil {
			return at, 0, err
		}
		if i == 0 {
			at = Location{Key: key, Offset: offset}
		}
	}
	return at, len(records), nil
}

func (w *indexWriter) deleteUnused(ctx context.Context) error {
	unused := maps.Clone(w.draft.entries)
	for _, p := range w.draft.root.Pages {
		delete(unused, p.At.Key)
	}

	for key, chunks := range unused {
		// The first chunk goes last, since a reader forgets the entry when that does.
		for _, tombstone := range slices.Backward(key.Delete(chunks)) {
			if _, err := w.write(ctx, w.id, tombstone); err != nil {
				return err
			}
		}
	}
	return nil
}
