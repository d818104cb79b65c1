package httpapi

import (
	"context"
	"net/http"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/revise"
)

// revise starts a run again under this worker's config.
func (s Service) revise(study *Study, r *http.Request) (any, error) {
	var body struct {
		Without       []string `json:"without"`
		WithoutGroups []string `json:"without_groups"`
		Undo          int      `json:"undo"`
		Attempt       *int     `json:"attempt"`
		SkipLost      bool     `json:"skip_lost"`
	}
	if err := readEdit(r, 1<<20, &body, `{"without": ["POPULATION:ID"]}`); err != nil {
		return nil, err
	}

	if body.Undo != 0 && len(body.Without)+len(body.WithoutGroups) > 0 {
		return nil, refuse(http.StatusBadRequest, "one revision cannot both withdraw and undo; make two")
	}

	request := revise.Request{
		Run:     r.PathValue("run"),
		Without: body.Without, WithoutGroups: body.WithoutGroups,
		Undo:     body.Undo,
		Attempt:  body.Attempt,
		SkipLost: body.SkipLost,
	}
	var revised []revise.Revised
	state, err := s.edit(study, r, func(ctx context.Context) (err error) {
		revised, err = revise.Apply(ctx, study.Writing, s.history(study), request)
		return err
	})
	if err != nil {
		return nil, err
	}

	return struct {
		runState
		Revision procedures.Revision `json:"revision"`
		Kept     int                 `json:"kept"`
		Unusable int                 `json:"unusable"`
	}{state, revised[0].Revision, revised[0].Kept, revised[0].Unusable}, nil
}
