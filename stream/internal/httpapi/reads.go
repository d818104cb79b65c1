package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

func (s Service) listStudies(*http.Request) (any, error) {
	var studies []map[string]any
	for i, study := range s.Config.Studies {
		info, _ := procedures.Describe(study.Procedure) // the config has been checked
		studies = append(studies, map[string]any{
			"name":        study.Name,
			"procedure":   study.Procedure,
			"method":      cmp.Or(study.Method, procedures.Published),
			"kind":        info.Kind,
			"question":    info.Question,
			"runs":        study.Runs,
			"populations": study.PopulationNames(),
			"held_up":     s.HeldUp(i),
		})
	}
	return map[string]any{"studies": studies}, nil
}

// runState is a run as the API shows it. The progress is embedded so that its fields stand beside the others.
type runState struct {
	Run     string `json:"run"`
	Attempt int    `json:"attempt"`
	procedures.Progress
	Updated  time.Time            `json:"updated,omitzero"`
	Summary  string               `json:"summary,omitempty"`
	Warnings []procedures.Warning `json:"warnings"`
}

func stateOf(run view.Run) runState {
	warnings := run.Status.AllWarnings()
	if run.Split {
		warnings = append(warnings, procedures.Warning{
			Code: "split", Message: "The run's records are in more than one partition, so it cannot finish; " + shard.SplitCure + ".",
		})
	}
	return runState{
		Run: run.Name, Attempt: run.Attempt, Progress: run.Status.Progress,
		Updated: run.Status.Updated, Summary: run.Status.Summary, Warnings: warnings,
	}
}

func listRuns(study *Study, r *http.Request) (any, error) {
	const largestPage = 1000
	query := r.URL.Query()
	limit, badLimit := strconv.Atoi(cmp.Or(query.Get("limit"), "100"))
	offset, badOffset := strconv.Atoi(cmp.Or(query.Get("offset"), "0"))
	if badLimit != nil || badOffset != nil || limit < 1 || limit > largestPage || offset < 0 {
		return nil, refuse(http.StatusBadRequest, "limit must be from 1 to %d, and offset 0 or more", largestPage)
	}
	page, total := study.View.List(query.Get("contains"), offset, limit)
	states := []runState{}
	for _, run := range page {
		states = append(states, stateOf(run))
	}
	return map[string]any{"total": total, "runs": states}, nil
}

func showRun(study *Study, r *http.Request) (any, error) {
	run, err := findRun(study, r)
	if err == nil {
		return stateOf(run), nil
	}
	// A single run is there before its first observation.
	if !study.Topics.Study.ByKey() && r.PathValue("run") == input.SingleRun {
		return runState{Run: input.SingleRun, Progress: study.View.Progress(input.SingleRun), Warnings: []procedures.Warning{}}, nil
	}
	return nil, err
}

func findRun(study *Study, r *http.Request) (view.Run, error) {
	run, found := study.View.Find(r.PathValue("run"))
	if !found {
		return run, refuse(http.StatusNotFound, "run %.100q has had no observation", r.PathValue("run"))
	}
	return run, nil
}

// findCurrentRun first waits a moment for the view, since the caller may just have read of an event.
func findCurrentRun(study *Study, r *http.Request) (view.Run, error) {
	ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
	defer cancel()
	_ = study.View.Refresh(ctx) // while Kafka is away, what the view has is still worth showing
	return findRun(study, r)
}

func showPlan(study *Study, r *http.Request) (any, error) {
	run, err := findCurrentRun(study, r)
	if err != nil {
		return nil, err
	}
	events, err := study.View.Events(r.Context(), run)
	if err != nil {
		return nil, err
	}
	plan := events.Plan()
	if plan == nil {
		return nil, refuse(http.StatusNotFound, "the run has no plan yet")
	}
	return plan, nil
}

func showResult(study *Study, r *http.Request) (any, error) {
	run, err := findCurrentRun(study, r)
	if err != nil {
		return nil, err
	}
	if !run.Finished() {
		return nil, refuse(http.StatusNotFound, "the run has no result yet")
	}
	return study.View.Result(r.Context(), run)
}

func showModel(study *Study, r *http.Request) (any, error) {
	run, err := findCurrentRun(study, r)
	if err != nil {
		return nil, err
	}
	if !run.Status.HasModel {
		return nil, refuse(http.StatusNotFound, "the run has no model")
	}
	return study.View.Model(r.Context(), run)
}

// showPredictions returns the run's predictions among the last few hundred records of each partition.
func showPredictions(study *Study, r *http.Request) (any, error) {
	const recent = 400
	ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
	defer cancel()
	predictions := []json.RawMessage{}
	collect := func(record *kafka.Record) error {
		if string(record.Key) == r.PathValue("run") && study.Topics.Published(record) && json.Valid(record.Value) {
			predictions = append(predictions, slices.Clone(record.Value))
		}
		return nil
	}
	for _, p := range study.Topics.Every(study.Topics.Study.Topics.Predictions) {
		end, err := study.Client.StableEnd(ctx, p)
		if err != nil {
			return nil, err
		}
		if _, err := study.Client.Scan(ctx, p, max(0, end-recent), end, collect); err != nil {
			return nil, err
		}
	}
	return map[string]any{"predictions": predictions[max(0, len(predictions)-recent):]}, nil
}
