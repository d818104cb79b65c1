package history

import (
	"context"
	"errors"
	"slices"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/transform"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Axis says where to draw the variables of a run or of a model.
type Axis struct {
	// Positions has one for each measured variable, if their names are numbers that only rise or only fall.
	Positions []float64 `json:"positions,omitempty"`
	// Skipped is how many measured variables come before those that the transforms keep.
	Skipped int `json:"skipped"`
	// Response is the name of a correlation's, if it has one.
	Response string `json:"response,omitempty"`
}

func spectrumOf(names []string) []float64 {
	positions := axis.Positions(names)
	falling := slices.Clone(positions)
	slices.Reverse(falling)
	if slices.IsSorted(positions) || slices.IsSorted(falling) {
		return positions
	}
	return nil
}

// AxisOfModel returns that of a model, which may have been made by another run.
func AxisOfModel(model *procedures.Model) (Axis, error) {
	pipeline, err := transform.New(model.Transform, model.Dimension, model.Variables)
	if err != nil {
		return Axis{}, err
	}
	return Axis{Positions: spectrumOf(model.Variables), Skipped: pipeline.Skipped()}, nil
}

// Axis returns that of a run.
func (r Reader) Axis(ctx context.Context, run view.Run) (Axis, error) {
	settings, _, err := r.settingsOf(ctx, run)
	if err != nil {
		return Axis{}, err
	}
	study := settings.Study
	progress := run.Status.Progress

	names := study.Variables
	if names == nil && progress.Named {
		if names, err = r.firstNames(ctx, run); err != nil {
			return Axis{}, err
		}
	}

	found := Axis{Positions: spectrumOf(names), Response: study.Response.Name}
	if number := study.Response.Number; number >= 1 && number <= len(names) {
		found.Response = names[number-1]
	}
	if progress.Dimension == 0 {
		return found, nil
	}

	pipeline, err := transform.New(study.Transform, progress.Dimension, names)
	if err != nil {
		return Axis{}, err
	}
	found.Skipped = pipeline.Skipped()
	return found, nil
}

var errFound = errors.New("the names have been found")

// firstNames returns the names that a run has from its scans.
func (r Reader) firstNames(ctx context.Context, run view.Run) ([]string, error) {
	in, err := r.Intake(ctx, run)
	if err != nil {
		return nil, err
	}
	spool := r.NewSpool()
	defer spool.Close()
	admitted, err := r.Admitted(ctx, run, spool)
	if err != nil {
		return nil, err
	}

	err = admitted(func(o journal.Observation) error {
		_, _ = in.Whole(o.Population, o.Values, o.Names) // one that it refuses has fixed nothing
		if in.Measured().Names != nil {
			return errFound
		}
		return nil
	})
	if errors.Is(err, errFound) {
		err = nil
	}
	return in.Measured().Names, err
}
