package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/view"
)

func (s Service) listStudies(*http.Request) (any, error) {
	var studies []map[string]any
	for _, supervisor := range s.Studies() {
		study := supervisor.Study()
		info, _ := procedures.Describe(study.Procedure) // the config has been checked
		served, _ := supervisor.Served()
		shown := map[string]any{
			"name":        study.Name,
			"procedure":   study.Procedure,
			"method":      cmp.Or(study.Method, procedures.Published),
			"kind":        info.Kind,
			"selects":     info.Selects,
			"question":    info.Question,
			"runs":        study.Runs,
			"populations": study.PopulationNames(),
			"held_up":     supervisor.HeldUp(),
			"current":     served != nil && served.View.IsCurrent(),
		}
		if study.Response != (procedures.Variable{}) {
			shown["response"] = study.Response
		}
		studies = append(studies, shown)
	}
	return map[string]any{"studies": studies}, nil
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
	_ = refresh(study, r) // while Kafka is away, what the view has is still worth showing
	return findRun(study, r)
}

// refresh gives the view a few seconds to catch up with the journal.
func refresh(study *Study, r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), 5*time.Second)
	defer cancel()
	if err := study.View.Refresh(ctx); err != nil {
		return fmt.Errorf("the journal cannot be read just now; try again: %w", err)
	}
	return nil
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
