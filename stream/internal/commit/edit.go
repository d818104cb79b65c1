package commit

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Edit is a change to a shard by somebody other than its worker, such as a reset. It is safe while
// workers run: they are fenced off, and restore.
type Edit struct {
	// Check, if set, can refuse the shard before its worker is fenced off.
	Check func(view.Shard) error
	// Queue gives the writer the change. It is called again if a worker has taken the shard back in the meantime.
	Queue func(*Writer, view.Shard) error
}

// Refusal is an edit that cannot be made as it was asked for. Nothing has been changed.
type Refusal struct{ error }

func (r Refusal) Unwrap() error { return r.error }

// Refuse returns a [Refusal].
func Refuse(format string, args ...any) error { return Refusal{fmt.Errorf(format, args...)} }

// ErrNoRun means that there is no run of the key that was asked for.
var ErrNoRun = errors.New("there is no such run")

// NoRun returns the refusal of an edit to a run that does not exist.
func NoRun(key string) error { return Refuse("%w: %q has had no observation", ErrNoRun, key) }

const (
	// mostTries is how often an edit takes a shard over. A worker that restores just then fences it off in its turn.
	mostTries = 10
	// keptEdits is how many tokens a checkpoint has.
	keptEdits = 4
)

// Apply makes the change once, in one commit. When it returns, whoever reads the journal finds the change.
func (e Edit) Apply(ctx context.Context, env Env, shard int32) (err error) {
	token := rand.Text()
	for range mostTries {
		err = e.try(ctx, env, shard, token)
		if err != nil && !errors.Is(err, kafka.ErrFenced) {
			return err
		}

		// A commit is acknowledged a moment before it can be read. This also waits for that.
		state, readErr := env.View.CatchUp(ctx, shard, env.Cluster.End)
		if readErr != nil {
			return readErr
		}
		if err == nil || slices.Contains(state.Checkpoint.Edits, token) {
			return nil // and if a worker has fenced us off since, it publishes the events
		}
	}
	return fmt.Errorf("the workers kept taking the study back before the change was stored; stop them, and try again: %w", err)
}

func (e Edit) try(ctx context.Context, env Env, shard int32, token string) error {
	w, state, err := Open(ctx, env, shard, holdup.NewBoard(), e.check)
	if err != nil {
		return err
	}
	defer w.Close()

	// The last owner's events go out first, since the change may delete the entries that hold them.
	if len(w.events) > 0 {
		if err := w.Commit(ctx); err != nil {
			return err
		}
	}

	if err := e.Queue(w, state); err != nil {
		return err
	}
	edits := append(w.Checkpoint.Edits, token)
	w.Checkpoint.Edits = edits[max(0, len(edits)-keptEdits):]
	if err := w.Commit(ctx); err != nil {
		return err
	}

	if w.CheckpointStale() {
		_ = w.Commit(ctx) // it only clears the outbox, as the shard's next owner would
	}
	return nil
}

func (e Edit) check(state view.Shard) error {
	if e.Check == nil {
		return nil
	}
	return e.Check(state)
}
