package procedures

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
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
	Scans int       `json:"scans,omitempty"` // toward the next observation
	Seen  idWindow  `json:"seen,omitempty"`
	Sum   []float64 `json:"sum,omitempty"`
}

// Snapshot returns, as JSON, whatever a replay of the admitted observations would not bring back:
// what has happened to each population since its stop. Later releases will read it.
func (r *Run) Snapshot() ([]byte, error) {
	measured := r.intake.Measured()
	stored := snapshot{Format: snapshotFormat, Outcome: r.outcome, Dimension: measured.Count, Named: measured.Names != nil}

	byBytes := func(a, b digest) int { return bytes.Compare(a[:], b[:]) }
	for i, state := range r.states {
		population := storedPopulation{populationState: state, Scans: r.intake.Partial(i).Scans}
		if r.audited != nil {
			population.Seen = slices.SortedFunc(maps.Keys(state.seen), byBytes)
			population.Sum = r.intake.Partial(i).Sum
		}
		stored.Populations = append(stored.Populations, population)
	}
	return json.Marshal(stored)
}

// Restore takes up a snapshot. A run that was not finished must first be given its admitted
// observations again. A finished run needs none of them, but only its result's model, if it has one.
func (r *Run) Restore(text []byte, model *Model) error {
	var stored snapshot
	if err := json.Unmarshal(text, &stored); err != nil {
		return fmt.Errorf("the snapshot is damaged: %w", err)
	}
	if stored.Format != snapshotFormat || len(stored.Populations) != len(r.states) {
		return errors.New("the snapshot is of another format or another study")
	}

	for i, population := range stored.Populations {
		if population.Stopped {
			r.restoreStopped(i, population)
		}
	}
	if stored.Outcome == "" {
		return nil
	}
	return r.restoreFinished(stored, model)
}

func (r *Run) restoreStopped(i int, stored storedPopulation) {
	stored.seen = r.states[i].seen
	for _, id := range stored.Seen {
		stored.seen[id] = true
	}
	r.states[i] = stored.populationState

	r.intake.Stop(i)
	r.intake.SetPartial(i, intake.Partial{Scans: stored.Scans, Sum: stored.Sum})
}

func (r *Run) restoreFinished(stored snapshot, model *Model) error {
	r.outcome = stored.Outcome
	if r.procedure.Audits && model != nil {
		return r.beginAudit(model)
	}

	measured := intake.Variables{Count: stored.Dimension}
	if stored.Named {
		measured.Names = []string{} // only an audit needs the names themselves
	}
	r.intake.Resume(measured)
	return nil
}

// digest stands for an id. At 96 bits, two ids of a run never share one by chance.
type digest [12]byte

func digestOf(id string) digest {
	sum := sha256.Sum256([]byte(id))
	return digest(sum[:len(digest{})])
}

// digestOfGroup is never that of an id of the same name.
func digestOfGroup(name string) digest { return digestOf("\x00group\x00" + name) }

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
