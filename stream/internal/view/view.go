// Package view follows every partition of a study's journal and writes nothing. With it, any
// worker can score any run's queries and show any run, whoever owns the run's shard.
//
// Of a finished run it keeps only a summary. The rest is fetched from the journal when it is asked for.
package view

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Cluster is as much of [kafka.Client] as a view needs, unless it is to follow.
type Cluster interface {
	kafka.Scanner
	End(ctx context.Context, p kafka.Partition) (int64, error)
	StableEnd(ctx context.Context, p kafka.Partition) (int64, error)
}

// View is what the journal has committed. It is safe for concurrent use.
type View struct {
	cluster Cluster
	topics  *topics.Set
	cache   *cache
	// distrusted says, for each partition, why its index was not used.
	distrusted []error
	// heard is when each partition's broker last answered while the view was following.
	heard []atomic.Pointer[time.Time]

	mu            sync.RWMutex
	states        []*journal.State // by partition
	totals        []*counter       // by partition, of the runs that are at home there
	homes         map[string]home
	byKey, newest *ranking
	expected      map[int32][]kafka.Record // by shard
	changed       chan struct{}            // closed and replaced at every change
}

// partitionsAtOnce is how many partitions are read side by side at the start.
const partitionsAtOnce = 8

// Open reads what has been committed so far.
func Open(ctx context.Context, cluster Cluster, set *topics.Set) (*View, error) {
	v := &View{
		cluster:  cluster,
		topics:   set,
		cache:    newCache(cacheBytes),
		homes:    map[string]home{},
		byKey:    newRanking(func(_, _ Run) int { return 0 }),
		newest:   newRanking(func(a, b Run) int { return b.Time().Compare(a.Time()) }),
		expected: map[int32][]kafka.Record{},
		changed:  make(chan struct{}),
	}
	partitions := v.partitions()
	v.heard = make([]atomic.Pointer[time.Time], len(partitions))
	v.states = make([]*journal.State, len(partitions))
	v.distrusted = make([]error, len(partitions))

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(partitionsAtOnce)
	for i, p := range partitions {
		v.totals = append(v.totals, newCounter())
		group.Go(func() (err error) {
			end := func(ctx context.Context) (int64, error) { return cluster.StableEnd(ctx, p) }
			distrust := func(why error) { v.distrusted[i] = why }
			v.states[i], err = journal.Partition{Scanner: cluster, ID: p}.Load(ctx, end, distrust)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}

	for i, state := range v.states {
		shard := int32(i)
		for run := range state.Runs() {
			v.place(shard, run.Name, run)
		}
		state.Changed = func(name string) { v.place(shard, name, state.Run(name)) }
	}
	return v, nil
}

// Distrusted says, for each partition of the journal, why its index could not be used, or is nil there.
func (v *View) Distrusted() []error { return v.distrusted }

func (v *View) partitions() []kafka.Partition { return v.topics.Every(v.topics.Study.Topics.Journal) }

// CheckSettings refuses a config whose settings are not those of the journaled runs.
func (v *View) CheckSettings() error {
	return v.checkEach(func(state *journal.State) error { return state.Check(v.topics.Settings) })
}

// checkPopulations is the part of CheckSettings that an instrument needs. Its copy of the config
// may differ from the service's in anything else.
func (v *View) checkPopulations() error {
	names := v.topics.Study.PopulationNames()
	return v.checkEach(func(state *journal.State) error { return state.CheckPopulations(names) })
}

func (v *View) checkEach(check func(*journal.State) error) error {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, state := range v.states {
		if err := check(state); err != nil {
			return err
		}
	}
	return nil
}

// Shard is one partition of the journal as the view had it at one moment.
type Shard struct {
	Journal    journal.Partition
	Checkpoint journal.Checkpoint // it must not be changed
	Periods    journal.Periods
	// Runs yields them from the least recently changed on.
	Runs func(yield func(*journal.Run) bool)
	// Mismatch is set if the config's settings are not those of the runs.
	Mismatch error
	// Unfinished, if set, is the part of a commit that has been read without its checkpoint. It is not applied.
	Unfinished *journal.Torn

	midCommit bool
}

// Shard returns one partition of the journal. It takes no longer for many runs than for few.
// A view that is following may be half-way through the first commit, so judge Mismatch by what [View.CatchUp] returns.
func (v *View) Shard(shard int32) Shard {
	v.mu.RLock()
	defer v.mu.RUnlock()
	state := v.states[shard]
	return Shard{
		Journal:    journal.Partition{Scanner: v.cluster, ID: v.topics.Journal(shard), End: state.Next},
		Checkpoint: state.Checkpoint,
		Periods:    state.Periods,
		Runs:       state.Runs(),
		Mismatch:   state.Check(v.topics.Settings),
		Unfinished: state.Unfinished(),
		midCommit:  state.MidCommit(),
	}
}

// ReadUpTo returns the offset up to which a shard's partition has been read.
func (v *View) ReadUpTo(shard int32) int64 {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[shard].Next
}

// Checkpoint returns a shard's latest checkpoint, which must not be changed.
func (v *View) Checkpoint(shard int32) journal.Checkpoint {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[shard].Checkpoint
}

// Settings returns those under which a run was made, which may not be the config's.
func (v *View) Settings(run Run) (*journal.Settings, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()

	settings := v.states[run.Shard].Periods.Of(run.Attempt)
	if settings == nil {
		return nil, ErrRemoved // with every run, by a reset
	}
	return settings.CompletedFrom(v.topics.Settings), nil
}

// Index returns a shard's latest index.
func (v *View) Index(shard int32) journal.IndexRef {
	v.mu.RLock()
	defer v.mu.RUnlock()
	latest, _ := v.states[shard].Index()
	return latest
}

// Draft returns a new index of a shard if so many bytes lie after its last, and otherwise nil.
func (v *View) Draft(shard int32, leastBytes int64) *journal.Draft {
	v.mu.RLock()
	defer v.mu.RUnlock()
	state := v.states[shard]
	if _, unindexed := state.Index(); unindexed < leastBytes || state.MidCommit() {
		return nil
	}
	return state.Draft()
}

// Bookmark returns where the scoring of a query partition can be taken up.
func (v *View) Bookmark(queries kafka.Partition) journal.Bookmark {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[v.topics.ShardOf(queries)].Bookmarks[queries.Index]
}

// Refusals returns a shard's latest refusals of POSTs, since it was last reset or revised.
func (v *View) Refusals(shard int32) journal.Refusals {
	v.mu.RLock()
	defer v.mu.RUnlock()

	state := v.states[shard]
	isOutdated := func(r journal.Refusal) bool { return r.Resets != state.Checkpoint.Resets }
	return slices.DeleteFunc(slices.Clone(state.Refusals), isOutdated)
}

// WasServed reports whether a shard has met its topics. Under an earlier release, one that had only
// queries made no commit.
func (v *View) WasServed(shard int32) bool {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.states[shard].Checkpoint.Commit > 0 || len(v.states[shard].Bookmarks) > 0
}

// Progress returns where a run stands, even one that has not begun.
func (v *View) Progress(key string) procedures.Progress {
	if run, found := v.Find(key); found {
		return run.Status.Progress
	}
	run, _ := procedures.NewRun(v.topics.Study.Study, key) // the config has been checked
	return run.Progress()
}
