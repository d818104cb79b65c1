package shard

import (
	"slices"

	"github.com/suffice-io/suffice/internal/numeric/pool"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// A run's observations are in the journal only so that it can be restored while it is open. They
// are therefore written at the commit, and never if a keyed run has finished by then.

// admitted is what a run remembers of its admitted observations.
type admitted struct {
	sources   []journal.Source      // of all of them
	names     []string              // of the last that had any
	sums      map[identity]checksum // the checksums of those that have ids
	chunks    []int32               // of each that is in the journal
	unwritten []journal.Sealed      // the values of the rest
}

// noteObservation takes an admitted observation for the next commit. asFloat32, if it is set, has its values ready.
func (s *Shard) noteObservation(r *run, o journal.Observation, asFloat32 []byte) {
	o.Named = o.Names != nil
	sameNames := slices.Equal(o.Names, r.admitted.names)
	r.admitted.remember(o)
	if sameNames {
		o.Names = nil
	}

	value := o.Encode(asFloat32)
	r.admitted.unwritten = append(r.admitted.unwritten, journal.Seal(value))
	s.uncommitted.unwritten += len(value)
	s.noteSource(r, o.Source)
}

// noteSource counts an admitted observation, and remembers where it came from.
func (s *Shard) noteSource(r *run, source journal.Source) {
	r.admitted.sources = append(r.admitted.sources, source)
	r.status.Admitted++

	at := s.env.Topics.MarkOf(s.study.Sources[source.Population], source)
	isPassed := func(since journal.Mark) bool { return since.Partition == at.Partition && !since.IsAfter(at) }
	if slices.ContainsFunc(r.status.Since, isPassed) {
		r.status.Since = slices.DeleteFunc(slices.Clone(r.status.Since), isPassed)
	}
}

// remember keeps what later records are compared with.
func (a *admitted) remember(o journal.Observation) {
	if o.Named {
		a.names = o.Names
	}
	if len(o.ID) == 0 {
		return
	}
	if a.sums == nil {
		a.sums = map[identity]checksum{}
	}
	a.sums[identity{o.Population, string(o.ID)}] = checksumOf(o.Values)
}

// putObservations journals those that are not yet written.
func (s *Shard) putObservations(r *run) {
	for _, sealed := range r.admitted.unwritten {
		chunks := s.writer.Put(r.key(journal.KindObservation, len(r.admitted.chunks)), sealed)
		r.admitted.chunks = append(r.admitted.chunks, int32(chunks))
		s.uncommitted.unwritten -= len(sealed.Value)
		s.writer.Recycle(sealed.Value)
	}
	r.admitted.unwritten = nil
}

// dropsObservations reports whether a run's observations leave the journal once it has finished.
func (s *Shard) dropsObservations(r *run) bool { return s.study.ByKey() && !r.status.Adapted }

// dropObservations leaves only a note of where a finished keyed run's observations came from.
func (s *Shard) dropObservations(r *run) {
	for _, sealed := range r.admitted.unwritten {
		s.uncommitted.unwritten -= len(sealed.Value)
		pool.Bytes.Give(sealed.Value)
	}
	r.admitted.unwritten = nil

	for i, chunks := range r.admitted.chunks {
		s.writer.Delete(r.key(journal.KindObservation, i), int(chunks))
	}
	s.writer.PutJSON(r.key(journal.KindSources, 0), journal.Sources{Observations: r.admitted.sources})
}
