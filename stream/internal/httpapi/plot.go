package httpapi

import (
	"errors"
	"net/http"

	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// plotter draws one plot at a time, since each reads all of a run's observations back. It remembers the last.
type plotter struct {
	service Service
	turn    slots
	last    *history.Plot
	lastOf  plotted
}

// plotted is all that a plot depends on.
type plotted struct {
	view              *view.View
	run               string
	attempt, admitted int
	finished          bool
}

func newPlotter(service Service) *plotter {
	return &plotter{service: service, turn: make(slots, 1)}
}

func (p *plotter) show(study *Study, r *http.Request) (any, error) {
	var plot *history.Plot
	err := p.turn.do(r.Context(), func() error {
		run, err := findRun(study, r)
		if err != nil {
			return err
		}

		wanted := plotted{study.View, run.Name, run.Attempt, run.Status.Admitted, run.Finished()}
		if wanted == p.lastOf {
			plot = p.last
			return nil
		}

		plot, err = history.PlotOf(r.Context(), p.service.history(study), run)
		if err == nil {
			p.last = plot
			p.lastOf = wanted
		}
		return err
	})

	if errors.Is(err, history.ErrLost) {
		return nil, refuse(http.StatusNotFound, "%v", err)
	}
	return plot, err
}
