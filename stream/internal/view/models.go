package view

import (
	"context"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Serving returns the model that answers the queries of a run, which must have one. It must not be changed.
func (v *View) Serving(ctx context.Context, run Run) (*procedures.Model, error) {
	if run.Status.Models == nil {
		return v.Model(ctx, run)
	}
	return v.KeptModel(ctx, run, run.Status.Models.Serving)
}

// KeptModel returns one of the models that [View.Models] lists as kept. It must not be changed.
func (v *View) KeptModel(ctx context.Context, run Run, id string) (*procedures.Model, error) {
	if run.Status.Models == nil {
		return v.Model(ctx, run)
	}

	key := cacheKey{form: "model " + id}
	if cached, found := v.cache.get(key); found {
		return cached.(*procedures.Model), nil
	}

	index := run.Status.Models.Note(id).Index
	entries, err := v.fetchFrom(ctx, run, func(run Run) []journal.Location {
		isOther := func(at journal.Location) bool { return at.Key.Index != index }
		return slices.DeleteFunc(run.Locate(journal.KindModel), isOther)
	})
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, ErrRemoved // later models have pushed it out
	}

	model, err := entries[0].Model()
	if err == nil {
		v.cache.put(key, model, len(entries[0].Value))
	}
	return model, err
}

// Models returns the account of a run's models, whether or not the journal has one. It may be changed.
func (v *View) Models(ctx context.Context, run Run) (*journal.Models, error) {
	status := run.Status
	if status.Models != nil {
		return status.Models.Clone(), nil
	}
	if !status.HasModel {
		return &journal.Models{}, nil
	}

	id := status.ModelID
	if id == "" { // an earlier release has made it
		var err error
		if id, err = fromResult(ctx, v, run, "id", idOfModel); err != nil {
			return nil, err
		}
	}

	note := journal.ModelNote{
		ID: id, Dimension: status.Progress.Dimension, Named: status.Progress.Named,
		Added: status.Ended, Attempt: &run.Attempt, Served: []journal.Tenure{{From: status.Ended}}, Chunks: 1,
	}
	return &journal.Models{Notes: []journal.ModelNote{note}, Serving: id, Stored: 1}, nil
}

func idOfModel(result journal.Entry) (id string, size int, _ error) {
	model, err := result.Model()
	if err != nil {
		return "", 0, err
	}
	return model.ID(), 0, nil
}

// Feeds returns the monitor's counts for a partition of the queries, by run.
func (v *View) Feeds(queries kafka.Partition) map[string]journal.Feed {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return maps.Clone(v.states[v.topics.ShardOf(queries)].Feeds[queries.Index])
}

// FeedsOf returns the monitor's counts for a run's serving model, one for each partition in which it has moved.
func (v *View) FeedsOf(run Run) (feeds []journal.Feed) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, p := range v.topics.Every(v.topics.Study.Topics.Queries) {
		feed, found := v.states[v.topics.ShardOf(p)].Feeds[p.Index][run.Name]
		if found && feed.Topic == p.Topic && feed.IsOf(run.Status) {
			feeds = append(feeds, feed)
		}
	}
	return feeds
}
