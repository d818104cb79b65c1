// Package revise starts runs again from their own observations, under the config as it now stands.
//
// All that takes time is done first, and changes nothing: reading the observations back, and taking
// a new run through them. Only then is a shard taken over. One commit removes the old run and stores
// the new one with all its events, so a crash leaves either the one or the other.
//
// Records and events wait in a spool, and only so many of the new controllers are kept as fit in memory.
package revise

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Request says which runs to revise, and how.
type Request struct {
	Run       string // a key, or ""
	Open, All bool   // every run that is open, or every run
	// Without names observations of Run to withdraw, each as POPULATION:ID or POPULATION:NUMBER.
	Without []string
	// WithoutGroups names whole groups, each as POPULATION:GROUP, or as GROUP for every population that has it.
	WithoutGroups []string
	// Undo, if set, is the revision of Run, counted from 1, whose withdrawn scans are to be brought back.
	Undo int
	// Attempt, if set, is the one of Run that the caller has seen. Any other is not revised.
	Attempt *int
	// SkipLost goes on without records that came after a stop and are lost. It also lets All pass over
	// a finished run whose own observations are.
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
	Lost     bool // it has been passed over
}

type reviser struct {
	env     commit.Env
	reader  history.Reader
	spool   *history.Spool
	request Request
	at      time.Time
	room    int64 // for more controllers
}

// Apply carries a request out. It is safe while workers run: they are fenced off, and restore.
func Apply(ctx context.Context, env commit.Env, reader history.Reader, request Request) (revised []Revised, _ error) {
	r := &reviser{env: env, reader: reader, spool: reader.NewSpool(), request: request, at: time.Now().UTC(), room: reader.Memory()}
	defer r.spool.Close()

	var shards []*shardDrafts
	for _, index := range env.View.ShardsWith("") {
		state, err := env.View.CatchUp(ctx, index, env.Cluster.StableEnd)
		if err != nil {
			return nil, err
		}
		shards = append(shards, &shardDrafts{reviser: r, index: index, first: state, drafts: map[string]*draft{}, lost: map[string]*journal.Run{}})
	}
	if err := r.checkRun(); err != nil {
		return nil, err
	}

	for _, s := range shards {
		if err := s.prepare(ctx, s.first); err != nil {
			return nil, err
		}
	}

	for _, s := range shards {
		done, err := s.commit(ctx)
		if err != nil {
			return revised, err
		}
		revised = append(revised, done...)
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
		return commit.NoRun(r.request.Run)
	case run.Split:
		return commit.Refuse("run %q has records in more than one partition, so it cannot be revised; %s", run.Name, shard.SplitCure)
	case r.request.Attempt != nil && *r.request.Attempt != run.Attempt:
		return commit.Refuse("run %q has been reset or revised since attempt %d; look at it again", run.Name, *r.request.Attempt)
	}
	return nil
}

// choose returns the runs of a shard that are asked for. If the settings have changed, it refuses to
// leave any run that could not go on under them.
func (r *reviser) choose(state view.Shard) (runs []*journal.Run, _ error) {
	changed := errors.Is(state.Mismatch, journal.ErrSettings)
	if state.Mismatch != nil && !changed {
		return nil, state.Mismatch
	}
	if changed && !r.env.Topics.Settings.SameLayout(state.Periods.Latest()) {
		return nil, commit.Refuse("runs and partitions cannot be changed by a revision; put them back, or start afresh with `suffice reset`")
	}

	for run := range state.Runs {
		isAskedFor := r.request.All || run.Name == r.request.Run || (r.request.Open && !run.Finished())
		switch {
		case isAskedFor:
			runs = append(runs, run)
		case !changed:
		case !r.hasConfigsPopulations(run):
			return nil, commit.Refuse("the populations have changed, and all runs must have the same; revise every run with --all")
		case !run.Finished():
			return nil, commit.Refuse("the settings have changed, and run %q is still open under the old ones; "+
				"add --open to revise all the open runs too, or let them finish first", run.Name)
		}
	}
	return runs, nil
}

func (r *reviser) hasConfigsPopulations(run *journal.Run) bool {
	return slices.Equal(run.Populations(), r.env.Topics.Study.PopulationNames())
}

// try brings a draft's trial up to date. It keeps the controller if there is room, so that records which
// come while the revision is being prepared can be added quickly, with the worker fenced off.
func (r *reviser) try(d *draft) error {
	wasKept := d.trial != nil && d.trial.controller != nil
	if err := d.try(); err != nil {
		return err
	}
	if wasKept || d.trial.controller == nil {
		return nil
	}

	size := d.trial.size()
	if size > r.room {
		d.trial.controller = nil
		return nil
	}
	r.room -= size
	return nil
}
