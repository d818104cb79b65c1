package httpapi

import (
	"bytes"
	"errors"
	"net/http"

	"github.com/suffice-io/suffice/stream/internal/history"
)

// reporter writes one report at a time, since each reads all of a run's observations back.
type reporter struct {
	service Service
	turn    slots
}

func newReporter(service Service) reporter { return reporter{service: service, turn: make(slots, 1)} }

func (p reporter) show(study *Study, r *http.Request) (any, error) {
	var text bytes.Buffer
	err := p.turn.do(r.Context(), func() error {
		run, err := findCurrentRun(study, r)
		if err != nil {
			return err
		}
		return p.service.history(study).Report(r.Context(), run, &text)
	})

	if errors.Is(err, history.ErrNoResult) {
		return nil, refuse(http.StatusNotFound, "%v", err)
	}
	return document(text.Bytes()), err
}
