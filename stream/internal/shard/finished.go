package shard

import (
	"container/list"
	"context"
	"fmt"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// A shard lets go of a finished run once the view has it. A later record for that run is surplus,
// unless the run has a classifier to audit; the run is then fetched from the journal again.

// recentBytes is how much a shard keeps of the finished runs that last had a record, since an
// instrument often sends a few more after its stop.
const recentBytes = 8 << 20

// recent is the finished runs that a shard still has in memory, from the least recently used on.
type recent struct {
	runs  list.List // of *run
	bytes int64
}

// keep adds a finished run, or moves it to the end.
func (k *recent) keep(r *run) {
	k.drop(r)
	r.kept = k.runs.PushBack(r)
	r.keptBytes = r.controller.Footprint()
	k.bytes += r.keptBytes
}

func (k *recent) drop(r *run) {
	if r.kept != nil {
		k.runs.Remove(r.kept)
		k.bytes -= r.keptBytes
		r.kept = nil
	}
}

// letGo forgets what the view can now be asked for.
func (s *Shard) letGo() {
	seen := s.env.View.Checkpoint(s.index).Commit
	for key, commit := range s.removed {
		if commit <= seen {
			delete(s.removed, key)
		}
	}

	for s.recent.bytes > recentBytes && s.recent.runs.Len() > 1 {
		oldest := s.recent.runs.Front().Value.(*run)
		if !s.isInView(oldest, seen) {
			return
		}
		s.forget(oldest)
	}
}

// isInView reports whether a view that has seen a commit knows all there is of a run.
func (s *Shard) isInView(r *run, seen int64) bool {
	return r.commit <= seen && !s.uncommitted.touched[r]
}

func (s *Shard) forget(r *run) {
	s.recent.drop(r)
	delete(s.runs, r.name)
}

// find returns the run of a key, or nil if there is none. For a run that has ended and has no more use
// for records, it may return nil and isOver.
func (s *Shard) find(ctx context.Context, key string) (_ *run, isOver bool, _ error) {
	if r := s.runs[key]; r != nil || s.removed[key] != 0 {
		return r, false, nil
	}

	stored, found := s.env.View.FindIn(s.index, key)
	switch {
	case !found:
		return nil, false, nil
	case !stored.Finished():
		return nil, false, ErrTakenOver // we have all the open runs that we know of
	case !s.audits(stored):
		return nil, true, nil
	}

	r, err := s.revive(ctx, stored)
	return r, false, err
}

// audits reports whether a finished run goes on taking records. One that was made under earlier
// settings cannot be held to the present ones.
func (s *Shard) audits(stored view.Run) bool {
	if !s.info.Audits || !stored.Status.Serves() {
		return false
	}
	settings, err := s.env.View.Settings(stored)
	return err == nil && settings.Equal(s.env.Topics.Settings)
}

// revive brings a finished classifier back for its audit.
func (s *Shard) revive(ctx context.Context, stored view.Run) (*run, error) {
	status, err := s.env.View.Status(ctx, stored)
	if err != nil {
		return nil, err
	}
	// A model that has been replaced is audited no more.
	var model *procedures.Model
	if status.HasModel && (!status.ServesAnother() || status.OwnModelWaits()) {
		if model, err = s.env.View.Model(ctx, stored); err != nil {
			return nil, err
		}
	}

	r := s.newRun(stored.Name, stored.Attempt, status, nil)
	if err := r.controller.Restore(status.Snapshot, model); err != nil {
		return nil, fmt.Errorf("%w: run %q: %w", journal.ErrFormat, stored.Name, err)
	}
	r.tallies = r.controller.Progress().Populations
	s.runs[r.name] = r
	s.recent.keep(r)
	return r, nil
}
