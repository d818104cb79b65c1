package revise

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// shardDrafts is the revision of one shard.
type shardDrafts struct {
	reviser *reviser
	index   int32
	first   view.Shard // the state that it is first prepared on

	drafts map[string]*draft
	lost   map[string]*journal.Run // the finished runs that are passed over
}

// prepare brings the drafts up to a state of the shard.
func (s *shardDrafts) prepare(ctx context.Context, state view.Shard) error {
	runs, err := s.reviser.choose(state)
	if err != nil {
		return err
	}
	known, fresh, err := s.match(runs)
	if err != nil {
		return err
	}

	r := s.reviser
	if err := r.reader.CatchUp(ctx, s.index, state, known, r.spool); err != nil {
		return err
	}
	pasts, err := r.reader.Gather(ctx, s.index, state, fresh, r.spool)
	if err != nil {
		return err
	}

	for _, past := range slices.Concat(known, pasts) {
		if err := s.take(ctx, state, past); err != nil {
			return err
		}
	}
	return nil
}

// match returns the pasts of the chosen runs that have drafts, and the runs that have none. It drops the
// drafts of runs that have finished or been removed, and so are no longer chosen.
func (s *shardDrafts) match(runs []*journal.Run) (known []*history.Past, fresh []*journal.Run, _ error) {
	chosen := map[string]*draft{}
	for _, run := range runs {
		d := s.drafts[run.Name]
		switch {
		case s.lost[run.Name] != nil:
		case d == nil:
			if err := s.checkPopulations(run); err != nil {
				return nil, nil, err
			}
			fresh = append(fresh, run)
		case d.past.Run.Attempt != run.Attempt:
			return nil, nil, commit.Refuse("run %q was reset or revised by someone else meanwhile; look at it again", run.Name)
		default:
			d.past.Run.Run = run
			known = append(known, d.past)
			chosen[run.Name] = d
		}
	}

	if named := s.reviser.request.Run; s.drafts[named] != nil && chosen[named] == nil {
		return nil, nil, commit.Refuse("run %q was removed meanwhile", named)
	}
	s.drafts = chosen
	return known, fresh, nil
}

func (s *shardDrafts) checkPopulations(run *journal.Run) error {
	for i := range run.Status.Progress.Populations {
		if _, err := s.reviser.reader.SourceOf(run, i); err != nil {
			return commit.Refuse("%w, or start afresh with `suffice reset`", err)
		}
	}
	return nil
}

// take makes a run's draft, or adds to it what has been gathered since.
func (s *shardDrafts) take(ctx context.Context, state view.Shard, past *history.Past) (err error) {
	r := s.reviser
	switch {
	case past.Lost != nil:
		return s.passOver(past)
	case past.LaterLost != nil && !r.request.SkipLost:
		return commit.Refuse("run %q: %w (--skip-lost goes on without them); nothing has been changed", past.Run.Name, past.LaterLost)
	}

	d := s.drafts[past.Run.Name]
	if d == nil {
		d, err = s.begin(ctx, state, past)
	} else {
		err = d.addLater()
	}
	if err != nil {
		return err
	}
	return r.try(d)
}

func (s *shardDrafts) begin(ctx context.Context, state view.Shard, past *history.Past) (*draft, error) {
	r := s.reviser
	study := r.env.Topics.Study
	settings := r.env.Topics.Settings.BoundTo(past.Reference)
	if past.Reference != nil {
		if _, err := past.Reference.Check(study.Study); err != nil {
			return nil, commit.Refuse("lot %q keeps the reference with which it began: %w; nothing has been changed", past.Run.Name, err)
		}
	}

	d, err := newDraft(study, settings, r.spool, past, procedures.Revision{At: r.at, Changes: settings.Changes(past.Settings)})
	if err != nil {
		return nil, err
	}
	s.drafts[past.Run.Name] = d

	if past.Run.Name != r.request.Run {
		return d, nil
	}
	if r.request.Undo != 0 {
		return d, s.undo(ctx, state, d)
	}
	return d, d.withdraw(r.request, settings.Intake(study.PopulationNames()))
}

// passOver leaves a finished run whose observations are lost as it is, if the request allows that.
func (s *shardDrafts) passOver(past *history.Past) error {
	r := s.reviser
	name := past.Run.Name
	switch {
	case name == r.request.Run:
		return commit.Refuse("%w; nothing has been changed", past.Lost)
	case !r.request.SkipLost:
		return commit.Refuse("run %q: %w (--skip-lost leaves such runs as they are); nothing has been changed", name, past.Lost)
	case !r.hasConfigsPopulations(past.Run.Run):
		return commit.Refuse("run %q: %w, so it cannot be given the new populations, and all runs must have the same; "+
			"first remove it with `suffice reset --run` under the old config; nothing has been changed", name, past.Lost)
	}

	s.lost[name] = past.Run.Run
	return nil
}

// commit stores the drafts, with whatever the shard's worker has dealt with in the meantime.
func (s *shardDrafts) commit(ctx context.Context) (revised []Revised, err error) {
	var attempt int
	if len(s.drafts) > 0 || s.first.Mismatch != nil {
		attempt, err = shard.Rewrite(ctx, s.reviser.env, s.index, func(state view.Shard) ([]shard.Restart, error) {
			if err := s.prepare(ctx, state); err != nil {
				return nil, err
			}
			return s.restarts(), nil
		})
	}
	if err != nil {
		return nil, err
	}

	for _, d := range s.drafts {
		revised = append(revised, d.report(attempt))
	}
	for _, run := range s.lost {
		revised = append(revised, Revised{Run: run.Name, Attempt: run.Attempt, Progress: run.Status.Progress, Lost: true})
	}
	slices.SortFunc(revised, func(a, b Revised) int { return strings.Compare(a.Run, b.Run) })
	return revised, nil
}

func (s *shardDrafts) restarts() (restarts []shard.Restart) {
	for _, name := range slices.Sorted(maps.Keys(s.drafts)) {
		restarts = append(restarts, s.drafts[name].restart())
	}
	return restarts
}
