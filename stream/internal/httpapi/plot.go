package httpapi

import (
	"context"
	"errors"
	"net/http"

	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// plotter shows where a run's observations lie.
type plotter struct {
	service Service
	last    lastMade[*history.Plot]
}

func newPlotter(service Service) *plotter {
	return &plotter{service: service, last: newLastMade[*history.Plot]()}
}

func (p *plotter) show(study *Study, r *http.Request) (any, error) {
	plot, err := p.last.get(study, r, func(ctx context.Context, run view.Run) (*history.Plot, error) {
		return history.PlotOf(ctx, p.service.history(study), run)
	})
	if errors.Is(err, history.ErrLost) {
		return nil, refuse(http.StatusNotFound, "%v", err)
	}
	return plot, err
}
