package view

import (
	"cmp"
	"slices"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Run is a run as of one of its statuses. It is never changed.
type Run struct {
	*journal.Run
	Shard int32
	Split bool // another shard has the same key
}

// home is the runs of one key, by shard. There is more than one only by a producer's mistake, and
// the first is then the one that counts.
type home []Run

// place notes what a shard now has of a key, which is nothing if stored is nil or has no status.
func (v *View) place(shard int32, key string, stored *journal.Run) {
	before := v.homes[key]
	if before != nil {
		v.count(before[0], -1)
	}

	after := slices.DeleteFunc(slices.Clone(before), func(run Run) bool { return run.Shard == shard })
	if stored != nil && stored.Status != nil {
		after = append(after, Run{Run: stored, Shard: shard})
	}
	if len(after) == 0 {
		delete(v.homes, key)
		return
	}

	slices.SortFunc(after, func(a, b Run) int { return cmp.Compare(a.Shard, b.Shard) })
	for i := range after {
		after[i].Split = len(after) > 1
	}
	v.homes[after[0].Name] = after
	v.count(after[0], 1)
}

// count adds a run to the lists and the totals if sign is 1, and takes it out if sign is -1.
func (v *View) count(run Run, sign int) {
	rank(v.byKey, run, sign)
	rank(v.newest, run, sign)
	v.totals[run.Shard].add(run, sign)
}

func (v *View) homeOf(key string) home {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.homes[key]
}

// Find returns the run of a key. If several shards have it, the first is its home.
func (v *View) Find(key string) (run Run, found bool) {
	if runs := v.homeOf(key); runs != nil {
		return runs[0], true
	}
	return run, false
}

// FindIn returns the run that one shard has of a key.
func (v *View) FindIn(shard int32, key string) (run Run, found bool) {
	for _, run := range v.homeOf(key) {
		if run.Shard == shard {
			return run, true
		}
	}
	return run, false
}

// PartitionFor returns the input for a run's next record of a population, and the run's key. That is
// where the run already lives, whichever partitioner placed its first record.
func (v *View) PartitionFor(source config.Source, run string) (kafka.Partition, []byte) {
	p, key := v.topics.Home(source.Topic, run)
	if home, found := v.Find(run); found && v.topics.Study.ByKey() {
		p.Index = home.Shard
	}
	return v.topics.Input(source, p.Index), key
}

// ShardsWith returns the journal's partitions that have a run or, given "", all of them.
func (v *View) ShardsWith(key string) (shards []int32) {
	for _, p := range v.partitions() {
		if _, found := v.FindIn(p.Index, key); found || key == "" {
			shards = append(shards, p.Index)
		}
	}
	return shards
}

// Listing says which runs to list.
type Listing struct {
	NewestFirst   bool           // by [journal.Run.Time]; otherwise they go by key
	Keep          func(Run) bool // nil keeps all
	Offset, Limit int
}

// List returns a page of runs, and how many there are on all the pages. The view moves on meanwhile.
func (v *View) List(l Listing) (page []Run, total int) {
	// A copy shares its tree until either is changed.
	v.mu.RLock()
	runs := v.byKey.Copy()
	if l.NewestFirst {
		runs = v.newest.Copy()
	}
	v.mu.RUnlock()

	if l.Keep == nil {
		for i := l.Offset; i < runs.Len() && len(page) < l.Limit; i++ {
			run, _ := runs.GetAt(i)
			page = append(page, run)
		}
		return page, runs.Len()

	}
	for run := range runs.Scan {
		if !l.Keep(run) {
			continue
		}
		if total >= l.Offset && len(page) < l.Limit {
			page = append(page, run)
		}
		total++
	}
	return page, total
}

// OpenRuns returns the runs that have no result yet, in no order.
func (v *View) OpenRuns() []Run {
	return v.collect(func(c *counter) *ranking { return c.open })
}

// ManagedRuns returns the runs that have been retrained or given a model, in no order.
func (v *View) ManagedRuns() []Run {
	return v.collect(func(c *counter) *ranking { return c.managed })
}

// SplitRuns returns the runs that more than one shard has, in no order.
func (v *View) SplitRuns() []Run {
	return v.collect(func(c *counter) *ranking { return c.split })
}

func (v *View) collect(of func(*counter) *ranking) (runs []Run) {
	var copies []*ranking
	v.mu.RLock()
	for _, c := range v.totals {
		copies = append(copies, of(c).Copy())
	}
	v.mu.RUnlock()

	for _, some := range copies {
		runs = slices.AppendSeq(runs, some.Scan)
	}
	return runs
}
