package procedures

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Progress is where a run stands.
type Progress struct {
	Stage       string  `json:"stage"` // pilot, sampling or done
	Outcome     Outcome `json:"outcome,omitempty"`
	Dimension   int     `json:"dimension"` // 0 before the first observation
	Named       bool    `json:"named"`     // whether the variables have names
	Populations []Tally `json:"populations"`
}

// Tally is where one population stands. Required is the pilot's size until there is a plan, and 0
// while even that is not known.
type Tally struct {
	Demand
	Collected int    `json:"collected"`
	Held      int    `json:"held"` // scans that came ahead of a plan
	Stopped   bool   `json:"stopped"`
	Audit     *Audit `json:"audit,omitempty"`
}

// Progress returns where the run stands.
func (r *Run) Progress() Progress {
	progress := Progress{Stage: "pilot", Outcome: r.outcome, Dimension: r.p, Named: r.names != nil}
	if r.outcome != "" {
		progress.Stage = "done"
	} else if r.plans > 0 {
		progress.Stage = "sampling"
	}
	for i, pool := range r.pools {
		tally := Tally{Demand: pool.Demand, Collected: pool.Used, Held: len(pool.held), Stopped: pool.Stopped}
		if pool.Watch != nil {
			tally.Audit = pool.Watch.report(r.Populations[i])
		}
		progress.Populations = append(progress.Populations, tally)
	}
	return progress
}

// digest stands for an id. At 96 bits, two ids of a run never share one by chance.
type digest [12]byte

func digestOf(id string) digest {
	sum := sha256.Sum256([]byte(id))
	return digest(sum[:len(digest{})])
}

// idWindow is a list of ids, which JSON holds as one string.
type idWindow []digest

// recentIDs is how many ids an audit remembers, beside those of the training data.
const recentIDs = 2048

func (w *idWindow) add(id digest) {
	*w = append((*w)[max(0, len(*w)+1-recentIDs):], id)
}

func (w idWindow) MarshalJSON() ([]byte, error) {
	var joined []byte
	for _, id := range w {
		joined = append(joined, id[:]...)
	}
	return json.Marshal(joined)
}

func (w *idWindow) UnmarshalJSON(text []byte) error {
	var joined []byte
	err := json.Unmarshal(text, &joined)
	for ; len(joined) >= len(digest{}); joined = joined[len(digest{}):] {
		*w = append(*w, digest(joined))
	}
	return err
}

type snapshot struct {
	Format    int          `json:"format"`
	Outcome   Outcome      `json:"outcome,omitempty"`
	Dimension int          `json:"dimension"`
	Named     bool         `json:"named,omitempty"`
	Pools     []storedPool `json:"populations"`
}

type storedPool struct {
	pool
	Seen idWindow  `json:"seen,omitempty"`
	Sum  []float64 `json:"sum,omitempty"`
}

// Snapshot returns, as JSON, whatever a replay of the admitted observations would not bring back:
// what has happened to each population since its stop. Later releases will read it.
func (r *Run) Snapshot() ([]byte, error) {
	stored := snapshot{Format: 1, Outcome: r.outcome, Dimension: r.p, Named: r.names != nil, Pools: make([]storedPool, len(r.pools))}
	for i, pool := range r.pools {
		if stored.Pools[i].pool = pool; r.scorer != nil {
			stored.Pools[i].Seen = slices.SortedFunc(maps.Keys(pool.seen), func(a, b digest) int { return bytes.Compare(a[:], b[:]) })
			stored.Pools[i].Sum = pool.sum
		}
	}
	return json.Marshal(stored)
}

// Restore takes up a snapshot. A run that was not finished must first be given its admitted
// observations again. One that was needs only its result's model, if it has one.
func (r *Run) Restore(text []byte, model *Model) (err error) {
	var stored snapshot
	if err := json.Unmarshal(text, &stored); err != nil {
		return fmt.Errorf("the snapshot is damaged: %w", err)
	}
	if stored.Format != 1 || len(stored.Pools) != len(r.pools) {
		return errors.New("the snapshot is of another format or another study")
	}
	if stored.Outcome != "" {
		r.outcome, r.p = stored.Outcome, stored.Dimension
		if stored.Named {
			r.names = []string{} // only an audit needs the names themselves
		}
		if r.procedure.Kind == Classifier && model != nil {
			r.scorer, err = NewScorer(model)
			r.names = model.Variables
		}
	}
	for i, from := range stored.Pools {
		if from.Stopped {
			from.seen, from.sum = r.pools[i].seen, from.Sum
			for _, id := range from.Seen {
				from.seen[id] = true
			}
			r.pools[i] = from.pool
		}
	}
	return err
}
