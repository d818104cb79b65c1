package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/shard"
)

// showModel returns the model that serves, or another that the run has kept.
func showModel(study *Study, r *http.Request) (any, error) {
	isBrief, err := switchOf(r, "brief")
	if err != nil {
		return nil, err
	}
	model, err := findModel(study, r, r.URL.Query().Get("id"))
	if err != nil || !isBrief {
		return model, err
	}
	return briefOf(*model), nil
}

// findModel returns the model that a request's run keeps under an id or, given "", the one that serves.
func findModel(study *Study, r *http.Request, id string) (*procedures.Model, error) {
	run, err := findCurrentRun(study, r)
	if err != nil {
		return nil, err
	}
	models, err := study.View.Models(r.Context(), run)
	if err != nil {
		return nil, err
	}

	id = cmp.Or(id, models.Serving)
	if id == "" {
		return nil, refuse(http.StatusNotFound, "the run has no model")
	}
	if note := models.Note(id); note == nil || note.Chunks == 0 {
		return nil, refuse(http.StatusNotFound, "the run keeps no model with the id %.64q", id)
	}
	return study.View.KeptModel(r.Context(), run, id)
}

// briefOf leaves out the bulk of a model's references. What is left can be shown, but not scored with.
func briefOf(model procedures.Model) *procedures.Model {
	model.References = slices.Clone(model.References)
	for i := range model.References {
		model.References[i].LeftOut = []float64{}
		model.References[i].Axes = [][]float64{}
	}
	return &model
}

func listModels(study *Study, r *http.Request) (any, error) {
	run, err := findCurrentRun(study, r)
	if err != nil {
		return nil, err
	}
	models, err := history.Models(r.Context(), study.View, run)
	return map[string]any{"models": models}, err
}

func (s Service) retrain(study *Study, r *http.Request) (any, error) {
	var body struct {
		Attempt *int `json:"attempt"`
	}
	if err := readEdit(r, 1<<10, &body, `{"attempt": 0}`); err != nil {
		return nil, err
	}

	var done shard.Retrained
	state, err := s.edit(study, r, func(ctx context.Context) (err error) {
		done, err = shard.Retrain(ctx, study.Writing, r.PathValue("run"), body.Attempt)
		return err
	})
	if err != nil {
		return nil, err
	}

	return struct {
		runState
		SetAside int `json:"set_aside"`
	}{state, done.SetAside}, nil
}

// largestModel is the most JSON that a saved model may take.
const largestModel = 256 << 20

func (s Service) promote(study *Study, r *http.Request) (any, error) {
	promotion := shard.Promotion{Run: r.PathValue("run")}
	if key, err := input.RunKey(study.Topics.Study, []byte(promotion.Run)); err != nil || key != promotion.Run {
		return nil, refuse(http.StatusNotFound, "the study cannot have a run %.100q", promotion.Run)
	}

	var done shard.Promoted
	state, err := s.edit(study, r, func(ctx context.Context) (err error) {
		// The body is read in its turn, since it may be large.
		if promotion.Saved, promotion.ID, err = readPromotion(r); err != nil {
			return err
		}
		done, err = promotion.Apply(ctx, study.Writing)
		return err
	})
	if err != nil {
		return nil, err
	}

	return struct {
		runState
		Previous string `json:"previous,omitempty"`
	}{state, done.Previous}, nil
}

func readPromotion(r *http.Request) (saved *procedures.Model, id string, _ error) {
	var body struct {
		Model json.RawMessage `json:"model"`
		ID    *string         `json:"model_id"`
	}
	err := readEdit(r, largestModel, &body, `{"model": {...}} or {"model_id": "..."}`)
	if body.ID != nil {
		id = *body.ID
	}
	switch {
	case err == nil && body.ID != nil && id == "":
		return nil, "", refuse(http.StatusBadRequest, "model_id is empty; leave it out to promote the waiting model")
	case err != nil || body.Model == nil:
		return nil, id, err
	}

	saved, err = procedures.ParseModel(body.Model)
	if err != nil {
		return nil, "", refuse(http.StatusBadRequest, "the model is refused: %v", err)
	}
	return saved, id, nil
}
