// Package revise starts runs again from their own observations, under the config as it now stands.
//
// All that takes time is done first, and changes nothing: reading the observations back, and taking
// a new run through them. Only then is a shard taken over. One commit removes the old run and stores
// the new one with all its events, so a crash leaves either the one or the other.
package revise

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Request says which runs to revise, and how.
type Request struct {
	Run       string // a key, or ""
	Open, All bool   // every run that is open, or every run
	// Without names observations of Run to withdraw, each as POPULATION:ID or POPULATION:NUMBER.
	Without []string
	// Attempt, if set, is the one of Run that the caller has seen. Any other is not revised.
	Attempt *int
	// SkipLost goes on without records that came after a stop and have since been deleted.
	SkipLost bool
}

// Revised is what became of one run.
type Revised struct {
	Run      string
	Attempt  int
	Revision procedures.Revision
	Kept     int // records that the new run has
	Unusable int // records that it could not use, and has left out
	Progress procedures.Progress
}

// Refusal is a request that cannot be carried out as it stands. Nothing has been changed.
type Refusal struct{ error }

func (r Refusal) Unwrap() error { return r.error }

func refuse(format string, args ...any) error { return Refusal{fmt.Errorf(format, args...)} }

// ErrNoRun means that there is no run of the key that was asked for.
var ErrNoRun = errors.New("there is no such run")

type reviser struct {
	env     commit.Env
	reader  history.Reader
	request Request
	at      time.Time
}

// Apply carries a request out. It is safe while workers run: they are fenced off, and restore.
func Apply(ctx context.Context, env commit.Env, registry *codec.Registry, request Request) (revised []Revised, _ error) {
	r := &reviser{
		env: env, request: request, at: time.Now().UTC(),
		reader: history.Reader{Cluster: env.Cluster, Topics: env.Topics, View: env.View, Registry: registry},
	}
	shards := env.View.ShardsWith("")
	states := make([]view.Shard, len(shards))
	for _, index := range shards {
		state, err := env.View.CatchUp(ctx, index, env.Cluster.StableEnd)
		if err != nil {
			return nil, err
		}
		states[index] = state
	}
	if err := r.checkRun(); err != nil {
		return nil, err
	}
	drafts := make([]map[string]*draft, len(shards))
	for _, index := range shards {
		drafts[index] = map[string]*draft{}
		if err := r.prepare(ctx, index, states[index], drafts[index]); err != nil {
			return nil, err
		}
	}
	for _, index := range shards {
		if len(drafts[index]) == 0 && states[index].Mismatch == nil {
			continue
		}
		if err := r.commit(ctx, index, drafts[index]); err != nil {
			return revised, err
		}
		for _, d := range inOrder(drafts[index]) {
			revised = append(revised, d.report())
		}
	}
	return revised, nil
}

func (r *reviser) checkRun() error {
	if r.request.Run == "" {
		return nil
	}
	run, found := r.env.View.Find(r.request.Run)
	switch {
	case !found:
		return Refusal{fmt.Errorf("%w: %q has had no observation", ErrNoRun, r.request.Run)}
	case run.Split:
		return refuse("run %q has records in more than one partition, so it cannot be revised; %s", run.Name, shard.SplitCure)
	case r.request.Attempt != nil && *r.request.Attempt != run.Attempt:
		return refuse("run %q has been reset or revised since attempt %d; look at it again", run.Name, *r.request.Attempt)
	}
	return nil
}

// prepare brings the drafts of a shard up to a state of it.
func (r *reviser) prepare(ctx context.Context, index int32, state view.Shard, drafts map[string]*draft) error {
	runs, err := r.choose(state)
	if err != nil {
		return err
	}
	chosen := map[string]bool{}
	for _, stored := range runs {
		chosen[stored.Name] = true
		d := drafts[stored.Name]
		if d != nil && d.old.Attempt != stored.Attempt {
			return refuse("run %q was reset or revised by someone else meanwhile; look at it again", stored.Name)
		}
		run := view.Run{Run: stored, Shard: index}
		if d == nil {
			d, err = r.newDraft(ctx, run, &state.Checkpoint)
			drafts[stored.Name] = d
		} else {
			err = d.catchUp(ctx, run, &state.Checkpoint)
		}
		if errors.Is(err, history.ErrLost) {
			return refuse("%w; nothing has been changed", err)
		}
		if err != nil {
			return err
		}
	}
	for name := range drafts {
		if !chosen[name] && name == r.request.Run {
			return refuse("run %q was removed meanwhile", name)
		}
		if !chosen[name] {
			delete(drafts, name) // it has finished or been removed meanwhile
		}
	}
	return nil
}

// choose returns the runs of a shard that are asked for. If the settings have changed, it refuses to
// leave any run that could not go on under them.
func (r *reviser) choose(state view.Shard) (runs []*journal.Run, _ error) {
	changed := state.Mismatch != nil
	now := r.env.Topics.Settings
	if changed && !now.SameLayout(state.Checkpoint.Settings) {
		return nil, refuse("runs and partitions cannot be changed by a revision; put them back, or start afresh with `suffice reset`")
	}
	for run := range state.Runs {
		switch {
		case r.request.All, run.Name == r.request.Run, r.request.Open && !run.Finished():
			runs = append(runs, run)
		case !changed:
		case !slices.Equal(run.Populations(), r.env.Topics.Study.PopulationNames()):
			return nil, refuse("the populations have changed, and all runs must have the same; revise every run with --all")
		case !run.Finished():
			return nil, refuse("the settings have changed, and run %q is still open under the old ones; "+
				"add --open to revise all the open runs too, or let them finish first", run.Name)
		}
	}
	return runs, nil
}

// commit stores the drafts of one shard.
func (r *reviser) commit(ctx context.Context, index int32, drafts map[string]*draft) (err error) {
	// A worker that restores just then fences the revision off in its turn.
	const mostTries = 10
	for range mostTries {
		err = shard.Rewrite(ctx, r.env, index, func(state view.Shard) (restarts []*shard.Restart, _ error) {
			if err := r.prepare(ctx, index, state, drafts); err != nil {
				return nil, err
			}
			for _, d := range inOrder(drafts) {
				restarts = append(restarts, d.restart())
			}
			return restarts, nil
		})
		if !errors.Is(err, kafka.ErrFenced) {
			return err
		}
		if _, err := r.env.View.CatchUp(ctx, index, r.env.Cluster.End); err != nil {
			return err
		}
		if r.isInJournal(index, drafts) {
			return nil // and whoever has fenced us off publishes the events
		}
	}
	return fmt.Errorf("the workers kept taking the study back before the revision was stored; stop them, and try again: %w", err)
}

func (r *reviser) isInJournal(index int32, drafts map[string]*draft) bool {
	isOurs := func(revision procedures.Revision) bool { return revision.At.Equal(r.at) }
	for name := range drafts {
		if run, found := r.env.View.FindIn(index, name); found && slices.ContainsFunc(run.Status.Revisions, isOurs) {
			return true
		}
	}
	return false
}
