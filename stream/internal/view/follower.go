package view

import (
	"context"
	"errors"
	"sync"

	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Follower is a view for a client: it is opened when it is first needed, kept current in the
// background, and opened again after a failure. It is safe for concurrent use.
type Follower struct {
	client *kafka.Client
	topics *topics.Set
	life   context.Context
	end    context.CancelCauseFunc

	mu        sync.Mutex
	view      *View
	following context.Context // ends when the view is no longer kept current, with the cause
}

var errClosed = errors.New("the client has been closed")

// NewFollower reads nothing yet.
func NewFollower(client *kafka.Client, set *topics.Set) *Follower {
	life, end := context.WithCancelCause(context.Background())
	return &Follower{client: client, topics: set, life: life, end: end}
}

// Close stops following.
func (f *Follower) Close() { f.end(errClosed) }

// Await waits until a condition holds. It is first tried on all that the journal has at the time of
// the call, so that it never sees a stop that an earlier reset has taken back.
func (f *Follower) Await(ctx context.Context, holds func(*View) bool) error {
	v, following, err := f.open(ctx)
	if err != nil {
		return err
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stop := context.AfterFunc(following, func() { cancel(context.Cause(following)) })
	defer stop()

	err = v.Refresh(ctx)
	if err == nil {
		err = v.checkPopulations()
	}
	if err == nil && v.Await(ctx, func() bool { return holds(v) }) {
		return nil
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// View returns the view as it is, which may be a moment behind the journal.
func (f *Follower) View(ctx context.Context) (*View, error) {
	v, _, err := f.open(ctx)
	return v, err
}

func (f *Follower) open(ctx context.Context) (*View, context.Context, error) {
	f.mu.Lock()
	defer f.mu.Unlock()

	if f.life.Err() != nil {
		return nil, nil, errClosed
	}
	if f.view != nil && f.following.Err() == nil {
		return f.view, f.following, nil
	}

	v, err := Open(ctx, f.client, f.topics)
	if err != nil {
		return nil, nil, err
	}

	following, failed := context.WithCancelCause(f.life)
	go func() { failed(v.Follow(following, f.client, holdup.NewBoard())) }()
	f.view = v
	f.following = following
	return v, following, nil
}
