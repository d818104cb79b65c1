package stream

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Retrained is what a retraining has done.
type Retrained struct {
	Attempt int
	// Serving is the id of the model that goes on answering. It is "" if the run had none.
	Serving string
	// SetAside is how many scans an unfinished attempt had taken. The new one does not have them.
	SetAside int
}

// Retrain begins a run's next attempt on the observations that are put from now on. Its stops are taken back,
// and its model goes on answering queries until the new one takes over. It is safe while services are running.
func (c *Client) Retrain(ctx context.Context, run string) (Retrained, error) {
	key, env, err := c.editing(ctx, run)
	if err != nil {
		return Retrained{}, err
	}
	done, err := shard.Retrain(ctx, env, key, nil)
	return Retrained(done), err
}

// Promotion says which model to put into service. With neither a Model nor an ID, it is the one that is waiting.
type Promotion struct {
	// Run is a key. A study that has a single run ignores it.
	Run string
	// Model is a saved one. The run need not have begun.
	Model *procedures.Model
	// ID names one of the models that the run has kept. With a Model, it must be that model's.
	ID string
}

// Promoted is the ids of the models that serve after a promotion, and that served before it.
type Promoted struct{ Serving, Previous string }

// Promote puts a model into service. Every query that is sent after it returns is answered by that model.
// It is safe while services are running, and changes nothing if the model is serving already.
func (c *Client) Promote(ctx context.Context, promotion Promotion) (Promoted, error) {
	key, env, err := c.editing(ctx, promotion.Run)
	if err != nil {
		return Promoted{}, err
	}
	done, err := shard.Promotion{Run: key, Saved: promotion.Model, ID: promotion.ID}.Apply(ctx, env)
	return Promoted(done), err
}

// ModelInfo describes one of a run's models.
type ModelInfo struct {
	ID string
	// State is serving, waiting or retired.
	State string
	// Source is trained or saved.
	Source string
	// Kept is true if Promote can put it into service by its ID.
	Kept bool
	// Dimension is how many variables it takes, and Named is true if it can match them by name.
	Dimension int
	Named     bool
	// Added is when it was made or given. ServedFrom and ServedUntil are of the last time that it served.
	Added, ServedFrom, ServedUntil time.Time
}

// Models lists the models that a run has had, the oldest first. A run that has not begun has had none.
func (c *Client) Models(ctx context.Context, run string) (models []ModelInfo, _ error) {
	var listed []history.Model
	err := c.read(ctx, run, func(v *view.View, key string) (done bool, err error) {
		if stored, found := v.Find(key); found {
			listed, err = history.Models(ctx, v, stored)
		}
		return true, err
	})

	for _, m := range listed {
		info := ModelInfo{
			ID: m.ID, State: m.State, Source: m.Source, Kept: m.Kept, Dimension: m.Dimension, Named: m.Named, Added: m.Added,
		}
		if n := len(m.Served); n > 0 {
			info.ServedFrom = m.Served[n-1].From
			info.ServedUntil = m.Served[n-1].Until
		}
		models = append(models, info)
	}
	return models, err
}

// editing returns a run's key, and what to change the run with.
func (c *Client) editing(ctx context.Context, run string) (key string, _ commit.Env, err error) {
	if key, err = c.runKey(run); err != nil {
		return "", commit.Env{}, err
	}
	journalView, err := view.Open(ctx, c.kafka, c.topics)
	return key, c.writing(journalView), err
}
