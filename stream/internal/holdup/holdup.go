// Package holdup keeps track of whatever is holding a study up, and since when.
package holdup

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// The causes, which are the values of a metric's label.
const (
	Kafka           = "kafka"            // a broker is away, or refuses a request
	Throttled       = "throttled"        // the client is over a quota
	OpenTransaction = "open_transaction" // a producer's unfinished transaction hides what comes after it
	SchemaRegistry  = "schema_registry"
	Waiting         = "waiting"        // a record waits at a cap, or for another population
	RejectedTopic   = "rejected_topic" // dead letters cannot be written; events still go out
	Setup           = "setup"          // somebody must mend the config, the topics or the credentials
)

// Causes lists them all.
var Causes = []string{Kafka, Throttled, OpenTransaction, SchemaRegistry, Waiting, RejectedTopic, Setup}

// Holdup is one thing that is held up.
type Holdup struct {
	What   string    `json:"what"`
	Cause  string    `json:"cause"`
	Detail string    `json:"detail"`
	Since  time.Time `json:"since"`

	cleared    time.Time // zero while it lasts
	isNoHiccup bool
}

// isContinuedBy reports whether a holdup that is being set is this one going on, and so began when this did.
func (h *Holdup) isContinuedBy(what, cause string) bool {
	// The same thing is still held up, or is held up again. But if a record waits after the last
	// one has moved on, that is a new wait.
	isNewWait := cause == Waiting && !h.cleared.IsZero()
	if h.What == what && !isNewWait {
		return true
	}

	// A long holdup has just been cleared, and its cause has come up again, perhaps at another step.
	clearedAfterShowing := h.cleared.Sub(h.Since) >= shownAfter
	return h.Cause == cause && clearedAfterShowing
}

const (
	// shownAfter is how long something must be held up before it is more than a hiccup.
	shownAfter = 5 * time.Second
	// lingers is how long a holdup outlives being cleared. Work that fails is restored and fails
	// again, perhaps at another step, and that is one holdup and not many short ones.
	lingers = 3 * time.Second
)

// Board is the holdups of one study in one process. It is safe for concurrent use.
type Board struct {
	mu      sync.Mutex
	holdups map[string]*Holdup // by what is held up
}

// NewBoard returns a board with nothing on it.
func NewBoard() *Board { return &Board{holdups: map[string]*Holdup{}} }

// Set says that something is held up, or still is.
func (b *Board) Set(what, cause string, detail error) { b.set(what, cause, detail, false) }

// Show is Set for what is known to be more than a hiccup. It is shown at once.
func (b *Board) Show(what, cause string, detail error) { b.set(what, cause, detail, true) }

func (b *Board) set(what, cause string, detail error, isNoHiccup bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.forget()

	since := time.Now()
	for _, other := range b.holdups {
		if other.isContinuedBy(what, cause) && other.Since.Before(since) {
			since = other.Since
		}
	}
	b.holdups[what] = &Holdup{What: what, Cause: cause, Detail: detail.Error(), Since: since, isNoHiccup: isNoHiccup}
}

// Clear says that something is not held up.
func (b *Board) Clear(what string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if h := b.holdups[what]; h != nil && h.cleared.IsZero() {
		h.cleared = time.Now()
	}
}

// forget drops the holdups that have been clear for long enough.
func (b *Board) forget() {
	for what, h := range b.holdups {
		if !h.cleared.IsZero() && time.Since(h.cleared) > lingers {
			delete(b.holdups, what)
		}
	}
}

// Current returns what has been held up for more than a moment. It is never nil.
func (b *Board) Current() []Holdup {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.forget()

	current := []Holdup{}
	for _, h := range b.holdups {
		end := h.cleared
		if end.IsZero() {
			end = time.Now()
		}
		showsAtOnce := h.isNoHiccup && h.cleared.IsZero()
		if showsAtOnce || end.Sub(h.Since) >= shownAfter {
			current = append(current, *h)
		}
	}

	slices.SortFunc(current, func(a, b Holdup) int { return strings.Compare(a.What, b.What) })
	return current
}

// Watch returns a context under which Kafka requests say so on the board when they are held up.
func (b *Board) Watch(ctx context.Context, what string) context.Context {
	return kafka.WithWatcher(ctx, func(trouble error) {
		if trouble == nil {
			b.Clear(what)
		} else {
			b.Set(what, CauseOf(trouble), trouble)
		}
	})
}

// CauseOf returns the cause of an error from Kafka.
func CauseOf(err error) string {
	switch {
	case errors.Is(err, kafka.ErrThrottled):
		return Throttled
	case errors.Is(err, kafka.ErrOpenTransaction):
		return OpenTransaction
	case kafka.IsDenied(err):
		return Setup
	}
	return Kafka
}
