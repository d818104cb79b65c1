package history

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/suffice-io/suffice/internal/vartable"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Replay takes a new controller through a run's observations, under its own settings and plans, for what the
// journal does not keep of it. The controller keeps its variables. That of a run which expired stays open.
func (r Reader) Replay(ctx context.Context, run view.Run) (*procedures.Run, error) {
	controller, err := r.controllerFor(ctx, run)
	if err != nil {
		return nil, err
	}
	controller.KeepVariables()

	spool := r.NewSpool()
	defer spool.Close()
	admitted, err := r.Admitted(ctx, run, spool)
	if err != nil {
		return nil, err
	}

	populations := run.Populations()
	err = admitted(func(o journal.Observation) error {
		if controller.Result() == nil {
			_, _, _ = controller.Observe(o.For(populations[o.Population])) // a revision may have kept one that is of no use
		}
		return ctx.Err()
	})
	return controller, err
}

// controllerFor returns one that is bound to a run's plans.
func (r Reader) controllerFor(ctx context.Context, run view.Run) (*procedures.Run, error) {
	if run.Status.Progress.Outcome == procedures.Failed {
		return nil, errors.New("the run met a fault in suffice itself, and would meet it again")
	}
	study, err := r.studyOf(ctx, run)
	if err != nil {
		return nil, err
	}
	plans, err := r.plansOf(ctx, run)
	if err != nil {
		return nil, err
	}

	controller, err := procedures.NewRun(study, run.Name)
	if err != nil {
		return nil, err
	}
	for _, event := range plans {
		if err := controller.Honor(event.Plan); err != nil {
			return nil, err
		}
	}
	return controller, nil
}

// studyOf returns one that starts a run under the settings that a journaled run was made under.
func (r Reader) studyOf(ctx context.Context, run view.Run) (procedures.Study, error) {
	settings, err := r.View.Settings(run)
	if err != nil {
		return procedures.Study{}, err
	}

	study := settings.Study
	switch {
	case settings.Former == nil:
	case settings.Equal(r.Topics.Settings):
		study = r.Topics.Settings.Study // an earlier release kept only a hash of a long list
	default:
		// It kept these only where they had been handed down.
		first := study.Populations[0]
		study.Alpha = first.Alpha
		study.Delta = first.Delta
		study.Pilot = first.Pilot
	}

	study.Name = r.Topics.Study.Name
	study.Reference, err = r.View.Reference(ctx, run)
	return study, err
}

// plansOf returns the events of a run's plans, in order.
func (r Reader) plansOf(ctx context.Context, run view.Run) (plans []procedures.Event, _ error) {
	events, err := r.View.Events(ctx, run)
	if err != nil {
		return nil, err
	}

	for _, text := range events {
		var event procedures.Event
		if err := json.Unmarshal(text, &event); err != nil {
			return nil, err
		}
		if event.Plan != nil {
			plans = append(plans, event)
		}
	}
	return plans, nil
}

// Variables returns the table of a finished run, or a [vartable.ErrNone].
func (r Reader) Variables(ctx context.Context, run view.Run) (vartable.Table, error) {
	settings, err := r.View.Settings(run)
	if err != nil {
		return vartable.Table{}, err
	}
	if err := vartable.CheckProcedure(settings.Study.Procedure); err != nil {
		return vartable.Table{}, err
	}

	switch outcome := run.Status.Progress.Outcome; outcome {
	case procedures.Complete, procedures.NotSeparated:
	case "":
		return vartable.Table{}, fmt.Errorf("%w: the run has no result yet", vartable.ErrNone)
	default:
		return vartable.Table{}, fmt.Errorf("%w: the run ended %s", vartable.ErrNone, outcome)
	}

	controller, err := r.Replay(ctx, run)
	if err != nil {
		return vartable.Table{}, err
	}
	return vartable.Of(controller)
}
