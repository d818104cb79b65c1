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

const snapshotFormat = 1

type snapshot struct {
	Format      int                `json:"format"`
	Outcome     Outcome            `json:"outcome,omitempty"`
	Dimension   int                `json:"dimension"`
	Named       bool               `json:"named,omitempty"`
	Populations []storedPopulation `json:"populations"`
}

type storedPopulation struct {
	populationState
	Seen idWindow  `json:"seen,omitempty"`
	Sum  []float64 `json:"sum,omitempty"`
}

// Snapshot returns, as JSON, whatever a replay of the admitted observations would not bring back:
// what has happened to each population since its stop. Later releases will read it.
func (r *Run) Snapshot() ([]byte, error) {
	stored := snapshot{Format: snapshotFormat, Outcome: r.outcome, Dimension: r.measured.p, Named: r.measured.names != nil}
	for _, state := range r.states {
		population := storedPopulation{populationState: state}
		if r.scorer != nil {
			population.Seen = slices.SortedFunc(maps.Keys(state.seen), func(a, b digest) int { return bytes.Compare(a[:], b[:]) })
			population.Sum = state.sum
		}
		stored.Populations = append(stored.Populations, population)
	}
	return json.Marshal(stored)
}

// Restore takes up a snapshot. A run that was not finished must first be given its admitted
// observations again. One that was needs only its result's model, if it has one.
func (r *Run) Restore(text []byte, model *Model) error {
	var stored snapshot
	if err := json.Unmarshal(text, &stored); err != nil {
		return fmt.Errorf("the snapshot is damaged: %w", err)
	}
	if stored.Format != snapshotFormat || len(stored.Populations) != len(r.states) {
		return errors.New("the snapshot is of another format or another study")
	}
	for i, from := range stored.Populations {
		if !from.Stopped {
			continue
		}
		from.sum = from.Sum
		from.seen = r.states[i].seen
		for _, id := range from.Seen {
			from.seen[id] = true
		}
		r.states[i] = from.populationState
	}
	if stored.Outcome == "" {
		return nil
	}
	r.outcome = stored.Outcome
	r.measured.p = stored.Dimension
	if stored.Named {
		r.measured.names = []string{} // only an audit needs the names themselves
	}
	if r.procedure.Kind != Classifier || model == nil {
		return nil
	}
	r.measured.names = model.Variables
	var err error
	r.scorer, err = NewScorer(model)
	return err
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
	forgotten := max(0, len(*w)+1-recentIDs)
	*w = append((*w)[forgotten:], id)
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
	for len(joined) >= len(digest{}) {
		*w = append(*w, digest(joined))
		joined = joined[len(digest{}):]
	}
	return err
}
