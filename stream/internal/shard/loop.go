package shard

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

const (
	// A commit takes whatever has arrived, and does not wait for more. Under load it is made after
	// so many bytes or so much time at most.
	commitBytes = 16 << 20
	commitTime  = 100 * time.Millisecond
	// tick is how often blocked inputs are tried again, and idle runs looked for.
	tick = 250 * time.Millisecond
)

// Run commits what the restore left to do, calls ready, and works until it fails or ctx ends.
// wake must be signalled whenever one of the inputs has a new batch.
func (s *Shard) Run(ctx context.Context, wake <-chan struct{}, ready func()) error {
	graceful, cancel := wait.WithGrace(ctx)
	defer cancel()

	if err := s.settle(graceful); err != nil {
		return err
	}
	ready()

	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	ticked := false
	for ctx.Err() == nil {
		backlog, err := s.turn(ctx, graceful, ticked)
		if err != nil {
			return err
		}
		ticked = awaitWork(ctx, backlog, wake, ticker.C)
	}

	// The second commit clears the outbox that the first has published. Otherwise the next owner would look
	// for those events in the output, from which retention may have deleted them by then.
	err := s.settle(graceful)
	if err == nil {
		err = s.settle(graceful)
	}
	return errors.Join(ctx.Err(), err)
}

// awaitWork waits, unless there is a backlog, and reports whether the ticker has ticked.
func awaitWork(ctx context.Context, backlog bool, wake <-chan struct{}, ticks <-chan time.Time) (ticked bool) {
	select {
	case <-ticks:
		return true
	default:
	}

	if backlog {
		return false
	}
	select {
	case <-ticks:
		return true
	case <-wake:
	case <-ctx.Done():
	}
	return false
}

// turn is one pass of the loop: it takes the records at hand and commits. It reports whether it left
// any. Commits use the graceful context, so that one under way can finish after ctx has ended.
func (s *Shard) turn(ctx, graceful context.Context, ticked bool) (backlog bool, err error) {
	if ticked {
		if s.isTakenOver() {
			return false, ErrTakenOver
		}
		s.expire(ctx)
		s.retire(ctx)
	}

	backlog = s.drain(ctx, ticked)
	if s.broken != nil {
		return false, s.explain(ctx, s.broken)
	}

	if s.uncommitted.moved || (ticked && s.owesUpkeep()) {
		err = s.commit(graceful)
	}
	s.letGo()
	return backlog, err
}

// owesUpkeep reports whether a commit is owed that can wait for a tick.
func (s *Shard) owesUpkeep() bool { return s.uncommitted.skipped || s.writer.CheckpointStale() }

// settle commits if anything at all is owed.
func (s *Shard) settle(ctx context.Context) error {
	if s.uncommitted.moved || len(s.uncommitted.touched) > 0 || s.owesUpkeep() {
		return s.commit(ctx)
	}
	return nil
}

// drain takes a record from each input in turn, and reports whether it left off with more at hand.
// A blocked input is tried again if retryBlocked is set, or once another record may have unblocked it.
func (s *Shard) drain(ctx context.Context, retryBlocked bool) (backlog bool) {
	start := s.env.Now()
	mostBytes := commitBytes
	if s.env.Cluster.WritesAreThrottled() {
		mostBytes = kafka.ThrottledBytes
	}

	for {
		lastToken := s.writer.Checkpoint.LastToken
		progressed := false
		for _, in := range s.inputs {
			if s.takeNext(ctx, in, retryBlocked) {
				progressed = true
			}
		}
		if !progressed || s.broken != nil {
			return false
		}

		// A new token means an event, and a plan or a result is what unblocks an input.
		retryBlocked = lastToken != s.writer.Checkpoint.LastToken
		if !s.commitIsDue(start, mostBytes) {
			continue
		}

		for _, in := range s.inputs {
			if retryBlocked && !input.IsOutage(in.blocked) {
				s.unblock(in)
			}
		}
		return true
	}
}

// takeNext deals with an input's next record, and reports whether the input has moved on or has
// become blocked. Either may let another input go on.
func (s *Shard) takeNext(ctx context.Context, in *populationInput, retryBlocked bool) bool {
	record := s.peek(in)
	staysBlocked := in.blocked != nil && !retryBlocked
	if record == nil || staysBlocked || s.isAhead(in, record) {
		return false
	}

	wasBlocked := in.blocked != nil
	isOwn, unsorted := s.sort(ctx, in, record)
	if isOwn && !s.admit(ctx, in, record, unsorted) {
		return !wasBlocked
	}

	in.partition.Position.Pass(record)
	in.next++
	s.unblock(in)
	s.uncommitted.moved = s.uncommitted.moved || isOwn
	s.uncommitted.skipped = s.uncommitted.skipped || !isOwn
	return true
}

// commitIsDue reports whether the work since start should be committed although more is at hand.
func (s *Shard) commitIsDue(start time.Time, mostBytes int) bool {
	elapsed := s.since(start)
	if s.writer.Size()+s.uncommitted.unwritten > mostBytes || elapsed > commitTime {
		return true
	}

	if len(s.uncommitted.stops) == 0 {
		return false
	}
	if !s.study.ByKey() {
		return true // a single run's stop goes at once
	}

	// Keyed stops are batched with other work for at most as long as the last commit took.
	// But in a backlog they are late already, and full commits clear it soonest.
	return elapsed > s.lastCommit && !slices.ContainsFunc(s.inputs, (*populationInput).hasBacklog)
}

// commit commits the work so far. Results that waited for their stops follow in a second commit.
func (s *Shard) commit(ctx context.Context) error {
	for r := range s.uncommitted.touched {
		s.putObservations(r)
		s.putStatus(r)
	}

	var inputs []journal.Input
	for _, in := range s.inputs {
		inputs = append(inputs, journal.Input{Partition: in.partition.ID, Position: in.partition.Position})
	}
	s.writer.Checkpoint.Inputs = inputs

	start := s.env.Now()
	if err := s.writer.Commit(ctx); err != nil {
		return err
	}
	s.lastCommit = s.since(start)

	committed := s.uncommitted
	s.uncommitted = newUncommitted()
	for _, fetched := range committed.stops {
		s.env.Metrics.StopLatency.Observe(s.since(fetched).Seconds())
	}
	for _, count := range committed.counts {
		count()
	}

	for _, in := range s.inputs {
		in.partition.SetDone(in.partition.Position.Next)
	}

	for _, r := range committed.results {
		s.conclude(r)
	}
	if len(s.uncommitted.touched) > 0 {
		return s.commit(ctx)
	}
	return nil
}
