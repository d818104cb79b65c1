package view

import (
	"encoding/json"
	"slices"
	"sync"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// Run is a run as the view had it at one moment. What it points to is never changed.
type Run struct {
	Name    string
	Attempt int
	Status  *journal.Status
	Events  [][]byte // its plans and stops, as they were published
	Result  []byte
	Sources []byte
	Shard   int32
	Split   bool // another shard has the same key

	identity *journal.Run
}

// Find returns the run of a key. If several shards have it, the first is its home.
func (v *View) Find(key string) (Run, bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.find(key)
}

func (v *View) find(key string) (run Run, found bool) {
	for shard, state := range v.states {
		stored := state.Runs[key]
		if stored == nil || stored.Status == nil {
			continue
		}
		if found {
			run.Split = true
			break
		}
		found = true
		run = Run{
			Name: stored.Name, Attempt: stored.Attempt, Status: stored.Status, Events: slices.Clip(stored.Events),
			Result: stored.Result, Sources: stored.Sources, Shard: int32(shard), identity: stored,
		}
	}
	return run, found
}

// Home returns the shard in which a run lives.
func (v *View) Home(key string) (shard int32, found bool) {
	run, found := v.Find(key)
	return run.Shard, found
}

// ShardsWith returns the journal's partitions that hold anything of a run or, given "", all of them.
func (v *View) ShardsWith(key string) (shards []int32) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for shard, state := range v.states {
		if key == "" || state.Runs[key] != nil {
			shards = append(shards, int32(shard))
		}
	}
	return shards
}

// All returns every run, in no order.
func (v *View) All() (runs []Run) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for shard, state := range v.states {
		for key := range state.Runs {
			if run, found := v.find(key); found && run.Shard == int32(shard) {
				runs = append(runs, run)
			}
		}
	}
	return runs
}

// Model returns the model of a finished run that has one, decoding it only once.
func (v *View) Model(run Run) (*procedures.Model, error) {
	load, known := v.models.Load(run.identity)
	if !known {
		decode := sync.OnceValues(func() (*procedures.Model, error) { return journal.ModelOf(run.Result) })
		load, _ = v.models.LoadOrStore(run.identity, decode)
	}
	return load.(func() (*procedures.Model, error))()
}

// Plan returns the run's latest plan as it was published, or nil.
func (r Run) Plan() []byte {
	for _, text := range slices.Backward(r.Events) {
		var event struct{ Type string }
		if json.Unmarshal(text, &event) == nil && event.Type == procedures.EventPlan {
			return text
		}
	}
	return nil
}

// Candidates returns those of the plan that named so many, or nil if none did.
func (r Run) Candidates(count int) []int {
	for _, text := range slices.Backward(r.Events) {
		var plan struct{ Candidates []int }
		if json.Unmarshal(text, &plan) == nil && len(plan.Candidates) == count {
			return plan.Candidates
		}
	}
	return nil
}
