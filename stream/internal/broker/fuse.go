package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/twmb/franz-go/pkg/kfake"
)

// fuse is kfake's logger, and ends the broker at its first storage error.
//
// kfake only logs some of those, and answers as if all were well, even if a transaction's marker is not on
// the disk. But it logs before it answers, in the one goroutine that handles all requests. So if the
// connections are cut before Logf returns, nothing that rests on the failed write is acknowledged or fetched.
type fuse struct {
	dir  string
	door *door
	log  *slog.Logger

	once    sync.Once
	blown   chan struct{}
	failure error // set before blown is closed
}

func newFuse(dir string, door *door, log *slog.Logger) *fuse {
	return &fuse{dir: dir, door: door, log: log, blown: make(chan struct{})}
}

// harmless begin those of kfake's warnings and errors that are about its clients. Any other is taken to be
// about its storage.
var harmless = []string{
	"txn timeout abort", "txn: EndTxn slow", "OffsetCommit STALE", "group %s: addPartitionEpochs",
	"consumerHeartbeatLate", "consumerRebalanceTimeout", "consumerSessionTimeout",
}

func (f *fuse) Logf(level kfake.LogLevel, format string, args ...any) {
	if level != kfake.LogLevelError && level != kfake.LogLevelWarn {
		return
	}
	detail := fmt.Sprintf(format, args...)
	if slices.ContainsFunc(harmless, func(start string) bool { return strings.HasPrefix(format, start) }) {
		f.log.Debug("embedded broker", "detail", detail)
		return
	}

	report := &reported{text: detail}
	for _, arg := range args {
		if cause, isError := arg.(error); isError {
			report.cause = cause
		}
	}
	f.blow(report)
}

// reported is an error that kfake has logged.
type reported struct {
	text  string
	cause error
}

func (r *reported) Error() string { return r.text }
func (r *reported) Unwrap() error { return r.cause }

// blow cuts off the clients. Only the first error is kept.
func (f *fuse) blow(err error) {
	f.once.Do(func() {
		f.door.shut()
		f.failure = fmt.Errorf("the embedded broker has stopped at a storage error: %w", inFolder(f.dir, err))
		f.log.Error("the embedded broker has stopped at a storage error", "error", inFolder(f.dir, err))
		close(f.blown)
	})
}

func (f *fuse) err() error {
	select {
	case <-f.blown:
		return f.failure
	default:
		return nil
	}
}

// inFolder adds to an error which folder it is about, and says so plainly if the disk is full.
func inFolder(dir string, err error) error {
	if slices.ContainsFunc(noRoom, func(full error) bool { return errors.Is(err, full) }) {
		return fmt.Errorf("data folder %s: %w; make room and start again: %w", dir, ErrFull, err)
	}
	return fmt.Errorf("data folder %s: %w", dir, err)
}
