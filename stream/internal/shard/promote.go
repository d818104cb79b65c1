package shard

import (
	"cmp"
	"context"
	"errors"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Promotion says which model is to answer a run's queries: a saved one, one that the run has kept, or
// with neither the one that is waiting.
type Promotion struct {
	Run   string
	Saved *procedures.Model
	ID    string
}

// Promoted is the ids of the models that serve after a promotion and before it. They may be the same.
type Promoted struct{ Serving, Previous string }

// Apply puts the model into service. A saved one may be for a run that has not begun.
func (p Promotion) Apply(ctx context.Context, env commit.Env) (done Promoted, _ error) {
	home, err := findCurrent(ctx, env, p.Run)
	if errors.Is(err, commit.ErrNoRun) && p.Saved != nil {
		first, _ := env.Topics.Home(env.Topics.Study.Sources[0].Topic, p.Run)
		home.Shard = env.Topics.ShardOf(first)
	} else if err != nil {
		return done, err
	}

	check := func(state view.Shard) (err error) {
		if errors.Is(state.Mismatch, journal.ErrSettings) {
			return commit.Refuse("promote under the run's own settings, or take the new ones up first, "+
				"which `suffice retrain` does with no gap: %w", state.Mismatch)
		}
		if state.Mismatch != nil {
			return state.Mismatch
		}
		done, err = p.choose(ctx, env, home.Shard)
		return err
	}
	queue := func(writer *commit.Writer, state view.Shard) error {
		if err := check(state); err != nil {
			return err
		}
		writer.AdoptSettings(state.Periods, true)
		return p.queue(ctx, editing(env, home.Shard, writer), done.Serving)
	}

	err = commit.Edit{Check: check, Queue: queue}.Apply(ctx, env, home.Shard)
	return done, err
}

// choose finds the model that is meant, and refuses one that cannot serve.
func (p Promotion) choose(ctx context.Context, env commit.Env, index int32) (choice Promoted, err error) {
	models := new(journal.Models)
	run, found := env.View.FindIn(index, p.Run)
	if found {
		if models, err = env.View.Models(ctx, run); err != nil {
			return choice, err
		}
	}
	choice = Promoted{Serving: cmp.Or(p.ID, models.Waiting), Previous: models.Serving}

	if p.Saved != nil {
		choice.Serving = p.Saved.ID()
		if p.ID != "" && p.ID != choice.Serving {
			return choice, commit.Refuse("the saved model's id is %s, not %.64q", choice.Serving, p.ID)
		}
		return choice, checkSaved(ctx, env, p.Saved, run, models)
	}

	switch note := models.Note(choice.Serving); {
	case choice.Serving == "":
		return choice, commit.Refuse("run %q has no model waiting; retrain it under `promote: manual`, or give a saved model", p.Run)
	case note == nil:
		return choice, commit.Refuse("run %q has had no model with the id %.64q; give all 32 digits", p.Run, p.ID)
	case note.Chunks == 0:
		return choice, commit.Refuse("run %q no longer keeps the model %s; give it as a saved model", p.Run, p.ID)
	}
	return choice, nil
}

func (p Promotion) queue(ctx context.Context, s *Shard, id string) error {
	r, err := s.runToPromote(ctx, p.Run)
	if err != nil {
		return err
	}

	cause := causePromoted
	if p.Saved != nil {
		cause = causeSaved
		s.addModel(r, id, p.Saved, nil)
	}

	if r.status.Models.Serving != id {
		endAudits(&r.status, id)
	}
	s.serve(r, id, cause)
	r.status.Updated = s.env.Now()
	s.writer.PutJSON(r.key(journal.KindStatus, 0), &r.status)
	return nil
}

// endAudits notes where the audits stand as another model goes into service. Only that of a model which has
// been waiting goes on. One that is put back begins afresh, since the scans may be other than they were.
func endAudits(status *journal.Status, next string) {
	models := status.Models
	if previous := models.Note(models.Serving); previous != nil {
		previous.Audits = status.AuditsOf(*previous)
	}
	models.Note(next).Audits = nil

	for i := range status.Progress.Populations {
		tally := &status.Progress.Populations[i]
		tally.ServingAudit = nil
		if !status.OwnModelWaits() {
			tally.Audit = nil
		}
	}
}

// runToPromote returns a run with its whole status, and with an account of its models.
func (s *Shard) runToPromote(ctx context.Context, key string) (*run, error) {
	stored, found := s.env.View.FindIn(s.index, key)
	if !found {
		r := s.beginEmptyRun(key)
		r.status.Progress = r.controller.Progress()
		r.status.Models = new(journal.Models)
		return r, nil
	}

	status, err := s.env.View.Status(ctx, stored)
	if err != nil {
		return nil, err
	}
	r := &run{name: key, attempt: stored.Attempt, status: status}
	if status.Models != nil {
		return r, nil
	}

	if err := s.carryOver(ctx, r, stored, ""); err != nil {
		return nil, err
	}
	r.status.ModelID = r.status.Models.Serving // an earlier release did not say
	return r, nil
}
