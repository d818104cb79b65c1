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
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Supervisor keeps a study served, with a new worker whenever the last has failed.
type Supervisor struct {
	study   *config.Study
	metrics *metrics.Study
	board   *holdup.Board
	log     *slog.Logger
	current atomic.Pointer[Worker]
	// mistake is why the last worker failed, or the next cannot begin, if somebody must mend that.
	mistake  atomic.Pointer[error]
	wasReady atomic.Bool
	hurry    chan struct{}
}

// NewSupervisor adds a study to the metrics, and does nothing else until Run.
func NewSupervisor(study *config.Study, all *metrics.Metrics, log *slog.Logger) *Supervisor {
	s := &Supervisor{study: study, board: holdup.NewBoard(), log: log.With("study", study.Name)}
	s.hurry = make(chan struct{}, 1)
	s.metrics = all.Add(study, s.snapshot)
	return s
}

// Study returns the study's config.
func (s *Supervisor) Study() *config.Study { return s.study }

// Close takes the study out of the metrics. Run must have returned.
func (s *Supervisor) Close() { s.metrics.Remove() }

// Hurry cuts short the pause after a mistake, if there has been one.
func (s *Supervisor) Hurry() {
	if s.IsServable() {
		return
	}
	select {
	case s.hurry <- struct{}{}:
	default:
	}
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

// IsServable is false while somebody must mend something before the study can be served.
func (s *Supervisor) IsServable() bool { return s.mistake.Load() == nil }

// IsSettled reports whether there is no point in waiting for the study: it is restored, or it is held up.
func (s *Supervisor) IsSettled() bool { return s.Unready() == nil || len(s.HeldUp()) > 0 }

// The pause before a new worker. It doubles, up to the longest, for as long as there is a mistake to mend.
const (
	retryAfter   = time.Second
	longestPause = 10 * time.Second
)

// Run works until ctx ends. It fails only on a mistake that somebody must mend, and only until the process persists.
func (s *Supervisor) Run(ctx context.Context, process *Process) error {
	pause := retryAfter
	for {
		began := time.Now()
		err := s.runWorker(ctx, process)
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, topics.ErrReconfigured):
			s.log.Info("taking up the new settings of a topic")
			continue
		case isFatal(err) && !process.Persists.Load():
			return fmt.Errorf("study %q: %w", s.study.Name, err)
		}

		s.report(err)
		if !isFatal(err) || time.Since(began) > time.Minute {
			pause = retryAfter
		}
		select {
		case <-time.After(pause):
		case <-s.hurry:
		case <-ctx.Done():
			return nil
		}
		pause = min(2*pause, longestPause)
	}
}

// report shows why a worker has failed.
func (s *Supervisor) report(err error) {
	message := "the study cannot start, and will be tried again"
	if s.wasReady.Load() {
		message = "the study is interrupted, and will be taken up again"
		err = whileServing(err)
	}
	s.log.Error(message, "error", err)
	s.metrics.Restarts.Inc()

	if isFatal(err) {
		s.showMistake(err)
		return
	}
	s.mistake.Store(nil)
	s.board.Set(wholeStudy, holdup.CauseOf(err), err)
}

func (s *Supervisor) showMistake(err error) {
	s.mistake.Store(&err)
	s.board.Show(wholeStudy, holdup.Setup, err)
}

// watchOpening is told what keeps a new worker waiting, and nil once that has passed.
func (s *Supervisor) watchOpening(trouble error) {
	_, lacksTopics := errors.AsType[topics.Missing](trouble)
	switch {
	case lacksTopics:
		s.showMistake(trouble)
	case trouble == nil:
		s.mistake.Store(nil)
		s.board.Clear(wholeStudy)
	default:
		s.board.Set(wholeStudy, holdup.CauseOf(trouble), trouble)
	}
}

func (s *Supervisor) runWorker(ctx context.Context, process *Process) error {
	w, err := s.open(kafka.WithWatcher(ctx, s.watchOpening), process)
	if err != nil {
		return err
	}

	s.mistake.Store(nil)
	s.current.Store(w)
	defer s.current.Store(nil)
	return w.run(ctx)
}

// whileServing rewords a mismatch for a study that has been ready. Its config has not changed, so the journal has.
func whileServing(err error) error {
	mismatch, isMismatch := errors.AsType[*journal.Mismatch](err)
	if !isMismatch {
		return err
	}
	changes := strings.Join(mismatch.Journaled.Changes(mismatch.Config), ", ")
	return topics.ConfigError{Err: fmt.Errorf(
		"%w, which has been revised: %s; have this service reload the new config, with SIGHUP or POST /-/reload",
		journal.ErrSettings, changes)}
}
