// Package shard feeds observations to the runs that one partition of the journal holds, and commits
// what they decide. Whatever goes wrong, the cure is to close the shard and open it again.
package shard

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// ErrTakenOver means that another writer has committed to the shard's journal.
var ErrTakenOver = errors.New("another writer has committed to the journal")

// Env is what a shard works with.
type Env struct {
	Topics   *topics.Set
	Cluster  commit.Cluster
	View     View
	Caps     *Caps
	Registry *codec.Registry
	Reporter *input.Reporter
	Metrics  *metrics.Study
	Log      *slog.Logger
	Now      func() time.Time
	// Observe is [procedures.Run.Observe]. A test puts in one that panics.
	Observe func(*procedures.Run, procedures.Observation) (procedures.Fate, []procedures.Event, error)
}

func (env Env) writing() commit.Env {
	return commit.Env{Cluster: env.Cluster, Topics: env.Topics, Metrics: env.Metrics, Log: env.Log}
}

// View is what a shard needs to know of the whole journal.
type View interface {
	Home(run string) (shard int32, found bool)
	Checkpoint(shard int32) journal.Checkpoint
}

// Caps bound what all the shards of one process hold together.
type Caps struct {
	Limits              config.Limits
	openRuns, heldBytes atomic.Int64
}

// Shard is the runs of one journal partition. It serves one goroutine.
type Shard struct {
	env    Env
	study  *config.Study
	index  int32
	writer *commit.Writer
	runs   map[string]*run
	inputs []*populationInput

	uncommitted uncommitted
	lastCommit  time.Duration // how long it took
	lastShed    time.Time     // when a record was last rejected at a cap
	// Runs are judged idle as of expiryCutoff, if that is set, and not again before nextExpiry.
	expiryCutoff, nextExpiry time.Time
}

// uncommitted is what has happened since the last commit.
type uncommitted struct {
	moved   bool // the checkpoint has changed
	skipped bool // an input has passed markers or aborted records, which can wait for a tick
	touched map[*run]bool
	stops   []time.Time // when the cause of each stop was fetched
	counts  []func()    // of metrics, which count only what is committed
	results []*run      // whose results wait for their stops to be committed
}

func newUncommitted() uncommitted { return uncommitted{touched: map[*run]bool{}} }

// Open takes a shard over and restores its runs. Just before it fences off the last owner, it calls
// confirm, which should fail if the shard is no longer this worker's.
func Open(ctx context.Context, env Env, index int32, confirm func() error) (*Shard, error) {
	writer, state, err := commit.Open(ctx, env.writing(), index, env.Reporter.Board, func(state *journal.State) error {
		if err := state.Check(env.Topics.Settings); err != nil {
			return err
		}
		return confirm()
	})
	if err != nil {
		return nil, err
	}
	s := &Shard{env: env, study: env.Topics.Study, index: index, writer: writer, runs: map[string]*run{}, uncommitted: newUncommitted()}
	if err := s.restore(ctx, state); err != nil {
		s.Close()
		return nil, s.explain(ctx, state, err)
	}
	for _, p := range env.Topics.Inputs(index) {
		s.inputs = append(s.inputs, s.newInput(p))
	}
	return s, nil
}

// explain looks again before it lets a restore blame the journal. If a newer owner has finished a
// run meanwhile, its observations may rightly be gone.
func (s *Shard) explain(ctx context.Context, state *journal.State, err error) error {
	if !errors.Is(err, journal.ErrFormat) {
		return err
	}
	later := journal.NewState()
	later.Next = state.Next
	if later.CatchUp(ctx, s.env.Cluster, s.env.Topics.Journal(s.index), s.env.Cluster.StableEnd) == nil && later.Checkpoint.Commit > state.Checkpoint.Commit {
		return ErrTakenOver
	}
	return err
}

// Inputs returns the partitions that the caller must fetch for the shard.
func (s *Shard) Inputs() (partitions []*input.Partition) {
	for _, in := range s.inputs {
		partitions = append(partitions, in.partition)
	}
	return partitions
}

// Close gives back the shard's part of the caps.
func (s *Shard) Close() {
	s.writer.Close()
	for _, in := range s.inputs {
		s.env.Reporter.Moving(in.partition.ID)
	}
	for _, r := range s.runs {
		s.charge(r, false, 0)
	}
}

// charge sets a run's part of the caps.
func (s *Shard) charge(r *run, open bool, heldBytes int64) {
	caps := s.env.Caps
	if open && !r.open {
		caps.openRuns.Add(1)
	} else if r.open && !open {
		caps.openRuns.Add(-1)
	}
	caps.heldBytes.Add(heldBytes - r.heldBytes)
	r.open = open
	r.heldBytes = heldBytes
}

func (s *Shard) since(t time.Time) time.Duration { return s.env.Now().Sub(t) }
