package kafka

import (
	"context"
	"errors"
	"os"
	"testing"
	"time"
)

// overdue is a context whose deadline has passed, and whose timer has not fired yet.
type overdue struct{ context.Context }

func (overdue) Deadline() (time.Time, bool) { return time.Now().Add(-time.Millisecond), true }

func TestAnAttemptCutShortByTheDeadlineDoesNotHideTheCause(t *testing.T) {
	cause := errors.New("this listener wants authentication")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	attempts := 0
	err := retry(overdue{ctx}, func() error {
		attempts++
		if attempts == 1 {
			return cause
		}
		if attempts > 2 {
			cancel()
		}
		return os.ErrDeadlineExceeded
	})
	if !errors.Is(err, cause) {
		t.Errorf("got %v, want %v", err, cause)
	}
}
