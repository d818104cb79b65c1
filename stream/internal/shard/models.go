package shard

import (
	"cmp"
	"context"
	"slices"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// This file keeps the account of a run's models. The models that are kept are entries of the run, and are
// copied into each new attempt in the commit that removes the last. So there is no moment without them.

const (
	// keptModels is how many of a run's models can be put into service by their ids.
	keptModels = 3
	// mostNoted is how many models an account lists, and how many tenures of each.
	mostNoted = 50
)

// Why a model went into service.
const (
	causeRetrained = "retrained"
	causePromoted  = "promoted"
	causeSaved     = "saved"
)

// carryOver gives a run the account of another attempt, or of itself, and stores the models that are kept.
// If withdrawn is set, that model is given up.
func (s *Shard) carryOver(ctx context.Context, r *run, from view.Run, withdrawn string) (err error) {
	models, err := s.env.View.Models(ctx, from)
	if err != nil {
		return err
	}
	r.status.Models = models

	if withdrawn != "" && models.Serving == withdrawn {
		s.endTenure(models)
	}
	models.Waiting = ""

	for i := range models.Notes {
		note := &models.Notes[i]
		note.Audits = from.Status.AuditsOf(*note)
		if note.ID == withdrawn {
			note.Chunks = 0
		}
		if note.Chunks == 0 {
			continue
		}

		model, err := s.env.View.KeptModel(ctx, from, note.ID)
		if err != nil {
			return err
		}
		s.storeModel(r, note, model)
	}
	return nil
}

func (s *Shard) storeModel(r *run, note *journal.ModelNote, model *procedures.Model) {
	value, err := journal.EncodeModel(model)
	s.writer.FailIf(err)
	note.Chunks = s.writer.Put(r.key(journal.KindModel, note.Index), journal.Seal(value))
}

// addModel puts a model into a run's account, unless it is kept already. attempt is nil for a saved one.
func (s *Shard) addModel(r *run, id string, model *procedures.Model, attempt *int) {
	models := r.status.Models
	if models.Note(id) == nil {
		note := journal.ModelNote{ID: id, Dimension: model.Dimension, Named: model.Variables != nil, Added: s.env.Now()}
		models.Notes = append(models.Notes, note)
	}

	if note := models.Note(id); note.Chunks == 0 {
		// A revision may make the very model that it has withdrawn, and the next must withdraw that again.
		note.Attempt = cmp.Or(attempt, note.Attempt)
		note.Index = models.Stored
		models.Stored++
		s.storeModel(r, note, model)
	}
}

// takeUp adds the model that an attempt has just made. It goes into service, unless another serves and the
// config says that a person decides.
func (s *Shard) takeUp(r *run, result *procedures.Result) {
	if r.status.Models == nil || result.Model == nil {
		return
	}
	models := r.status.Models.Clone()
	r.status.Models = models
	s.addModel(r, result.ModelID, result.Model, new(r.attempt))

	if s.study.PromotesByHand() && r.status.ServesAnother() {
		models.Waiting = result.ModelID
		s.dropOldModels(r)
		return
	}
	s.serve(r, result.ModelID, causeRetrained)
}

// serve puts a model that is kept into service, and says so.
func (s *Shard) serve(r *run, id, cause string) {
	models := r.status.Models
	if models.Waiting == id {
		models.Waiting = ""
	}
	if models.Serving == id {
		return
	}

	promotion := &procedures.Promotion{ModelID: id, Previous: models.Serving, Cause: cause, At: s.env.Now().UTC()}
	s.endTenure(models)
	models.Serving = id
	models.Changes++

	note := *models.Note(id)
	note.Served = append(note.Served[max(0, len(note.Served)+1-mostNoted):], journal.Tenure{From: promotion.At})
	others := slices.DeleteFunc(models.Notes, func(other journal.ModelNote) bool { return other.ID == id })
	models.Notes = append(others, note)
	s.dropOldModels(r)

	s.writer.Publish(r.attempt, procedures.Event{
		ID:   eventid.Of(s.study.Name, r.name, procedures.EventModel, models.Changes),
		Type: procedures.EventModel, Study: s.study.Name, Run: r.name, Promotion: promotion,
	})
}

func (s *Shard) endTenure(models *journal.Models) {
	if note := models.Note(models.Serving); note != nil {
		note.Served[len(note.Served)-1].Until = s.env.Now().UTC()
	}
	models.Serving = ""
}

// dropOldModels deletes all but the latest few models, and forgets the oldest notes. The model that
// serves and the one that waits always stay.
func (s *Shard) dropOldModels(r *run) {
	models := r.status.Models
	isNeeded := func(id string) bool { return id == models.Serving || id == models.Waiting }
	room := keptModels
	for _, note := range models.Notes {
		if isNeeded(note.ID) {
			room--
		}
	}

	for i := len(models.Notes) - 1; i >= 0; i-- {
		note := &models.Notes[i]
		switch {
		case isNeeded(note.ID) || note.Chunks == 0:
		case room > 0:
			room--
		default:
			s.writer.Delete(r.key(journal.KindModel, note.Index), note.Chunks)
			note.Chunks = 0
		}
	}

	surplus := len(models.Notes) - mostNoted
	models.Notes = slices.DeleteFunc(models.Notes, func(note journal.ModelNote) bool {
		if note.Chunks > 0 || surplus <= 0 {
			return false
		}
		surplus--
		return true
	})
}

// auditServing has a finished run's audit score the serving model too, if that is not the run's own.
func (s *Shard) auditServing(ctx context.Context, r *run) error {
	if r.status.Models == nil || r.auditsServing {
		return nil
	}
	s.conclude(r)
	if r.open || !r.status.ServesAnother() {
		return nil
	}

	// The view may not have the run's latest commit, but only an edit can have changed this model.
	stored, found := s.env.View.FindIn(s.index, r.name)
	if !found || stored.Attempt != r.attempt || !stored.Status.Serves() {
		return ErrTakenOver
	}
	model, err := s.env.View.Serving(ctx, stored)
	if err != nil {
		return err
	}

	r.auditsServing = true
	return r.controller.AuditServing(model)
}
