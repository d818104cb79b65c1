package worker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// Supervisor keeps a study served, with a new worker whenever the last has failed.
type Supervisor struct {
	study   *config.Study
	metrics *metrics.Study
	board   *holdup.Board
	log     *slog.Logger
	current atomic.Pointer[Worker]
	// mistake is why the last worker failed, if somebody must mend that.
	mistake atomic.Pointer[error]
}

// NewSupervisor adds a study to the metrics, and does nothing else until Run.
func NewSupervisor(study *config.Study, all *metrics.Metrics, log *slog.Logger) *Supervisor {
	s := &Supervisor{study: study, board: holdup.NewBoard(), log: log.With("study", study.Name)}
	s.metrics = all.Add(study, s.snapshot)
	return s
}

func (s *Supervisor) snapshot() (snapshot metrics.Snapshot) {
	if w := s.Current(); w != nil {
		snapshot = w.snapshot()
	}
	snapshot.HeldUp = s.HeldUp()
	return snapshot
}

// HeldUp returns whatever is holding the study up in this process.
func (s *Supervisor) HeldUp() []holdup.Holdup { return s.board.Current() }

// wholeStudy is what is held up while there is no worker, or it has not joined its group.
const wholeStudy = "the whole study"

// Current returns the worker, or nil while there is none.
func (s *Supervisor) Current() *Worker { return s.current.Load() }

// Absence says why there is no worker, and what to do about it.
func (s *Supervisor) Absence() error {
	if mistake := s.mistake.Load(); mistake != nil {
		return fmt.Errorf("study %q is not being served: %w", s.study.Name, *mistake)
	}
	return fmt.Errorf("study %q is being restored; try again", s.study.Name)
}

// Unready says what is not yet restored, or is nil.
func (s *Supervisor) Unready() error {
	w := s.Current()
	if w == nil && s.mistake.Load() != nil {
		return s.Absence()
	}
	if w == nil {
		return fmt.Errorf("study %q has not read its topics", s.study.Name)
	}
	if _, ready := w.owned(); !ready {
		return fmt.Errorf("study %q is being restored", s.study.Name)
	}
	return nil
}

// The pauses before a new worker: after a failure that may pass, and after one that somebody must mend.
const (
	retryAfter      = time.Second
	retryFatalAfter = 10 * time.Second
)

// Run works until ctx ends. It fails only before the process has started, on a mistake that somebody must mend.
func (s *Supervisor) Run(ctx context.Context, process *Process) error {
	for {
		err := s.runWorker(ctx, process)
		pause := retryAfter
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, topics.ErrReconfigured):
			s.log.Info("taking up the new settings of a topic")
			continue
		case isFatal(err) && !process.Started.Load():
			return fmt.Errorf("study %q: %w", s.study.Name, err)
		case isFatal(err):
			err = whileServing(err)
			s.mistake.Store(&err)
			pause = retryFatalAfter
		default:
			s.mistake.Store(nil)
		}

		s.log.Error("the study is interrupted, and will be taken up again", "error", err)
		s.metrics.Restarts.Inc()
		s.board.Set(wholeStudy, causeOf(err), err)
		if !wait.For(ctx, pause) {
			return nil
		}
	}
}

func (s *Supervisor) runWorker(ctx context.Context, process *Process) error {
	w, err := open(s.board.Watch(ctx, wholeStudy), process, s.study, s.metrics, s.board, s.log)
	if err != nil {
		return err
	}

	s.mistake.Store(nil)
	s.current.Store(w)
	defer s.current.Store(nil)
	return w.run(ctx)
}

// whileServing rewords a mismatch for a process that has been ready. Its config has not changed, so the journal has.
func whileServing(err error) error {
	mismatch, isMismatch := errors.AsType[*journal.Mismatch](err)
	if !isMismatch {
		return err
	}
	changes := strings.Join(mismatch.Journaled.Changes(mismatch.Config), ", ")
	return topics.ConfigError{Err: fmt.Errorf(
		"%w, which has been revised: %s; restart this service with the new config", journal.ErrSettings, changes)}
}
