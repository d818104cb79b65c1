// Package shard feeds observations to the runs that one partition of the journal holds, and commits
// what they decide. Whatever goes wrong, the cure is to close the shard and open it again.
package shard

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// ErrTakenOver means that another writer has committed to the shard's journal.
var ErrTakenOver = errors.New("another writer has committed to the journal")

// Env is what a shard works with.
type Env struct {
	Topics   *topics.Set
	Cluster  commit.Cluster
	View     *view.View
	Caps     *Caps
	Registry *codec.Registry
	Reporter *input.Reporter
	Metrics  *metrics.Study
	Log      *slog.Logger
	Now      func() time.Time
	// Reference is set for a study of lots. It returns the reference as of some moment no earlier than since.
	Reference func(ctx context.Context, since time.Time) (*procedures.LotReference, error)
	// Observe is [procedures.Run.Observe]. A test puts in one that panics.
	Observe func(*procedures.Run, procedures.Observation) (procedures.Fate, []procedures.Event, error)
}

func (env Env) writing() commit.Env {
	return commit.Env{Cluster: env.Cluster, Topics: env.Topics, View: env.View, Metrics: env.Metrics, Log: env.Log}
}

// Shard is the runs of one journal partition. It serves one goroutine.
type Shard struct {
	env         Env
	study       *config.Study
	index       int32
	writer      *commit.Writer
	info        procedures.Info
	inputs      []*populationInput
	populations []string                // their names
	gaps        map[kafka.Partition]gap // the latest in each partition of a shared topic

	runs   map[string]*run // all the open ones, and the recently finished
	recent recent
	// removed has, for each run that is being removed, the commit that does so, until the view has seen it.
	removed    map[string]int64
	references journal.References // that the journal has, or will have with the next commit

	uncommitted uncommitted
	lastCommit  time.Duration // how long it took
	lastShed    time.Time     // when a record was last rejected at a cap
	// broken is why a run could not be looked up. The shard cannot go on after that.
	broken            error
	expiry, retention cutoff
}

// uncommitted is what has happened since the last commit.
type uncommitted struct {
	moved   bool // the checkpoint has changed
	skipped bool // an input has passed markers, aborted records or those of other populations, which can wait for a tick
	touched map[*run]bool
	stops   []time.Time // when the cause of each stop was fetched
	counts  []func()    // of metrics, which count only what is committed
	results []*run      // whose results wait for their stops to be committed

	unwritten int // bytes of observations that are yet to be given to the writer
}

func newUncommitted() uncommitted { return uncommitted{touched: map[*run]bool{}} }

// Open takes a shard over and restores its open runs. Just before it fences off the last owner, it calls
// confirm, which should fail if the shard is no longer this worker's.
func Open(ctx context.Context, env Env, index int32, confirm func() error) (*Shard, error) {
	writer, state, err := commit.Open(ctx, env.writing(), index, env.Reporter.Board, func(state view.Shard) error {
		if err := cmp.Or(state.Mismatch, checkReading(state.Checkpoint, env.Topics.Study)); err != nil {
			return err
		}
		return confirm()
	})
	if err != nil {
		return nil, err
	}

	s := newShard(env, index, writer)
	if err := s.restore(ctx, state); err != nil {
		s.Close()
		return nil, s.explain(ctx, err)
	}
	return s, nil
}

func newShard(env Env, index int32, writer *commit.Writer) *Shard {
	s := &Shard{
		env: env, study: env.Topics.Study, index: index, writer: writer,
		runs: map[string]*run{}, removed: map[string]int64{}, uncommitted: newUncommitted(),
		references:  env.View.References(index),
		populations: env.Topics.Study.PopulationNames(), gaps: map[kafka.Partition]gap{},
	}
	s.info, _ = procedures.Describe(s.study.Procedure) // the config has been checked
	for _, p := range env.Topics.Inputs(index) {
		s.inputs = append(s.inputs, s.newInput(p))
	}
	return s
}

// explain looks again before it lets an error blame the journal. If a newer owner has finished or
// removed a run meanwhile, its entries may rightly be gone.
func (s *Shard) explain(ctx context.Context, err error) error {
	if errors.Is(err, view.ErrRemoved) {
		return ErrTakenOver
	}
	if !errors.Is(err, journal.ErrFormat) {
		return err
	}

	_, unread := s.env.View.CatchUp(ctx, s.index, s.env.Cluster.StableEnd)
	if unread == nil && s.isTakenOver() {
		return ErrTakenOver
	}
	return err
}

func (s *Shard) isTakenOver() bool {
	return s.env.View.Checkpoint(s.index).Commit > s.writer.Checkpoint.Commit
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
		s.env.Caps.charge(r, share{})
	}
}

func (s *Shard) since(t time.Time) time.Duration { return s.env.Now().Sub(t) }
