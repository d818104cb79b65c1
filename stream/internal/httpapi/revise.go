package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/revise"
)

// revise starts a run again under this worker's config.
func (s Service) revise(study *Study, r *http.Request) (any, error) {
	const (
		largestBody = 1 << 20
		longest     = 100 * time.Second // within the server's time for a reply
	)
	var body struct {
		Without       []string `json:"without"`
		WithoutGroups []string `json:"without_groups"`
		Attempt       *int     `json:"attempt"`
		SkipLost      bool     `json:"skip_lost"`
	}

	decoder := json.NewDecoder(io.LimitReader(r.Body, largestBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil && !errors.Is(err, io.EOF) {
		return nil, refuse(http.StatusBadRequest, `the body must be JSON such as {"without": ["POPULATION:ID"]}: %v`, err)
	}

	parameters := r.URL.Query()
	if parameters.Get("run") == r.PathValue("run") {
		parameters.Del("run") // it has named a run whose key no path can hold
	}
	if len(parameters) > 0 {
		return nil, refuse(http.StatusBadRequest,
			`this route takes no parameters; give a body such as {"without": ["POPULATION:ID"]}`)
	}

	// A caller that hangs up must not leave the shard fenced off in mid-commit.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), longest)
	defer cancel()

	request := revise.Request{
		Run:     r.PathValue("run"),
		Without: body.Without, WithoutGroups: body.WithoutGroups,
		Attempt:  body.Attempt,
		SkipLost: body.SkipLost,
	}
	var revised []revise.Revised
	err := s.revisions.do(r.Context(), func() (err error) {
		revised, err = revise.Apply(ctx, study.Writing, s.history(study), request)
		return err
	})

	if errors.Is(err, revise.ErrNoRun) {
		return nil, refuse(http.StatusNotFound, "%v", err)
	}
	if _, isRefusal := errors.AsType[revise.Refusal](err); isRefusal {
		return nil, refuse(http.StatusConflict, "%v", err)
	}
	if err != nil {
		return nil, err
	}

	run, err := findCurrentRun(study, r)
	if err != nil {
		return nil, err
	}
	return struct {
		runState
		Revision procedures.Revision `json:"revision"`
		Kept     int                 `json:"kept"`
		Unusable int                 `json:"unusable"`
	}{stateOf(run), revised[0].Revision, revised[0].Kept, revised[0].Unusable}, nil
}
