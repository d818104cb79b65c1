package retention

import (
	"context"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// needs has, for each partition, the offset from which some study needs it. A partition that is absent is needed whole.
type needs map[kafka.Partition]int64

// from notes one more need.
func (n needs) from(p kafka.Partition, offset int64) {
	p = p.Whole()
	if earlier, isNoted := n[p]; !isNoted || offset < earlier {
		n[p] = offset
	}
}

// survey finds what one study needs.
type survey struct {
	Study
	cluster    Cluster
	needs      needs
	beginnings *beginnings
}

func (s *Sweeper) findNeeds(ctx context.Context, served []Study) (needs, error) {
	found := needs{}
	for _, study := range served {
		one := survey{Study: study, cluster: s.Cluster, needs: found, beginnings: &s.beginnings}
		if err := one.run(ctx); err != nil {
			return nil, err
		}
	}
	s.beginnings.forgetUnused()
	return found, nil
}

func (s survey) run(ctx context.Context) error {
	names := s.Topics.Study.Topics
	outputs := slices.Concat(s.Topics.Every(names.Predictions), s.Topics.Every(names.Rejected))
	for _, p := range outputs {
		stable, err := s.cluster.StableEnd(ctx, p)
		if err != nil {
			return err
		}
		s.needs.from(p, stable)
	}

	for _, p := range s.Topics.Every(names.Journal) {
		state, err := s.View.CatchUp(ctx, p.Index, s.cluster.StableEnd)
		if err != nil {
			return err
		}
		if err := s.ofInputs(ctx, p.Index, state); err != nil {
			return err
		}
		if err := s.ofOutbox(ctx, state); err != nil {
			return err
		}
	}

	for _, p := range s.Topics.Every(names.Queries) {
		if err := s.ofScoring(ctx, p, outputs); err != nil {
			return err
		}
	}
	return nil
}

// ofInputs notes what a shard has yet to read, and all that has come since any of its runs began. A revision
// or an export reads those records again, with those that came after a stop.
func (s survey) ofInputs(ctx context.Context, shard int32, state view.Shard) error {
	for _, p := range s.Topics.Inputs(shard) {
		if err := s.ofReader(ctx, p, state.Checkpoint.Position(p)); err != nil {
			return err
		}
	}

	return s.beginnings.each(ctx, s.Study, shard, state, func(first journal.Mark) {
		first, _ = state.Checkpoint.Rewinds.Follow(first)
		s.needs.from(first.Partition, first.Offset)
	})
}

// ofReader notes what lies after a position, and the last record before it, by which a reader knows its log.
func (s survey) ofReader(ctx context.Context, p kafka.Partition, at kafka.Position) error {
	_, isOfAnotherLog, err := s.cluster.Rewinds(ctx, p, at)
	switch {
	case isOfAnotherLog:
		s.needs.from(p, 0)
	case at.LastTime != 0:
		s.needs.from(p, at.LastOffset)
	default:
		s.needs.from(p, at.Next)
	}
	return err
}

// ofOutbox notes where a shard's next owner would look for the dead letters that are in its outbox.
func (s survey) ofOutbox(ctx context.Context, state view.Shard) error {
	if !slices.ContainsFunc(state.Checkpoint.Outbox, func(m journal.Message) bool { return m.Rejected }) {
		return nil
	}
	return s.ofSearch(ctx, state.Checkpoint.Marks)
}

// ofScoring notes the queries after a partition's bookmark, and where its next owner would look for their answers.
func (s survey) ofScoring(ctx context.Context, queries kafka.Partition, outputs []kafka.Partition) error {
	bookmark := s.View.Bookmark(queries)
	_, isOfAnotherLog, err := s.cluster.Rewinds(ctx, queries, bookmark.Position)
	if err != nil {
		return err
	}
	if bookmark.Topic != queries.Topic || isOfAnotherLog {
		bookmark = journal.Bookmark{}
		for _, p := range outputs {
			bookmark.Marks = append(bookmark.Marks, journal.Mark{Partition: p})
		}
	}
	if err := s.ofReader(ctx, queries, bookmark.Position); err != nil {
		return err
	}

	end, err := s.cluster.End(ctx, queries)
	if err != nil || bookmark.Next >= end {
		return err // there is no query whose answer would be looked for
	}
	return s.ofSearch(ctx, bookmark.Marks)
}

// ofSearch notes what a search from some marks would read.
func (s survey) ofSearch(ctx context.Context, marks []journal.Mark) error {
	for _, mark := range marks {
		if !s.Topics.Has(mark.Partition) {
			continue
		}
		end, err := s.cluster.End(ctx, mark.Partition)
		if err != nil {
			return err
		}

		if mark.Offset > end {
			mark.Offset = 0 // the topic was made again
		}
		s.needs.from(mark.Partition, mark.Offset)
	}
	return nil
}
