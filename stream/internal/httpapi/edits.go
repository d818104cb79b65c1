package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/suffice-io/suffice/stream/internal/commit"
)

// This file is what the routes that change a run have in common.

// readEdit reads the body of such a request, which may be empty. example shows what it should look like.
func readEdit(r *http.Request, largest int64, body any, example string) error {
	decoder := json.NewDecoder(io.LimitReader(r.Body, largest))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(body); err != nil && !errors.Is(err, io.EOF) {
		return refuse(http.StatusBadRequest, "the body must be JSON such as %s: %v", example, err)
	}

	parameters := r.URL.Query()
	if parameters.Get("run") == r.PathValue("run") {
		parameters.Del("run") // it has named a run whose key no path can hold
	}
	if len(parameters) > 0 {
		return refuse(http.StatusBadRequest, "this route takes no parameters; give a body such as %s", example)
	}
	return nil
}

// edit makes one change at a time, and returns the run as it then stands. It gives a refusal its status.
func (s Service) edit(study *Study, r *http.Request, change func(context.Context) error) (runState, error) {
	const longest = 100 * time.Second // within the server's time for a reply

	// A caller that hangs up must not leave the shard fenced off in mid-commit.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), longest)
	defer cancel()
	err := s.edits.do(r.Context(), func() error { return change(ctx) })

	if errors.Is(err, commit.ErrNoRun) {
		return runState{}, refuse(http.StatusNotFound, "%v", err)
	}
	if _, isRefusal := errors.AsType[commit.Refusal](err); isRefusal {
		return runState{}, refuse(http.StatusConflict, "%v", err)
	}
	if err != nil {
		return runState{}, err
	}

	run, err := findCurrentRun(study, r)
	if err != nil {
		return runState{}, err
	}
	return stateOf(study, run), nil
}
