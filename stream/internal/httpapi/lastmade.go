package httpapi

import (
	"context"
	"net/http"

	"github.com/suffice-io/suffice/stream/internal/view"
)

// lastMade is the latest of something that takes reading all of a run's observations back. One is made at a time.
type lastMade[T any] struct {
	turn  slots
	value T
	of    runVersion
}

// runVersion is all that such a thing depends on.
type runVersion struct {
	view              *view.View
	run               string
	attempt, admitted int
	finished          bool
}

func newLastMade[T any]() lastMade[T] { return lastMade[T]{turn: make(slots, 1)} }

// get returns that of a request's run, and has it made unless it was the last.
func (l *lastMade[T]) get(
	study *Study, r *http.Request, build func(context.Context, view.Run) (T, error),
) (value T, _ error) {
	err := l.turn.do(r.Context(), func() error {
		run, err := findRun(study, r)
		if err != nil {
			return err
		}

		wanted := runVersion{study.View, run.Name, run.Attempt, run.Status.Admitted, run.Finished()}
		if wanted == l.of {
			value = l.value
			return nil
		}

		value, err = build(r.Context(), run)
		if err == nil {
			l.value = value
			l.of = wanted
		}
		return err
	})
	return value, err
}
