package shard

import (
	"context"
	"slices"
	"time"

	"github.com/suffice-io/suffice/stream/internal/input"
)

// expiryEvery is the longest time between two searches for idle runs.
const expiryEvery = 5 * time.Second

// expire ends the runs that have waited too long.
//
// A run whose records may be in a backlog has not waited. So the ends of the inputs are noted at a
// cutoff, and runs are judged as of that moment once every input has been read that far.
func (s *Shard) expire(ctx context.Context) {
	if s.study.ExpireAfter == 0 || s.env.Now().Before(s.nextExpiry) {
		return
	}
	if s.expiryCutoff.IsZero() {
		s.setCutoff(ctx)
	}
	if s.expiryCutoff.IsZero() || slices.ContainsFunc(s.inputs, s.isBehindCutoff) {
		return
	}
	for _, r := range s.runs {
		if r.open && s.expiryCutoff.Sub(r.stored.Status.Updated) > s.study.ExpireAfter {
			s.announce(r, r.controller.Expire(), time.Time{})
			s.uncommitted.moved = true
		}
	}
	s.expiryCutoff = time.Time{}
	s.nextExpiry = s.env.Now().Add(min(s.study.ExpireAfter/4, expiryEvery))
}

// setCutoff does nothing if the broker cannot be asked. The next tick tries again.
func (s *Shard) setCutoff(ctx context.Context) {
	now := s.env.Now()
	for _, in := range s.inputs {
		end, err := s.env.Cluster.StableEnd(ctx, in.partition.ID)
		if err != nil {
			return
		}
		in.cutoff = end
	}
	s.expiryCutoff = now
}

func (s *Shard) isBehindCutoff(in *populationInput) bool {
	// A single run's input that waits for another population has been read as far as it can be.
	waitsForOthers := in.blocked != nil && !input.IsOutage(in.blocked) && !s.study.ByKey()
	return in.partition.Position.Next < in.cutoff && !waitsForOthers
}
