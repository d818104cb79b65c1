package shard

import (
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// populationInput is a partition of one population, and the batch of it that is being worked through.
type populationInput struct {
	partition  *input.Partition
	population int
	decoder    *codec.Decoder

	current  input.Fetched
	next     int // the place in that batch
	caughtUp bool
	cutoff   int64 // the partition's end at the shard's expiryCutoff
	// blocked is why the next record cannot be taken yet, and since when.
	blocked      error
	blockedSince time.Time
}

func (s *Shard) newInput(p kafka.Partition) *populationInput {
	population := slices.IndexFunc(s.study.Sources, func(source config.Source) bool { return source.Topic == p.Topic })
	return &populationInput{
		partition:  input.NewPartition(p, s.writer.Checkpoint.Position(p)),
		population: population,
		decoder:    codec.NewDecoder(s.study.Sources[population].Encoding, s.env.Registry),
	}
}

// pass moves beyond the record that peek returned.
func (in *populationInput) pass(record *kafka.Record) {
	in.partition.Position.Pass(record)
	in.next++
	in.blocked = nil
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

func (s *Shard) beginBatch(in *populationInput, batch *kafka.Batch) {
	in.next = 0
	in.caughtUp = false
	if batch.Lost > 0 || batch.Rewound {
		s.lose(in, batch)
	}
}

func (s *Shard) finishBatch(in *populationInput, batch *kafka.Batch) {
	in.partition.Position.Next = batch.Next
	in.caughtUp = batch.Next >= batch.Stable
	in.current = input.Fetched{}
	if !s.uncommitted.moved {
		in.partition.SetDone(batch.Next) // only markers and aborted records were passed
	}
	batch.Release()
}

// lose notes input that could not be read, in every run that it may have been meant for.
func (s *Shard) lose(in *populationInput, batch *kafka.Batch) {
	s.env.Reporter.Loss(in.partition.ID, batch)
	checkpoint := &s.writer.Checkpoint
	if batch.Rewound {
		in.partition.Position = kafka.Position{}
		in.cutoff = 0
		checkpoint.Since = nil
	}
	loss := journal.Loss{Records: batch.Lost, Rewound: batch.Rewound}
	checkpoint.Loss.Add(loss)
	checkpoint.LossAt = s.env.Now()
	s.uncommitted.moved = true
	for _, r := range s.runs {
		if r.open {
			r.stored.Status.Loss.Add(loss)
			s.uncommitted.touched[r] = true
		}
	}
}

// idle reports whether no input has anything more to give, but for those that a run has blocked.
func (s *Shard) idle() bool {
	return !slices.ContainsFunc(s.inputs, func(in *populationInput) bool {
		if in.blocked != nil {
			return input.IsOutage(in.blocked)
		}
		return !in.caughtUp || len(in.partition.Batches) > 0 && in.partition.Lag() > 0
	})
}
