package kafka

import (
	"context"
	"time"
)

// troubleAfter is how long a request must have been failing or waiting before its watcher is told.
const troubleAfter = time.Second

type watcherKey struct{}

// WithWatcher returns a context with a watcher. A request under it calls watch with whatever keeps it
// waiting, and with nil once that has passed.
func WithWatcher(ctx context.Context, watch func(trouble error)) context.Context {
	return context.WithValue(ctx, watcherKey{}, watch)
}

// Tell tells the context's watcher, if it has one, what its work is waiting for.
func Tell(ctx context.Context, trouble error) {
	if watch, ok := ctx.Value(watcherKey{}).(func(error)); ok {
		watch(trouble)
	}
}

const (
	// patience is how long a request is repeated before its error is handed up.
	patience     = 30 * time.Second
	firstPause   = 250 * time.Microsecond
	longestPause = 500 * time.Millisecond
)

// retry repeats attempt while it fails in a way that may pass.
func retry(ctx context.Context, attempt func() error) error {
	start := time.Now()
	var last error
	told := false

	for pause := firstPause; ; pause = min(pause*3/2, longestPause) {
		err := attempt()
		settled := err == nil || !retriable(err)
		if told && settled {
			Tell(ctx, nil) // the waiting is over, even if the request has failed
		}

		switch {
		case err == nil:
			return nil
		case last != nil && isOver(ctx):
			return last // the earlier failure says more than "deadline exceeded"
		case settled || time.Since(start) > patience:
			return err
		}

		last = err
		if time.Since(start) > troubleAfter && ctx.Err() == nil {
			Tell(ctx, err)
			told = true
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return err
		}
	}
}

// isOver reports whether a context has ended or is about to. A dial that has been given the
// context's deadline can time out a moment before the context itself does.
func isOver(ctx context.Context) bool {
	deadline, set := ctx.Deadline()
	isLate := set && !time.Now().Before(deadline)
	return ctx.Err() != nil || isLate
}
