package view

import (
	"cmp"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/journal"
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
	before, _ := v.homes.Get(key)
	if before != nil {
		v.totals[before[0].Shard].add(before[0], -1)
	}
	after := slices.DeleteFunc(slices.Clone(before), func(run Run) bool { return run.Shard == shard })
	if stored != nil && stored.Status != nil {
		after = append(after, Run{Run: stored, Shard: shard})
	}
	if len(after) == 0 {
		v.homes.Delete(key)
		return
	}
	slices.SortFunc(after, func(a, b Run) int { return cmp.Compare(a.Shard, b.Shard) })
	for i := range after {
		after[i].Split = len(after) > 1
	}
	v.homes.Set(after[0].Name, after)
	v.totals[after[0].Shard].add(after[0], 1)
}

func (v *View) homeOf(key string) home {
	v.mu.RLock()
	defer v.mu.RUnlock()
	runs, _ := v.homes.Get(key)
	return runs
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

// ShardsWith returns the journal's partitions that have a run or, given "", all of them.
func (v *View) ShardsWith(key string) (shards []int32) {
	for _, p := range v.partitions() {
		if _, found := v.FindIn(p.Index, key); found || key == "" {
			shards = append(shards, p.Index)
		}
	}
	return shards
}

// List returns a page of the runs whose keys contain some text, in the order of their keys, and
// how many such runs there are. The view moves on meanwhile.
func (v *View) List(contains string, offset, limit int) (page []Run, total int) {
	v.mu.Lock()
	homes := v.homes.Copy() // which shares the tree until either is changed
	v.mu.Unlock()
	if contains == "" {
		for i := offset; i < homes.Len() && len(page) < limit; i++ {
			_, runs, _ := homes.GetAt(i)
			page = append(page, runs[0])
		}
		return page, homes.Len()
	}
	for key, runs := range homes.Scan {
		if !strings.Contains(key, contains) {
			continue
		}
		if total >= offset && len(page) < limit {
			page = append(page, runs[0])
		}
		total++
	}
	return page, total
}

// OpenRuns returns the runs that have no result yet, in no order.
func (v *View) OpenRuns() []Run {
	return v.collect(func(c *counter) *ranking { return c.open })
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
