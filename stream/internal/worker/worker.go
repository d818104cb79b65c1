// Package worker is one process's part in a study. A consumer group hands it units of work, which
// are shards and partitions of the query topic, and it keeps each of them going.
package worker

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/reference"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

// Process is what the workers of all of a process's studies share.
type Process struct {
	Kafka    config.Kafka
	Client   *kafka.Client
	Registry *codec.Registry
	Caps     *shard.Caps
	// Persists is set once no study's failure may end the process.
	Persists atomic.Bool
}

// Worker serves a study for as long as the study's topics stay as they are.
type Worker struct {
	Topics *topics.Set
	View   *view.View
	Client *kafka.Client

	process   *Process
	wasReady  *atomic.Bool // its supervisor's
	metrics   *metrics.Study
	board     *holdup.Board
	log       *slog.Logger
	reporter  *input.Reporter
	member    *kafka.Member
	reference *reference.Source // for a study of lots
	reading   sync.Map          // the *input.Partition of everything that is being fetched

	mu     sync.Mutex
	joined bool
	units  map[kafka.Partition]*unit
}

// unit is a shard or a query partition that this worker owns.
type unit struct {
	cancel context.CancelFunc
	done   chan struct{}
	ready  atomic.Bool
}

// open checks a study's topics and reads its journal.
func (s *Supervisor) open(ctx context.Context, process *Process) (*Worker, error) {
	study, counters, board, log := s.study, s.metrics, s.board, s.log

	set, err := topics.Find(ctx, process.Client, study, process.Kafka.Prefix, log)
	if err != nil {
		return nil, err
	}
	if err := set.CheckInputs(log); err != nil {
		return nil, err
	}
	if err := set.CheckOutputs(ctx, process.Client, s.wasReady.Load(), log); err != nil {
		return nil, err
	}

	journalView, err := view.Open(ctx, process.Client, set)
	if err != nil {
		return nil, err
	}
	for partition, why := range journalView.Distrusted() {
		if why != nil {
			log.Info("the journal's index was out of date, so the whole partition has been read",
				"partition", partition, "cause", why)
		}
	}

	units := slices.Concat(set.Every(study.Topics.Journal)[:set.Shards], set.Every(study.Topics.Queries))
	w := &Worker{
		Topics:   set,
		View:     journalView,
		Client:   process.Client,
		process:  process,
		wasReady: &s.wasReady,
		metrics:  counters,
		board:    board,
		log:      log,
		reporter: &input.Reporter{Topics: set, Metrics: counters, Board: board, Log: log},
		member:   process.Client.NewMember(set.Group(), process.Kafka.SessionTimeout, units),
		units:    map[kafka.Partition]*unit{},
	}
	if study.Procedure == procedures.LotRelease {
		w.reference = reference.NewSource(study, process.Client, process.Kafka.Prefix, log)
	}
	return w, journalView.CheckSettings()
}

// run works until ctx ends, the topics change, or something fails that a unit cannot get over by itself.
func (w *Worker) run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	if w.reference != nil {
		defer w.reference.Close()
		group.Go(func() error { return w.watchReference(ctx) })
	}
	group.Go(func() error { return w.View.Follow(ctx, w.Client, w.board) })
	group.Go(func() error { return w.monitor(ctx) })
	group.Go(func() error {
		graceful, cancel := wait.WithGrace(ctx)
		defer cancel()

		const membership = "joining the consumer group"
		defer w.board.Clear(membership)
		err := w.member.Run(w.board.Watch(ctx, membership), func(assigned []kafka.Partition, unbroken bool) {
			w.board.Clear(wholeStudy)
			w.board.Clear(membership)
			if unbroken {
				w.stopAllBut(assigned)
			} else {
				w.stopAllBut(nil) // even those that are still ours may have been another's meanwhile
			}
			w.start(ctx, group, assigned)
			w.noteIfReady()
		})

		w.stopAllBut(nil)
		if err := w.member.Leave(graceful); err != nil {
			w.log.Debug("could not leave the group", "error", err)
		}
		return err
	})
	return group.Wait()
}

// stopAllBut stops the other units, and waits for them.
func (w *Worker) stopAllBut(kept []kafka.Partition) {
	var stopping []*unit
	w.mu.Lock()
	for p, u := range w.units {
		if !slices.Contains(kept, p) {
			delete(w.units, p)
			stopping = append(stopping, u)
		}
	}
	w.joined = w.joined && stopping == nil
	w.mu.Unlock()

	for _, u := range stopping {
		u.cancel()
	}
	for _, u := range stopping {
		<-u.done
	}
}

// start starts the units that are not yet running.
func (w *Worker) start(ctx context.Context, group *errgroup.Group, assigned []kafka.Partition) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.joined = ctx.Err() == nil

	for _, p := range assigned {
		if w.units[p] != nil {
			continue
		}
		ctx, cancel := context.WithCancel(ctx)
		u := &unit{cancel: cancel, done: make(chan struct{})}
		w.units[p] = u
		group.Go(func() error {
			defer close(u.done)
			return w.keep(ctx, p, u)
		})
	}
}

const (
	// restoreAfter is the pause before a unit that has failed is restored.
	restoreAfter = 500 * time.Millisecond
	// rebalanceAfter is the shorter one while the group is rebalancing.
	rebalanceAfter = 100 * time.Millisecond
	// deniedAfter is the longer one after a refusal that somebody must mend.
	deniedAfter = 3 * time.Second
)

// keep runs a unit again and again. Whatever goes wrong, the cure is to drop its state and restore it.
func (w *Worker) keep(ctx context.Context, p kafka.Partition, u *unit) error {
	work := w.runScoring
	if w.isShard(p) {
		work = w.runShard
	}
	what := "the work on " + p.String()
	defer w.board.Clear(what)
	watched := w.board.Watch(ctx, what)

	for {
		err := work(watched, p, func() {
			u.ready.Store(true)
			w.noteIfReady()
			w.board.Clear(what)
		})
		u.ready.Store(false)
		if ctx.Err() != nil {
			return nil
		}

		// Once the study has been ready, a unit that lacks a right does not take the others down with it.
		keptToItself := kafka.IsDenied(err) && w.wasReady.Load() && w.process.Persists.Load()
		if isFatal(err) && !keptToItself {
			return err
		}

		w.board.Set(what, causeOf(err), err)
		if !wait.For(ctx, w.report(p, err)) {
			return nil
		}
	}
}

// report logs why a unit has stopped, and returns how long to wait before it is restored.
func (w *Worker) report(p kafka.Partition, err error) time.Duration {
	switch {
	case errors.Is(err, kafka.ErrNotOwner):
		return rebalanceAfter
	case errors.Is(err, kafka.ErrProducerExpired):
		w.log.Info("the broker has let an idle transactional id expire; taking it up again", "unit", p.String())
		return 0
	case errors.Is(err, kafka.ErrFenced), errors.Is(err, shard.ErrTakenOver):
		w.log.Info("another worker or a reset has taken over, or a transaction has timed out; "+
			"restoring if this is still ours", "unit", p.String())
		return restoreAfter
	}

	w.log.Warn("restoring after a failure", "unit", p.String(), "error", err)
	w.metrics.Restarts.Inc()
	if kafka.IsDenied(err) {
		return deniedAfter
	}
	return restoreAfter
}

func causeOf(err error) string {
	if isFatal(err) {
		return holdup.Setup
	}
	return holdup.CauseOf(err)
}

func (w *Worker) isShard(p kafka.Partition) bool { return p.Topic == w.Topics.Study.Topics.Journal }

// IsMisconfigured reports whether an error is one that only a change of the config or the topics will cure.
func IsMisconfigured(err error) bool {
	_, ok := errors.AsType[topics.ConfigError](err)
	return ok || errors.Is(err, journal.ErrSettings)
}

// isFatal reports whether an error will last until somebody acts.
func isFatal(err error) bool {
	return kafka.IsDenied(err) || IsMisconfigured(err) || errors.Is(err, journal.ErrFormat)
}

func (w *Worker) noteIfReady() {
	if _, ready := w.owned(); ready && !w.wasReady.Swap(true) {
		w.log.Info("the study is being served")
	}
}

// owned returns the worker's units, and whether all their state is restored.
func (w *Worker) owned() (units []kafka.Partition, ready bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	ready = w.joined
	for p, u := range w.units {
		units = append(units, p)
		ready = ready && u.ready.Load()
	}
	return units, ready
}
