package stream

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// This file holds the read-only routes. internal/web/page/openapi.json describes them.

func (s *service) listStudies(*http.Request) (any, error) {
	var studies []map[string]any
	for _, study := range s.config.Studies {
		info, _ := procedures.Describe(study.Procedure)
		studies = append(studies, map[string]any{
			"name": study.Name, "procedure": study.Procedure, "method": cmp.Or(study.Method, "published"), "kind": info.Kind,
			"question": info.Question, "runs": study.Runs, "populations": study.PopulationNames(),
		})
	}
	return map[string]any{"studies": studies}, nil
}

// runState is a run as the API shows it.
type runState struct {
	Run     string `json:"run"`
	Attempt int    `json:"attempt"`
	procedures.Progress
	Updated  time.Time            `json:"updated,omitzero"`
	Summary  string               `json:"summary,omitempty"`
	Warnings []procedures.Warning `json:"warnings"`
}

func (s sighting) state() runState {
	warnings := append([]procedures.Warning{}, withLoss(s.Status.Warnings, s.Status.Loss)...)
	if s.split {
		warnings = append(warnings, procedures.Warning{Code: "split", Message: "The run's records are in more than one partition, so it cannot finish; " + splitCure + "."})
	}
	return runState{s.Name, s.Attempt, s.Status.Progress, s.Status.Updated, s.Status.Summary, warnings}
}

func (w *worker) listRuns(r *http.Request) (any, error) {
	query := r.URL.Query()
	limit, err := strconv.Atoi(cmp.Or(query.Get("limit"), "100"))
	offset, other := strconv.Atoi(cmp.Or(query.Get("offset"), "0"))
	if err != nil || other != nil || limit < 1 || limit > 1000 || offset < 0 {
		return nil, refuse(http.StatusBadRequest, "limit must be from 1 to 1000, and offset 0 or more")
	}
	runs := slices.DeleteFunc(w.view.all(), func(s sighting) bool { return !strings.Contains(s.Name, query.Get("contains")) })
	slices.SortFunc(runs, func(a, b sighting) int { return strings.Compare(a.Name, b.Name) })
	states := []runState{}
	for _, run := range runs[min(offset, len(runs)):][:min(limit, max(0, len(runs)-offset))] {
		states = append(states, run.state())
	}
	return map[string]any{"total": len(runs), "runs": states}, nil
}

func (w *worker) showRun(r *http.Request) (any, error) {
	run, err := w.sight(r)
	if err == nil {
		return run.state(), nil
	} else if !w.study.ByKey() && r.PathValue("run") == singleRun {
		return runState{Run: singleRun, Progress: w.view.progress(singleRun), Warnings: []procedures.Warning{}}, nil
	}
	return nil, err
}

func (w *worker) sight(r *http.Request) (sighting, error) {
	run, found := w.view.find(r.PathValue("run"))
	if !found {
		return run, refuse(http.StatusNotFound, "run %.100q has had no observation", r.PathValue("run"))
	}
	return run, nil
}

func (w *worker) showPlan(r *http.Request) (any, error) {
	w.view.refresh(r.Context())
	run, err := w.sight(r)
	if plan, _ := run.plan(); plan != nil {
		return plan, nil
	}
	return nil, cmp.Or(err, refuse(http.StatusNotFound, "the run has no plan yet"))
}

func (w *worker) showResult(r *http.Request) (any, error) {
	w.view.refresh(r.Context())
	run, err := w.sight(r)
	if run.Result != nil {
		return run.Result, nil
	}
	return nil, cmp.Or(err, refuse(http.StatusNotFound, "the run has no result yet"))
}

func (w *worker) showModel(r *http.Request) (any, error) {
	w.view.refresh(r.Context())
	run, err := w.sight(r)
	if err != nil || !run.Status.HasModel {
		return nil, cmp.Or(err, refuse(http.StatusNotFound, "the run has no model"))
	}
	return w.view.model(run)
}

// showPredictions returns the run's predictions among the last few hundred records of each partition.
func (w *worker) showPredictions(r *http.Request) (any, error) {
	const recent = 400
	ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
	defer cancel()
	predictions := []json.RawMessage{}
	for _, p := range w.everyPartition(w.study.Topics.Predictions) {
		end, err := w.client.StableEnd(ctx, p)
		if err == nil {
			_, err = w.client.Scan(ctx, p, max(0, end-recent), end, func(record *kafka.Record) error {
				if string(record.Key) == r.PathValue("run") && w.isOurs(record) && json.Valid(record.Value) {
					predictions = append(predictions, clone(record.Value))
				}
				return nil
			})
		}
		if err != nil {
			return nil, err
		}
	}
	return map[string]any{"predictions": predictions[max(0, len(predictions)-recent):]}, nil
}

// isOurs reports whether this study published a record; studies may share an output topic.
func (l *link) isOurs(record *kafka.Record) bool {
	return strings.HasPrefix(record.Header(originHeader), l.config.Kafka.Prefix+l.study.Topics.Journal+".")
}
