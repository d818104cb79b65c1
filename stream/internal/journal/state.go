package journal

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/btree"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// State is what one partition of a journal says, as of its latest checkpoint.
// It leaves observations and results where they lie.
type State struct {
	Checkpoint Checkpoint
	Periods    Periods
	Bookmarks  map[int32]Bookmark
	Feeds      Feeds
	References References
	Refusals   Refusals
	// Next is the offset up to which the partition has been read.
	Next int64
	// Changed, if set, is told of each run that has a new status or is gone.
	Changed func(run string)

	runs map[string]*Run
	// byAge has those that have a status, in the order in which they last had a new one.
	byAge    *btree.BTreeG[*Run]
	index    indexState
	receipts []Receipt // of the latest commits

	assembler Assembler
	// midCommit is true if the last record of a commit that was read is not a whole checkpoint.
	midCommit bool
	// These are the entries that wait for a checkpoint, and where they lie.
	held       []heldEntry
	unfinished *Torn
	// These are the offset of a checkpoint that is known to come, and what it says is torn.
	checkpointAhead int64
	tornAhead       []Torn
}

// isBulk picks the entries whose values a State does not read.
func isBulk(key Key) bool {
	switch key.Kind {
	case KindObservation, KindResult, KindSources, KindModel, KindReference:
		return true
	}
	return isOfIndex(key)
}

// blank stands for any value that is not read.
var blank [chunkSize]byte

// Outline returns a copy of some records in which the values that a State does not read are blank, so
// that their memory can be used again.
func Outline(records []kafka.Record) []kafka.Record {
	outline := slices.Clone(records)
	for i := range outline {
		record := &outline[i]
		if key, _, err := keyOf(record); err == nil && isBulk(key) && record.Value != nil {
			record.Value = blank[:len(record.Value)]
		}
	}
	return outline
}

// NewState returns the state of an empty partition.
func NewState() *State {
	return &State{
		Bookmarks:  map[int32]Bookmark{},
		Feeds:      Feeds{},
		References: References{},
		runs:       map[string]*Run{},
		byAge:      btree.NewBTreeG(func(a, b *Run) bool { return a.StatusAt < b.StatusAt }),
		index:      indexState{entries: map[Key]int{}},
		assembler:  Assembler{Skip: isBulk},
	}
}

// Run returns a run as of its latest entry, or nil. Its Status may be nil.
func (s *State) Run(name string) *Run { return s.runs[name] }

// Runs returns the runs as they are now, from the least recently changed on. The call is cheap, and
// the runs can be gone through while the state moves on.
func (s *State) Runs() func(yield func(*Run) bool) { return s.byAge.Copy().Scan }

// Reached says how far the state has come.
func (s *State) Reached() (next int64, midCommit bool) { return s.Next, s.midCommit }

// PassTo notes that the partition has no more committed records before an offset.
func (s *State) PassTo(offset int64) { s.Next = max(s.Next, offset) }

// MidCommit reports whether the state has read a part of a commit, and waits for the rest.
func (s *State) MidCommit() bool { return s.midCommit }

// Add takes the partition's next committed record, and passes over one that it has had.
// Kinds of entry that a later release may add are kept track of, and otherwise ignored.
func (s *State) Add(record *kafka.Record) error {
	if record.Offset < s.Next {
		return nil
	}

	entry, whole, err := s.assembler.Add(record)
	if err != nil {
		return err
	}

	// Bookmarks, feeds, refusals and indexes are written outside the shard's commits.
	isOfCommit := entry.Kind != KindBookmark && entry.Kind != KindFeed && entry.Kind != KindRefusal && !isOfIndex(entry.Key)
	if isOfCommit {
		s.midCommit = true
		s.unfinished = s.unfinished.with(record)
	}

	switch {
	case whole && isOfCommit:
		err = s.addToCommit(heldEntry{Entry: entry, time: record.Time})
	case whole:
		err = s.addEntry(entry)
	}
	if err != nil {
		return err
	}

	s.Next = record.Offset + 1
	s.index.unindexed += int64(record.Size())
	return nil
}

func (s *State) addEntry(entry Entry) (err error) {
	switch {
	case isOfIndex(entry.Key):
		s.index.add(entry)
		return nil
	case entry.Kind == KindSettings:
		s.Periods, err = s.Periods.after(entry)
		return err
	case entry.Kind == KindReference:
		s.addReference(entry)
		return nil
	case entry.Kind == KindFeed:
		return s.Feeds.add(entry)
	case entry.Kind == KindRefusal:
		s.Refusals, err = s.Refusals.after(entry)
		return err
	case entry.Value == nil:
		s.delete(entry.Key)
		return nil
	case entry.Kind == KindBookmark:
		var bookmark Bookmark
		err := entry.Decode(&bookmark)
		s.Bookmarks[int32(entry.Index)] = bookmark
		return err
	}
	return s.addToRun(entry)
}

// addToRun takes an entry of a run. One of another attempt replaces the run.
func (s *State) addToRun(entry Entry) error {
	run := s.runs[entry.Run]
	if run == nil || run.Attempt != entry.Attempt {
		s.remove(entry.Run)
		run = &Run{Name: strings.Clone(entry.Run), Attempt: entry.Attempt}
	}

	next, err := run.with(entry)
	if err != nil {
		return err
	}

	s.runs[next.Name] = next
	if entry.Kind == KindStatus {
		s.unlist(run)
		s.byAge.Set(next)
		s.tell(next.Name)
	}
	return nil
}

func (s *State) delete(key Key) {
	if key.Kind == KindStatus {
		s.index.removals++
	}

	run := s.runs[key.Run]
	if run == nil || run.Attempt != key.Attempt {
		return
	}

	rest := run.without(key)
	isEmpty := len(rest.Places) == 0 && len(rest.Observations) == 0
	if key.Kind == KindStatus || isEmpty {
		s.remove(run.Name)
	} else {
		s.runs[run.Name] = rest
	}
}

func (s *State) remove(name string) {
	run := s.runs[name]
	if run == nil {
		return
	}
	delete(s.runs, name)
	s.unlist(run)
	s.tell(name)
}

func (s *State) unlist(run *Run) {
	if run.Status != nil {
		s.byAge.Delete(run)
	}
}

func (s *State) tell(name string) {
	if s.Changed != nil {
		s.Changed(name)
	}
}

// Check refuses settings other than those under which runs now begin, if there are any runs.
func (s *State) Check(config *Settings) error {
	journaled := s.Periods.Latest()
	switch {
	case s.Checkpoint.Commit == 0 && s.holdsRuns():
		return Lacking(errors.New("there are runs but no checkpoint"))
	case s.byAge.Len() == 0:
		return nil
	case journaled == nil:
		return Lacking(errors.New("there are runs but no settings"))
	case !config.Equal(journaled):
		return &Mismatch{Config: config, Journaled: journaled}
	}
	return nil
}

// CheckPopulations refuses populations other than those of the runs, or in another order.
func (s *State) CheckPopulations(names []string) error {
	run, found := s.byAge.Min() // all the runs have the same
	if !found {
		return nil
	}
	if journaled := run.Populations(); !slices.Equal(names, journaled) {
		return fmt.Errorf("%w: its populations are %q, and the config's are %q", ErrSettings, journaled, names)
	}
	return nil
}
