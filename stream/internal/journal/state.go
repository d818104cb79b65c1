package journal

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// State is what one partition of a journal says, apart from the observations' values.
type State struct {
	Checkpoint Checkpoint
	Runs       map[string]*Run
	Bookmarks  map[int32]Bookmark
	// Next is the offset up to which the partition has been read.
	Next int64

	assembler Assembler
	// midCommit is true if the last record of a commit that was read is not a whole checkpoint.
	midCommit bool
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

// NewState returns the state of an empty partition.
func NewState() *State {
	return &State{Runs: map[string]*Run{}, Bookmarks: map[int32]Bookmark{}, assembler: Assembler{Skip: KindObservation}}
}

// Add takes the partition's next committed record. Kinds of entry that a later release may add are kept track of, and otherwise ignored.
func (s *State) Add(record *kafka.Record) error {
	entry, whole, err := s.assembler.Add(record)
	if entry.Kind != KindBookmark {
		s.midCommit = !whole || entry.Kind != KindCheckpoint || entry.Value == nil
	}
	switch {
	case !whole:
		return err
	case entry.Value == nil:
		if run := s.Runs[entry.Run]; run != nil && run.Attempt == entry.Attempt {
			delete(run.Stored, entry.Key)
			if entry.Kind == KindStatus || len(run.Stored) == 0 {
				delete(s.Runs, entry.Run)
			}
		}
		return nil
	case entry.Kind == KindCheckpoint:
		s.Checkpoint = Checkpoint{}
		return entry.Decode(&s.Checkpoint)
	case entry.Kind == KindBookmark:
		var bookmark Bookmark
		err := entry.Decode(&bookmark)
		s.Bookmarks[int32(entry.Index)] = bookmark
		return err
	}
	run := s.Runs[entry.Run]
	if run == nil || run.Attempt != entry.Attempt {
		run = &Run{Name: entry.Run, Attempt: entry.Attempt, Stored: map[Key]int{}}
		s.Runs[entry.Run] = run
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

// Check refuses settings other than those under which the runs were made.
func (s *State) Check(settings Settings) error {
	for _, run := range s.Runs {
		if run.Status != nil {
			return settings.Check(s.Checkpoint.Settings)
		}
	}
	return nil
}

// CheckPopulations refuses populations other than those of the runs, or in another order.
func (s *State) CheckPopulations(names []string) error {
	for _, run := range s.Runs {
		if run.Status == nil {
			continue
		}
		var journaled []string
		for _, tally := range run.Status.Progress.Populations {
			journaled = append(journaled, tally.Name)
		}
		if !slices.Equal(names, journaled) {
			return fmt.Errorf("%w: its populations are %q, and the config's are %q", ErrSettings, journaled, names)
		}
		break // all the runs have the same
	}
	return nil
}
