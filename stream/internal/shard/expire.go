package shard

import (
	"context"
	"slices"
	"time"

	"github.com/suffice-io/suffice/stream/internal/journal"
)

// expire ends the open runs that have waited too long.
func (s *Shard) expire(ctx context.Context) {
	after := s.study.ExpireAfter
	if after == 0 || s.env.Now().Before(s.expiry.next) {
		return
	}
	if !s.reached(ctx, &s.expiry, s.env.Topics.Inputs(s.index)) {
		return
	}

	for _, r := range s.runs {
		if r.open && !r.status.IsDormant() && s.expiry.at.Sub(r.status.Updated) > after {
			s.announce(r, r.controller.Expire(), time.Time{})
			s.countReports(r)
			s.uncommitted.moved = true
		}
	}

	s.rest(&s.expiry, after)
}

// removedAtOnce keeps a commit that removes runs short, so that it holds up no stop for long.
const removedAtOnce = 1000

// retire removes the finished runs that have been retained for long enough. Queries that were sent
// in time are answered first.
func (s *Shard) retire(ctx context.Context) {
	retain := s.study.Retain
	if retain == 0 || s.env.Now().Before(s.retention.next) {
		return
	}
	if s.retention.at.IsZero() && s.idleSince(s.env.Now().Add(-retain), 1) == nil {
		s.rest(&s.retention, retain)
		return
	}

	inputs := slices.Concat(s.env.Topics.Inputs(s.index), s.env.Topics.Every(s.study.Topics.Queries))
	if !s.reached(ctx, &s.retention, inputs) {
		return
	}

	runs := s.idleSince(s.retention.at.Add(-retain), removedAtOnce)
	s.remove(runs)
	if len(runs) < removedAtOnce {
		s.rest(&s.retention, retain)
	}
}

// idleSince returns at most so many of the finished runs that nothing has happened to since a moment.
func (s *Shard) idleSince(moment time.Time, most int) (runs []*journal.Run) {
	state := s.env.View.Shard(s.index)
	for stored := range state.Runs {
		if !stored.Finished() || s.removed[stored.Name] != 0 {
			continue
		}
		if r := s.runs[stored.Name]; r != nil && !s.isInView(r, state.Checkpoint.Commit) {
			continue // the view does not have its latest status
		}
		if stored.IdleSince().After(moment) || len(runs) == most {
			break
		}
		runs = append(runs, stored)
	}
	return runs
}

func (s *Shard) remove(runs []*journal.Run) {
	if runs == nil {
		return
	}

	for _, stored := range runs {
		s.writer.Remove(stored)
		s.removed[stored.Name] = s.writer.Checkpoint.Commit + 1
		if r := s.runs[stored.Name]; r != nil {
			s.forget(r)
		}
	}

	s.writer.Checkpoint.Resets++ // so that a run that takes up one of these keys has other event ids
	s.uncommitted.counts = append(s.uncommitted.counts, func() { s.env.Metrics.Retired.Add(float64(len(runs))) })
	s.uncommitted.moved = true
}
