package shard

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// A lot is judged against the reference with which it began. So the shard journals each reference in the
// commit of its first lot, and keeps it for as long as any lot names it.

// referenceWait is the longest that a shard's other work waits while the reference is looked up.
const referenceWait = 2 * time.Second

// referenceFor returns the reference for a run that an input's next record begins, or nil if the study has none.
// A lot that was sent after a new reference went into service gets that one.
func (s *Shard) referenceFor(ctx context.Context, in *populationInput) (*procedures.LotReference, error) {
	if s.env.Reference == nil {
		return nil, nil
	}

	since := in.current.At
	if in.blocked != nil {
		since = time.Now()
	}
	ctx, cancel := context.WithTimeout(ctx, referenceWait)
	defer cancel()
	return s.env.Reference(ctx, since)
}

// keepReference journals a lot's reference unless the journal has it, and then deletes those that no lot names.
func (s *Shard) keepReference(reference *procedures.LotReference) {
	if reference == nil || s.references[reference.ID()].Chunks > 0 {
		return
	}

	value, err := journal.EncodeModel(reference.Model())
	s.writer.FailIf(err)
	chunks := s.writer.Put(journal.ReferenceKey(reference.ID()), journal.Seal(value))
	s.references[reference.ID()] = journal.Place{Chunks: int32(chunks)}

	// Any run that the view does not have yet is still in memory.
	named := map[string]bool{}
	for stored := range s.env.View.Shard(s.index).Runs {
		named[stored.Status.ReferenceID] = true
	}
	for _, r := range s.runs {
		named[r.status.ReferenceID] = true
	}

	for id, place := range s.references {
		if !named[id] {
			s.writer.Delete(journal.ReferenceKey(id), int(place.Chunks))
			s.writer.Checkpoint.Removed++
			delete(s.references, id)
		}
	}
}
