package stream

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// A commit takes whatever has arrived, and does not wait for more. Under load it is made after this much at most.
const (
	commitBytes = 8 << 20
	commitTime  = 100 * time.Millisecond
	tick        = 250 * time.Millisecond
)

// shard is the runs that one journal partition holds, and the loop that feeds them.
type shard struct {
	*books
	worker  *worker
	runs    map[string]*run
	sources []*source

	// Since the last commit:
	moved   bool
	touched map[*run]bool
	stops   []time.Time // when the cause of each stop was fetched
	counted []func()    // metrics, which count only what is committed
	waiting []*run      // finished, with a result that is yet to be written

	lastCommit time.Duration // how long it took
	lastShed   time.Time     // when a record was last rejected at a cap

	reckoning, nextReckoning time.Time // see expire
}

// source is a feed of one population, and the batch of it that is being worked through.
type source struct {
	*feed
	population int
	decoder    *codec.Decoder
	batch      fetched
	next       int
	caughtUp   bool
	end        int64 // at the shard's reckoning
	// blocked is why the next record cannot be taken yet, and since when.
	blocked      error
	blockedSince time.Time
}

var errTakenOver = errors.New("another writer has committed to the journal")

// runShard restores a shard, calls ready, and works until it fails or ctx ends.
func (w *worker) runShard(ctx context.Context, unit kafka.Partition, ready func()) error {
	b, err := w.openBooks(ctx, unit.Index, func(ledger *journal.Ledger) error {
		if err := ledger.Check(w.settings); err != nil {
			return err
		}
		return w.member.Confirm(ctx, unit)
	})
	if err != nil {
		return err
	}
	s := &shard{books: b, worker: w, runs: map[string]*run{}, touched: map[*run]bool{}}
	defer s.release()
	if err := s.restore(ctx); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	wake := make(chan struct{}, 1)
	for _, p := range w.inputs(unit.Index) {
		f, from, population := newFeed(p, b.position(p)), b.position(p), slices.Index(w.inputTopics(), p.Topic)
		s.sources = append(s.sources, &source{feed: f, population: population, decoder: codec.NewDecoder(w.study.Sources[population].Encoding, w.registry)})
		group.Go(func() error { return w.fetch(ctx, f, from, wake) })
	}
	group.Go(func() error { return s.loop(ctx, wake, ready) })
	return group.Wait()
}

func (s *shard) loop(ctx context.Context, wake <-chan struct{}, ready func()) error {
	late, cancel := lingering(ctx)
	defer cancel()
	if err := s.flush(late, s.unsettled || len(s.touched) > 0); err != nil {
		return err
	}
	ready()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for retry := false; ctx.Err() == nil; {
		more := s.drain(ctx, retry)
		if err := s.flush(late, s.moved || retry && s.unsettled); err != nil {
			return err
		}
		select {
		case <-ticker.C:
			retry = true
		default:
			if retry = false; more {
				continue
			}
			select {
			case <-wake:
			case <-ticker.C:
				retry = true
			case <-ctx.Done():
			}
		}
		if retry {
			if s.worker.view.checkpoint(s.unit.Index).Commit > s.checkpoint.Commit {
				return errTakenOver
			}
			s.expire(ctx)
		}
	}
	return errors.Join(ctx.Err(), s.flush(late, s.moved || s.unsettled))
}

// drain takes a record from each source in turn, and reports whether it left off with more at hand.
// A blocked source is tried again if retry is set, or once a plan or a result may have unblocked it.
func (s *shard) drain(ctx context.Context, retry bool) bool {
	start := time.Now()
	for token := s.checkpoint.LastToken; ; {
		progressed := false
		for _, source := range s.sources {
			if record := s.peek(source); record != nil && (source.blocked == nil || retry) && s.take(ctx, source, record) {
				source.position.Pass(record)
				source.next, source.blocked, s.moved, progressed = source.next+1, nil, true, true
			}
		}
		retry, token = token != s.checkpoint.LastToken, s.checkpoint.LastToken
		if !progressed {
			return false
		}
		// A stop waits no longer for company than its commit will take anyway.
		if s.size > commitBytes || time.Since(start) > commitTime || len(s.stops) > 0 && (!s.study.ByKey() || time.Since(start) > s.lastCommit) {
			for _, source := range s.sources {
				if retry && !isOutage(source.blocked) {
					source.blocked = nil
				}
			}
			return true
		}
	}
}

// peek returns a source's next record, or nil if none is at hand.
func (s *shard) peek(source *source) *kafka.Record {
	for {
		if batch := source.batch.Batch; batch != nil {
			if source.next < len(batch.Records) {
				return &batch.Records[source.next]
			}
			source.position.Next, source.caughtUp, source.batch = batch.Next, batch.Next >= batch.Stable, fetched{}
			if !s.moved {
				source.done.Store(batch.Next) // only markers and aborted records were passed
			}
			batch.Release()
		}
		select {
		case source.batch = <-source.batches:
			source.next, source.caughtUp = 0, false
			if batch := source.batch.Batch; batch.Lost > 0 || batch.Rewound {
				s.lose(source, batch)
			}
		default:
			return nil
		}
	}
}

// lose notes input that could not be read, in every run that it may have been meant for.
func (s *shard) lose(source *source, batch *kafka.Batch) {
	s.worker.reportLoss(source.feed, batch)
	loss := journal.Loss{Records: batch.Lost, Rewound: batch.Rewound}
	if batch.Rewound {
		source.position, source.end, s.checkpoint.Since = kafka.Position{}, 0, nil
	}
	s.checkpoint.Loss.Add(loss)
	s.checkpoint.LossAt, s.moved = time.Now(), true
	for _, r := range s.runs {
		if r.open {
			r.Status.Loss.Add(loss)
			s.touched[r] = true
		}
	}
}

// idle reports whether every source but the blocked ones has nothing more to give.
func (s *shard) idle() bool {
	return !slices.ContainsFunc(s.sources, func(source *source) bool {
		return isOutage(source.blocked) || source.blocked == nil && (!source.caughtUp || len(source.batches) > 0 && source.lag() > 0)
	})
}

// expire ends the runs that have waited too long.
func (s *shard) expire(ctx context.Context) {
	if s.study.ExpireAfter == 0 || time.Now().Before(s.nextReckoning) {
		return
	}
	// A run whose records may be in a backlog has not waited. So the ends of the inputs are noted,
	// and runs are judged as of that moment once every input has been read that far.
	if s.reckoning.IsZero() {
		now := time.Now()
		for _, source := range s.sources {
			var err error
			if source.end, err = s.client.StableEnd(ctx, source.Partition); err != nil {
				return
			}
		}
		s.reckoning = now
	}
	for _, source := range s.sources {
		// A single run's source that waits for another population has been read as far as it can be.
		if source.position.Next < source.end && (source.blocked == nil || isOutage(source.blocked) || s.study.ByKey()) {
			return
		}
	}
	for _, r := range s.runs {
		if r.open && s.reckoning.Sub(r.Status.Updated) > s.study.ExpireAfter {
			s.announce(r, r.controller.Expire(), time.Time{})
			s.moved = true
		}
	}
	s.reckoning, s.nextReckoning = time.Time{}, time.Now().Add(min(s.study.ExpireAfter/4, 5*time.Second))
}

// flush commits, if due, and then commits any results that stood aside for their stops.
func (s *shard) flush(ctx context.Context, due bool) error {
	for ; due; due = len(s.touched) > 0 {
		for r := range s.touched {
			s.putStatus(r)
		}
		s.checkpoint.Inputs = nil
		for _, source := range s.sources {
			s.checkpoint.Inputs = append(s.checkpoint.Inputs, journal.Input{Partition: source.Partition, Position: source.position})
		}
		start := time.Now()
		if err := s.commit(ctx); err != nil {
			return err
		}
		for _, fetched := range s.stops {
			s.worker.metrics.stopLatency.WithLabelValues(s.study.Name).Observe(time.Since(fetched).Seconds())
		}
		for _, count := range s.counted {
			count()
		}
		for _, source := range s.sources {
			source.done.Store(source.position.Next)
		}
		clear(s.touched)
		s.lastCommit, s.moved, s.stops, s.counted = time.Since(start), false, nil, nil
		for _, r := range s.waiting {
			s.conclude(r)
		}
		s.waiting = nil
	}
	return nil
}

// release gives back the shard's part of the worker's caps.
func (s *shard) release() {
	for _, r := range s.runs {
		s.charge(r, false, 0)
	}
}
