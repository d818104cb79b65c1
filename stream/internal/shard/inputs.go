package shard

import (
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// populationInput is a partition of one population, and the batch of it that is being worked through.
type populationInput struct {
	partition  *input.Partition
	population int
	decoder    *codec.Decoder
	sorter     *input.Sorter

	current  input.Fetched
	next     int // the place in that batch
	caughtUp bool
	lacksIDs bool // it has been warned of
	awaited  bool // its next batch has been waited for once
	// blocked is why the next record cannot be taken yet, and since when.
	blocked      error
	blockedSince time.Time
}

func (s *Shard) newInput(p kafka.Partition) *populationInput {
	population := s.env.Topics.PopulationOf(p)
	return &populationInput{
		partition:  input.NewPartition(p, s.writer.Checkpoint.Position(p)),
		population: population,
		decoder:    codec.NewDecoder(p.Topic, s.study.Sources[population].Encoding, s.env.Registry),
		sorter:     input.NewSorter(s.study, s.study.Sources[population], s.env.Registry),
	}
}

// waitsForRun reports whether the input is blocked by something that other records can change.
func (in *populationInput) waitsForRun() bool {
	return in.blocked != nil && !input.IsOutage(in.blocked)
}

// hasBacklog reports whether more was waiting than the current batch could hold.
func (in *populationInput) hasBacklog() bool {
	return in.current.Batch != nil && in.current.Batch.Next < in.current.Batch.Stable
}

func (s *Shard) unblock(in *populationInput) {
	if in.blocked != nil {
		in.blocked = nil
		s.env.Reporter.Moving(in.partition.ID)
	}
}

// peek returns an input's next record, or nil if none is at hand.
func (s *Shard) peek(in *populationInput) *kafka.Record {
	for {
		batch := in.current.Batch
		if batch != nil && in.next < len(batch.Records) {
			return &batch.Records[in.next]
		}
		if batch != nil {
			s.finishBatch(in, batch)
		}
		select {
		case in.current = <-in.partition.Batches:
			s.beginBatch(in, in.current.Batch)
		default:
			return nil
		}
	}
}

// isAhead reports whether a record that would begin a keyed run should let other inputs' records go
// first, because they are for runs that are open. In a backlog, that keeps the inputs in step, so
// that most runs begin and end within one commit.
func (s *Shard) isAhead(in *populationInput, record *kafka.Record) bool {
	if !s.study.ByKey() || s.runs[string(record.Key)] != nil {
		return false
	}

	return slices.ContainsFunc(s.inputs, func(other *populationInput) bool {
		if other == in || other.blocked != nil {
			return false
		}
		next := s.peekPatiently(other)
		if next == nil {
			return false
		}
		r := s.runs[string(next.Key)]
		return r != nil && r.open
	})
}

// batchWait is how long the other inputs wait for a batch that is known to be on its way.
const batchWait = 20 * time.Millisecond

// peekPatiently is peek, but waits briefly for a batch that is on its way. It waits only once for each batch.
func (s *Shard) peekPatiently(in *populationInput) *kafka.Record {
	record := s.peek(in)
	if record != nil {
		return record
	}
	isComing := in.partition.Position.Next < in.partition.Stable()
	if in.awaited || !isComing {
		return nil
	}

	in.awaited = true
	select {
	case in.current = <-in.partition.Batches:
		s.beginBatch(in, in.current.Batch)
	case <-time.After(batchWait):
	}
	return s.peek(in)
}

func (s *Shard) beginBatch(in *populationInput, batch *kafka.Batch) {
	in.next = 0
	in.caughtUp = false
	in.awaited = false

	if batch.Lost > 0 || batch.Rewound {
		s.lose(in, batch)
	}
	in.partition.Position = batch.From
}

func (s *Shard) finishBatch(in *populationInput, batch *kafka.Batch) {
	// If this were never journaled, retention could later make it look as if input had been lost.
	s.uncommitted.skipped = s.uncommitted.skipped || batch.After.Next != in.partition.Position.Next
	in.partition.Position = batch.After
	in.caughtUp = batch.Next >= batch.Stable

	in.current = input.Fetched{}
	if !s.uncommitted.moved {
		in.partition.SetDone(batch.Next) // only markers and aborted records were passed
	}

	batch.Release()
}

// lose notes input that could not be read, in every run that it may have been meant for.
func (s *Shard) lose(in *populationInput, batch *kafka.Batch) {
	loss := s.unreported(in, batch)
	s.env.Reporter.Loss(in.partition.ID, loss)

	checkpoint := &s.writer.Checkpoint
	if batch.Rewound {
		rewind := journal.Rewind{Partition: in.partition.ID, From: in.partition.Position.Next, To: batch.From.Next}
		checkpoint.Rewinds = append(checkpoint.Rewinds, rewind)
		rewindResets(checkpoint.Since, in.partition.ID, batch.From)
	}

	noted := journal.Loss{Records: loss.Lost, Rewound: batch.Rewound}
	checkpoint.Loss.Add(noted)
	checkpoint.LossAt = s.env.Now()
	s.uncommitted.moved = true

	for _, r := range s.runs {
		if r.open {
			r.status.Loss.Add(noted)
			s.uncommitted.touched[r] = true
		}
	}
}

// rewindResets moves the marks of resets back with a partition that was cut back or made again.
// Otherwise its new records would be taken for ones that came before those resets.
func rewindResets(since map[string][]journal.Mark, p kafka.Partition, from kafka.Position) {
	for _, marks := range since {
		for i, mark := range marks {
			// A reset that came after the topic was made again has its mark in the new one.
			inNewTopic := from.MaxTime == 0 && mark.TopicID != "" && mark.TopicID == from.TopicID
			if mark.Partition == p && !inNewTopic {
				marks[i].Offset = min(mark.Offset, from.Next)
			}
		}
	}
}

// idle reports whether no input has anything more to give. One that its run has blocked counts as having nothing.
func (s *Shard) idle() bool {
	return !slices.ContainsFunc(s.inputs, func(in *populationInput) bool {
		if in.blocked != nil {
			return input.IsOutage(in.blocked)
		}
		hasNewBatch := len(in.partition.Batches) > 0 && in.partition.Lag() > 0
		return !in.caughtUp || hasNewBatch
	})
}
