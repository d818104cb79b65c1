package httpapi

import (
	"errors"
	"net/http"

	"github.com/suffice-io/suffice/stream/internal/history"
)

// axisFinder shows where the variables of a run, or of one of its models, are to be drawn.
type axisFinder struct {
	service Service
	last    lastMade[history.Axis]
}

func newAxisFinder(service Service) *axisFinder {
	return &axisFinder{service: service, last: newLastMade[history.Axis]()}
}

func (f *axisFinder) show(study *Study, r *http.Request) (any, error) {
	if id := r.URL.Query().Get("model"); id != "" {
		model, err := findModel(study, r, id)
		if err != nil {
			return nil, err
		}
		return history.AxisOfModel(model)
	}

	found, err := f.last.get(study, r, f.service.history(study).Axis)
	if errors.Is(err, history.ErrLost) {
		return nil, refuse(http.StatusNotFound, "%v", err)
	}
	return found, err
}
