package stream

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// worker is this process's part in one study, for as long as the study's topics stay as they are.
// The consumer group hands it units of work: shards, and partitions of the query topic.
type worker struct {
	*link
	*shared
	view   *view
	member *kafka.Member

	feeds      sync.Map     // the *feed of every partition that is being read
	complaints atomic.Int64 // log lines about single records, since the last round

	mu     sync.Mutex
	joined bool
	units  map[kafka.Partition]*unit
}

// unit is a shard or a query partition that this worker owns.
type unit struct {
	stop  func() // and waits
	ready atomic.Bool
}

// newWorker checks a study's topics and reads its journal.
func newWorker(ctx context.Context, l *link, s *shared) (_ *worker, err error) {
	w := &worker{link: l, shared: s, units: map[kafka.Partition]*unit{}}
	if err := l.findTopics(ctx); err != nil {
		return nil, err
	}
	if w.view, err = l.openView(ctx); err != nil {
		return nil, err
	}
	units := append(l.everyPartition(l.study.Topics.Journal)[:l.shards], l.everyPartition(l.study.Topics.Queries)...)
	w.member = l.client.NewMember(l.config.Kafka.Prefix+l.study.Topics.Journal, l.config.Kafka.SessionTimeout, units)
	return w, w.view.check()
}

// run works until ctx ends, the topics change, or something fails that a unit cannot get over by itself.
func (w *worker) run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return w.view.follow(ctx) })
	group.Go(func() error { return w.makeRounds(ctx) })
	group.Go(func() error {
		late, cancel := lingering(ctx)
		defer cancel()
		err := w.member.Run(ctx, func(units []kafka.Partition, unbroken bool) { w.assign(ctx, group, units, unbroken) })
		w.assign(ctx, group, nil, false)
		if err := w.member.Leave(late); err != nil {
			w.log.Debug("could not leave the group", "error", err)
		}
		return err
	})
	return group.Wait()
}

// assign stops the units that are no longer this worker's, or may have been another's meanwhile, and starts the new ones.
func (w *worker) assign(ctx context.Context, group *errgroup.Group, units []kafka.Partition, unbroken bool) {
	var stopping sync.WaitGroup
	w.mu.Lock()
	for p, u := range w.units {
		if !unbroken || !slices.Contains(units, p) {
			delete(w.units, p)
			w.joined = false
			stopping.Go(u.stop)
		}
	}
	w.mu.Unlock()
	stopping.Wait()

	w.mu.Lock()
	defer w.mu.Unlock()
	w.joined = ctx.Err() == nil
	for _, p := range units {
		if w.units[p] == nil {
			ctx, cancel := context.WithCancel(ctx)
			done := make(chan struct{})
			u := &unit{stop: func() { cancel(); <-done }}
			w.units[p] = u
			group.Go(func() error {
				defer close(done)
				return w.keep(ctx, p, u)
			})
		}
	}
}

// keep runs a unit again and again. Whatever goes wrong, the cure is to drop its state and restore it.
func (w *worker) keep(ctx context.Context, p kafka.Partition, u *unit) error {
	work := w.runScoring
	if p.Topic == w.study.Topics.Journal {
		work = w.runShard
	}
	for {
		err, wait := work(ctx, p, func() { u.ready.Store(true) }), 500*time.Millisecond
		u.ready.Store(false)
		switch {
		case ctx.Err() != nil:
			return nil
		case isFatal(err):
			return err
		case errors.Is(err, kafka.ErrNotOwner):
			wait = 100 * time.Millisecond
		case errors.Is(err, kafka.ErrFenced), errors.Is(err, errTakenOver):
			w.log.Info("another worker or a reset has taken over; restoring if this is still ours", "unit", p.String())
		default:
			w.log.Warn("restoring after a failure", "unit", p.String(), "error", err)
			w.metrics.restarts.WithLabelValues(w.study.Name).Inc()
		}
		if !pause(ctx, wait) {
			return nil
		}
	}
}

// isFatal reports whether an error will last until somebody acts.
func isFatal(err error) bool {
	return kafka.IsDenied(err) || IsMisconfigured(err) || errors.Is(err, journal.ErrFormat)
}

// owned returns the worker's units, and whether all their state is restored.
func (w *worker) owned() (units []kafka.Partition, ready bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	ready = w.joined
	for p, u := range w.units {
		units, ready = append(units, p), ready && u.ready.Load()
	}
	return units, ready
}

// makeRounds watches for topics that vanish or grow and for runs that are split, and shows the group's lag to Kafka's own tools.
func (w *worker) makeRounds(ctx context.Context) error {
	reported, split := map[kafka.Partition]int64{}, map[string]bool{}
	for pause(ctx, 2*time.Second) {
		if n := w.complaints.Swap(0); n > 20 {
			w.log.Warn("more records were rejected or held up than are logged", "count", n)
		}
		if counts, err := w.client.PartitionCounts(ctx, w.allTopics()...); err == nil && !maps.Equal(counts, w.partitions) {
			for _, topic := range w.allTopics() {
				if counts[topic] == 0 {
					return fmt.Errorf("the topic %s was deleted; what was unread in it is lost, and it will be made again", topic)
				}
			}
			return errors.New("the number of partitions of a topic has changed")
		}
		for _, run := range w.view.all() {
			if run.split && !split[run.Name] {
				split[run.Name] = true
				w.log.Error("a run's records are in more than one partition, so it cannot finish; "+splitCure, "run", run.Name)
			}
		}
		offsets := map[kafka.Partition]int64{}
		for f := range w.feeds.Range {
			offsets[f.(*feed).Partition] = f.(*feed).done.Load()
		}
		if len(offsets) > 0 && !maps.Equal(offsets, reported) && w.member.Report(ctx, offsets) == nil {
			reported = offsets
		}
	}
	return ctx.Err()
}
