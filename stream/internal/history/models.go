package history

import (
	"context"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Model is one of a run's models, as the API shows it.
type Model struct {
	ID      string             `json:"model_id"`
	State   string             `json:"state"`  // serving, waiting or retired
	Source  string             `json:"source"` // trained or saved
	Attempt *int               `json:"attempt,omitempty"`
	Kept    bool               `json:"kept"`
	Added   time.Time          `json:"added,omitzero"`
	Served  []journal.Tenure   `json:"served"`
	Audits  []procedures.Audit `json:"audits,omitempty"` // the latest that it has had

	// These are for the Go client alone.
	Dimension int  `json:"-"`
	Named     bool `json:"-"`
}

// Models lists the models that a run has had, the oldest first.
func Models(ctx context.Context, v *view.View, run view.Run) ([]Model, error) {
	account, err := v.Models(ctx, run)
	if err != nil {
		return nil, err
	}

	listed := []Model{}
	for _, note := range account.Notes {
		m := Model{
			ID: note.ID, State: "retired", Source: "trained", Attempt: note.Attempt, Kept: note.Chunks > 0,
			Added: note.Added, Served: append([]journal.Tenure{}, note.Served...), Audits: run.Status.AuditsOf(note),
			Dimension: note.Dimension, Named: note.Named,
		}
		switch note.ID {
		case account.Serving:
			m.State = "serving"
		case account.Waiting:
			m.State = "waiting"
		}
		if note.Attempt == nil {
			m.Source = "saved"
		}
		listed = append(listed, m)
	}

	slices.SortStableFunc(listed, func(a, b Model) int { return a.Added.Compare(b.Added) })
	return listed, nil
}
