package journal

import (
	"bytes"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Ledger is what one partition of a journal says, apart from the observations' values.
type Ledger struct {
	Checkpoint Checkpoint
	Runs       map[string]*Run
	Bookmarks  map[int32]Bookmark
	// Next is the offset up to which the partition has been read.
	Next int64

	assembler Assembler
}

// Run is the journal's account of one run. Its slices are never changed once set.
type Run struct {
	Name    string
	Attempt int
	// Status is nil only in what compaction has left of a deleted run, or half-way through a commit.
	Status  *Status
	Events  [][]byte
	Result  []byte
	Sources []byte
	// Stored is how many chunks each of its entries has, for when they are deleted.
	Stored map[Key]int
}

// NewLedger returns the ledger of an empty partition.
func NewLedger() *Ledger {
	return &Ledger{Runs: map[string]*Run{}, Bookmarks: map[int32]Bookmark{}, assembler: Assembler{Skip: KindObservation}}
}

// Add takes the partition's next committed record. Kinds of entry that a later release may add are kept track of, and otherwise ignored.
func (l *Ledger) Add(record *kafka.Record) error {
	entry, whole, err := l.assembler.Add(record)
	switch {
	case !whole:
		return err
	case entry.Value == nil:
		if run := l.Runs[entry.Run]; run != nil && run.Attempt == entry.Attempt {
			if delete(run.Stored, entry.Key); entry.Kind == KindStatus || len(run.Stored) == 0 {
				delete(l.Runs, entry.Run)
			}
		}
		return nil
	case entry.Kind == KindCheckpoint:
		l.Checkpoint = Checkpoint{}
		return entry.Decode(&l.Checkpoint)
	case entry.Kind == KindBookmark:
		var bookmark Bookmark
		err := entry.Decode(&bookmark)
		l.Bookmarks[int32(entry.Index)] = bookmark
		return err
	}
	run := l.Runs[entry.Run]
	if run == nil || run.Attempt != entry.Attempt {
		run = &Run{Name: entry.Run, Attempt: entry.Attempt, Stored: map[Key]int{}}
		l.Runs[entry.Run] = run
	}
	run.Stored[entry.Key] = max(run.Stored[entry.Key], entry.Chunks)
	switch entry.Kind {
	case KindStatus:
		run.Status = new(Status)
		return entry.Decode(run.Status)
	case KindEvent:
		if entry.Index == len(run.Events) {
			run.Events = append(run.Events, bytes.Clone(entry.Value))
		}
	case KindResult:
		run.Result = bytes.Clone(entry.Value)
	case KindSources:
		run.Sources = bytes.Clone(entry.Value)
	}
	return nil
}

// Check refuses settings other than those under which the ledger's runs were made.
func (l *Ledger) Check(settings Settings) error {
	for _, run := range l.Runs {
		if run.Status != nil {
			return settings.Check(l.Checkpoint.Settings)
		}
	}
	return nil
}
