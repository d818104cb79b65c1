package shard

import (
	"slices"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/spare"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// A run's observations are in the journal only so that it can be restored while it is open. They
// are therefore written at the commit, and never if a keyed run has finished by then.

// admitted is what a run remembers of its admitted observations.
type admitted struct {
	sources   []journal.Source // of all of them
	names     []string         // of the last that had any
	chunks    []int32          // of each that is in the journal
	unwritten [][]byte         // the values of the rest
}

// noteObservation takes an admitted observation for the next commit.
func (s *Shard) noteObservation(r *run, in *populationInput, record *kafka.Record, vector codec.Vector) {
	source := journal.Source{Population: in.population, Partition: in.partition.ID.Index, Offset: record.Offset, Time: record.Time}
	observation := journal.Observation{Source: source, ID: []byte(vector.ID), Values: vector.Values, Named: vector.Names != nil}
	if observation.Named && !slices.Equal(vector.Names, r.admitted.names) {
		observation.Names = vector.Names
		r.admitted.names = vector.Names
	}
	value := observation.Encode(vector.Float32)
	r.admitted.unwritten = append(r.admitted.unwritten, value)
	r.admitted.sources = append(r.admitted.sources, source)
	s.uncommitted.unwritten += len(value)
	r.status.Admitted++
	r.tallies[in.population].Held++ // until tally finds what became of it
}

// putObservations journals those that are not yet written.
func (s *Shard) putObservations(r *run) {
	for _, value := range r.admitted.unwritten {
		chunks := s.writer.Put(r.key(journal.KindObservation, len(r.admitted.chunks)), value)
		r.admitted.chunks = append(r.admitted.chunks, int32(chunks))
		s.uncommitted.unwritten -= len(value)
		s.writer.Recycle(value)
	}
	r.admitted.unwritten = nil
}

// dropObservations leaves only a note of where a finished keyed run's observations came from.
func (s *Shard) dropObservations(r *run) {
	for _, value := range r.admitted.unwritten {
		s.uncommitted.unwritten -= len(value)
		spare.Bytes.Give(value)
	}
	r.admitted.unwritten = nil
	for i, chunks := range r.admitted.chunks {
		s.writer.Delete(r.key(journal.KindObservation, i), int(chunks))
	}
	s.writer.PutJSON(r.key(journal.KindSources, 0), journal.Sources{Observations: r.admitted.sources})
}
