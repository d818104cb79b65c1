package shard

import (
	"context"
	"errors"
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// This file refuses a saved model that is plainly of another study, since it would reject every query.

// shape is how many variables some scans have, and their names if those are known.
type shape struct {
	count int
	names []string
}

// checkSaved takes the run, which is zero if it has not begun, and the account of its models.
func checkSaved(ctx context.Context, env commit.Env, model *procedures.Model, run view.Run, models *journal.Models) error {
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		return commit.Refuse("%w", err)
	}

	study := env.Topics.Study
	sorted := func(labels []string) []string { return slices.Sorted(slices.Values(labels)) }
	if !slices.Equal(sorted(model.Labels), sorted(study.Labels())) {
		return commit.Refuse("the model answers %q, and the models of study %q answer %q", model.Labels, study.Name, study.Labels())
	}
	if models.Note(model.ID()) != nil {
		return nil // it is being put back
	}

	shapes, err := shapesOf(ctx, env, run, models)
	if err != nil {
		return err
	}
	var misfit error
	for _, s := range shapes {
		if misfit = s.check(model, scorer); misfit == nil {
			break
		}
	}
	return misfit
}

// shapesOf returns all that is known of the study's scans. A saved model says nothing of them.
func shapesOf(ctx context.Context, env commit.Env, run view.Run, models *journal.Models) (shapes []shape, _ error) {
	study := env.Topics.Study
	if count := max(study.Dimension, len(study.Variables)); count > 0 {
		return []shape{{count, study.Variables}}, nil
	}

	for _, note := range models.Notes {
		if note.Attempt == nil || note.Chunks == 0 {
			continue
		}
		trained, err := env.View.KeptModel(ctx, run, note.ID)
		if err != nil {
			return nil, err
		}
		shapes = append(shapes, shape{trained.Dimension, trained.Variables})
	}
	if run.Run == nil || run.Finished() || run.Status.Admitted == 0 {
		return shapes, nil
	}

	errFound := errors.New("found")
	err := env.View.Shard(run.Shard).Journal.Replay(ctx, []*journal.Run{run.Run}, func(_ string, first journal.Observation) error {
		shapes = append(shapes, shape{len(first.Values), first.Names})
		return errFound
	})
	if errors.Is(err, errFound) {
		return shapes, nil
	}
	return shapes, err
}

func (s shape) check(model *procedures.Model, scorer *procedures.Scorer) error {
	if s.names == nil || model.Variables == nil {
		if s.count == model.Dimension {
			return nil
		}
		return commit.Refuse("the model takes %s variables, and the run's scans have %s, so it would reject every query",
			limits.Count(model.Dimension), limits.Count(s.count))
	}

	_, err := scorer.Score(slices.Repeat([]float64{1}, s.count), s.names)
	if why := input.AsRejection(err); why != nil && why.Reason == procedures.ReasonWrongNames {
		return commit.Refuse("the model has other variables than the run's scans, so it would reject every query: %s", why.Message)
	}
	return nil
}
