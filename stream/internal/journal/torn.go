package journal

import (
	"slices"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// A commit is one transaction, so its entries should never be seen without the checkpoint that ends it.
// A broker that has lost data in a crash can still show them. A State therefore holds entries back
// until it has their checkpoint. If the next owner finds that none will come, it names them in every
// checkpoint from then on, and all readers pass over them.

// Torn is the part of a commit that a broker kept without its checkpoint.
type Torn struct {
	First int64 `json:"first"` // offset
	Last  int64 `json:"last"`
	// These bound its records' timestamps. In a copy of the journal, other records may have those offsets.
	Earliest int64 `json:"earliest"`
	Latest   int64 `json:"latest"`
}

// with returns the stretch that also takes in the next record. t may be nil.
func (t *Torn) with(record *kafka.Record) *Torn {
	if t == nil {
		return &Torn{First: record.Offset, Last: record.Offset, Earliest: record.Time, Latest: record.Time}
	}
	t.Last = record.Offset
	t.Earliest = min(t.Earliest, record.Time)
	t.Latest = max(t.Latest, record.Time)
	return t
}

// heldEntry is an entry, and the timestamp of the record that completed it.
type heldEntry struct {
	Entry
	time int64
}

func (e heldEntry) isIn(torn []Torn) bool {
	return slices.ContainsFunc(torn, func(t Torn) bool {
		atItsOffsets := t.First <= e.Offset && e.Offset <= t.Last
		atItsTime := t.Earliest <= e.time && e.time <= t.Latest
		return atItsOffsets && atItsTime
	})
}

// Unfinished returns the records that have come since the last checkpoint, or nil if there are none.
func (s *State) Unfinished() *Torn {
	if s.unfinished == nil {
		return nil
	}
	return new(*s.unfinished)
}

// expect tells a state of a checkpoint that lies ahead of it. The entries before that need not be held,
// which matters because compaction leaves no earlier checkpoints among them.
func (s *State) expect(last lastCheckpoint) {
	s.checkpointAhead = last.offset
	s.tornAhead = last.Torn
}

// addToCommit takes an entry that is part of a commit.
func (s *State) addToCommit(entry heldEntry) error {
	switch {
	case entry.Kind == KindCheckpoint && entry.Value != nil:
		return s.finishCommit(entry.Entry)
	case entry.Offset >= s.checkpointAhead:
		entry.Value = slices.Clone(entry.Value)
		s.held = append(s.held, entry)
		return nil
	case entry.isIn(s.tornAhead):
		return nil
	}
	return s.addEntry(entry.Entry)
}

// finishCommit applies the entries that were waiting for a checkpoint, and then that checkpoint.
func (s *State) finishCommit(entry Entry) error {
	var checkpoint Checkpoint
	if err := entry.Decode(&checkpoint); err != nil {
		return err
	}

	held := s.held
	s.held = nil
	s.unfinished = nil
	s.midCommit = false
	for _, e := range held {
		if e.isIn(checkpoint.Torn) {
			continue
		}
		if err := s.addEntry(e.Entry); err != nil {
			return err
		}
	}

	s.Checkpoint = checkpoint
	s.Periods = s.Periods.afterCheckpoint(&s.Checkpoint)
	s.keepReceipts()
	return nil
}

// holdsRuns reports whether any run is waiting for a checkpoint.
func (s *State) holdsRuns() bool {
	return slices.ContainsFunc(s.held, func(e heldEntry) bool { return e.Kind == KindStatus && e.Value != nil })
}
