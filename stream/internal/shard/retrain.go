package shard

import (
	"context"
	"errors"
	"time"

	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Retrained is what a retraining has done.
type Retrained struct {
	Attempt int
	Serving string // the id of the model that goes on answering, or ""
	// SetAside is how many scans an unfinished attempt had taken, which the new one does not have.
	SetAside int
}

// Retrain begins a run's next attempt on the observations that come from now on. Its models stay.
// If attempt is set, it must be the run's present one.
func Retrain(ctx context.Context, env commit.Env, key string, attempt *int) (done Retrained, _ error) {
	home, err := findCurrent(ctx, env, key)
	if err != nil {
		return done, err
	}

	var old view.Run
	check := func(state view.Shard) (err error) {
		if old, err = findIn(env, home.Shard, key); err != nil {
			return err
		}
		return checkRetraining(env, state, old, attempt)
	}
	queue := func(writer *commit.Writer, state view.Shard) error {
		if err := check(state); err != nil {
			return err
		}

		var reset Reset
		if env.Topics.Study.ByKey() {
			reset.Only = key
		}
		starts, err := reset.starts(ctx, env.Cluster, env.Topics.Inputs(home.Shard))
		if err != nil {
			return err
		}
		remove(writer, env.Topics.Study.Name, old.Run)
		reset.moveInputs(&writer.Checkpoint, starts)
		writer.AdoptSettings(state.Periods, reset.Only != "")

		s := editing(env, home.Shard, writer)
		r := s.beginEmptyRun(key)
		if err := s.carryOver(ctx, r, old, ""); err != nil {
			return err
		}
		r.status.Models.Retraining = true
		s.putStatus(r)

		done = Retrained{Attempt: r.attempt, Serving: r.status.Models.Serving}
		if !old.Finished() {
			done.SetAside = old.Status.Admitted
		}
		return nil
	}

	err = commit.Edit{Check: check, Queue: queue}.Apply(ctx, env, home.Shard)
	return done, err
}

func checkRetraining(env commit.Env, state view.Shard, old view.Run, attempt *int) error {
	study := env.Topics.Study
	hasChanged := errors.Is(state.Mismatch, journal.ErrSettings)
	switch {
	case state.Mismatch != nil && !hasChanged:
		return state.Mismatch
	case hasChanged && (study.ByKey() || !env.Topics.Settings.SameLayout(state.Periods.Latest())):
		return commit.Refuse("the settings have changed, and other runs share them; "+
			"first take them up with `suffice revise --open`: %w", state.Mismatch)
	case attempt != nil && *attempt != old.Attempt:
		return commit.Refuse("run %q has been started again since attempt %d; look at it again", old.Name, *attempt)
	case !old.Finished() && !old.Status.Serves():
		return commit.Refuse("run %q is still being measured, and has no model to keep; "+
			"let it finish, or start afresh with `suffice reset`", old.Name)
	}
	return nil
}

// findCurrent returns a run as the journal has it now.
func findCurrent(ctx context.Context, env commit.Env, key string) (view.Run, error) {
	if env.View.HasLots() {
		return view.Run{}, commit.Refuse("a lot makes no model; to give new lots another reference, " +
			"replace the reference_file, or retrain or promote in the reference_study")
	}
	if env.Topics.Study.Labels() == nil {
		return view.Run{}, commit.Refuse("a %s makes no model", env.Topics.Study.Procedure)
	}
	for _, index := range env.View.ShardsWith("") {
		if _, err := env.View.CatchUp(ctx, index, env.Cluster.StableEnd); err != nil {
			return view.Run{}, err
		}
	}

	run, found := env.View.Find(key)
	switch {
	case !found:
		return run, commit.NoRun(key)
	case run.Split:
		return run, commit.Refuse("run %q has records in more than one partition; %s", key, SplitCure)
	}
	return run, nil
}

func findIn(env commit.Env, index int32, key string) (view.Run, error) {
	run, found := env.View.FindIn(index, key)
	if !found {
		return run, commit.NoRun(key)
	}
	return run, nil
}

// editing returns a shard that only queues the changes of an edit.
func editing(env commit.Env, index int32, writer *commit.Writer) *Shard {
	return newShard(Env{Topics: env.Topics, View: env.View, Now: time.Now}, index, writer)
}

// beginEmptyRun returns a run that begins before it has any observation.
func (s *Shard) beginEmptyRun(key string) *run {
	now := s.env.Now()
	r := s.beginRun(key, &kafka.Record{Time: now.UnixMilli()}, nil)
	r.status.Updated = now
	return r
}
