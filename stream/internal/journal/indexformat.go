package journal

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
)

// This file is the stored form of an index. Its structs are frozen: gob matches fields by their names, and
// would read a renamed one as zero. To change any, raise indexVersion. An index of another version is passed
// over, and a new one is written.

const indexVersion = 5

// root is stored as JSON.
type root struct {
	Version    int                     `json:"version"`
	Removed    int64                   `json:"removed"` // as the checkpoint then had it
	Bookmarks  map[int32]Bookmark      `json:"bookmarks"`
	Feeds      []Feed                  `json:"feeds,omitempty"`
	References map[string]indexedPlace `json:"references,omitempty"`
	Settings   []Location              `json:"settings"`
	Pages      []page                  `json:"pages"`
	// Entries are its pages, and whatever earlier indexes had left to be deleted.
	Entries []indexEntry `json:"entries"`
}

type page struct {
	At     Location `json:"at"`
	Runs   int      `json:"runs"`
	Before int64    `json:"before"` // its runs' statuses lie before this offset, and those of later pages do not
}

type indexEntry struct {
	Key    Key `json:"key"`
	Chunks int `json:"chunks"`
}

// indexedRun is one of the list that a page is, in Go's gob encoding.
type indexedRun struct {
	Name    string
	Attempt int
	// Most statuses are brief, and so read four times as fast. Any other is JSON, like its entry.
	Brief        *briefStatus
	Status       []byte
	StatusAt     int64
	Events       [][]byte
	Observations []indexedPlace
	Places       []indexedPlace
}

// briefStatus is all that most runs have in their statuses.
type briefStatus struct {
	Stage, Outcome       string
	Dimension, Admitted  int
	Named, HasModel      bool
	Updated, Ended       time.Time
	Summary, Verdict     string
	ModelID, ReferenceID string
	Distance             float64
	Tallies              []briefTally
	Warnings             [][2]string // code and message
}

type briefTally struct {
	Name                             string
	Pilot, Required, Collected, Held int
	TraceSq, Delta                   float64
	Stopped                          bool
	StopReason                       string
	// These are of the forecast.
	Total, Low, High int
	OverBudget       bool
}

type indexedPlace struct {
	Kind   string
	Index  int32
	Chunks int32
	Offset int64
}

func (e Entry) root() (r root, _ error) {
	if json.Unmarshal(e.Value, &r) != nil || r.Version != indexVersion {
		return root{}, fmt.Errorf("%w: the index at offset %d is not of version %d", ErrFormat, e.Offset, indexVersion)
	}
	return r, nil
}

func encodePage(runs []*Run) ([]byte, error) {
	indexed := make([]indexedRun, len(runs))
	for i, run := range runs {
		indexed[i] = indexedRun{
			Name: run.Name, Attempt: run.Attempt, Brief: briefOf(run.Status), StatusAt: run.StatusAt, Events: run.Events,
			Observations: indexPlaces(run.Observations), Places: indexPlaces(run.Places),
		}
		if indexed[i].Brief != nil {
			continue
		}

		var err error
		indexed[i].Status, err = json.Marshal(run.Status)
		if err != nil {
			return nil, err
		}
	}

	var encoded bytes.Buffer
	err := gob.NewEncoder(&encoded).Encode(indexed)
	return encoded.Bytes(), err
}

// page reads an entry of that kind.
func (e Entry) page() ([]*Run, error) {
	var indexed []indexedRun
	if err := gob.NewDecoder(bytes.NewReader(e.Value)).Decode(&indexed); err != nil {
		return nil, fmt.Errorf("%w: the page at offset %d: %w", ErrFormat, e.Offset, err)
	}

	runs := make([]*Run, len(indexed))
	for i, from := range indexed {
		runs[i] = &Run{
			Name: from.Name, Attempt: from.Attempt, Status: new(Status), StatusAt: from.StatusAt, Events: from.Events,
			Observations: readPlaces(from.Observations), Places: readPlaces(from.Places),
		}
		if from.Brief != nil {
			runs[i].Status = from.Brief.status()
		} else if err := json.Unmarshal(from.Status, runs[i].Status); err != nil {
			return nil, fmt.Errorf("%w: the index has no status of run %q: %w", ErrFormat, from.Name, err)
		}
		runs[i].shrink()
	}
	return runs, nil
}

func indexPlaces(places []Place) (indexed []indexedPlace) {
	for _, p := range places {
		indexed = append(indexed, indexedPlace{Kind: string(p.Kind), Index: p.Index, Chunks: p.Chunks, Offset: p.Offset})
	}
	return indexed
}

func readPlaces(indexed []indexedPlace) []Place {
	places := slices.Grow([]Place(nil), len(indexed))
	for _, p := range indexed {
		places = append(places, Place{Kind: shared(Kind(p.Kind)), Index: p.Index, Chunks: p.Chunks, Offset: p.Offset})
	}
	return places
}

// briefOf returns nil if the brief form would lose anything, such as a field that a status has gained.
func briefOf(s *Status) *briefStatus {
	p := s.Progress
	brief := &briefStatus{
		Stage: p.Stage, Outcome: string(p.Outcome), Dimension: p.Dimension, Admitted: s.Admitted, Named: p.Named, HasModel: s.HasModel,
		Updated: s.Updated, Ended: s.Ended, Summary: s.Summary, Verdict: s.Verdict, ModelID: s.ModelID,
		ReferenceID: s.ReferenceID, Distance: s.Distance,
	}
	for _, t := range p.Populations {
		brief.Tallies = append(brief.Tallies, briefTally{
			Name: t.Name, Pilot: t.Pilot, Required: t.Required, Collected: t.Collected, Held: t.Held,
			TraceSq: t.TraceSq, Delta: t.Delta, Stopped: t.Stopped, StopReason: string(t.StopReason),
			Total: t.Forecast.Total, Low: t.Forecast.Low, High: t.Forecast.High, OverBudget: t.Forecast.OverBudget,
		})
	}
	for _, w := range s.Warnings {
		brief.Warnings = append(brief.Warnings, [2]string{w.Code, w.Message})
	}

	if !reflect.DeepEqual(brief.status(), s) {
		return nil
	}
	return brief
}

func (b *briefStatus) status() *Status {
	s := &Status{
		Admitted: b.Admitted, HasModel: b.HasModel, ModelID: b.ModelID, ReferenceID: b.ReferenceID, Distance: b.Distance,
		Updated: b.Updated, Ended: b.Ended, Summary: b.Summary, Verdict: b.Verdict,
	}
	s.Progress = procedures.Progress{Stage: shared(b.Stage), Outcome: shared(procedures.Outcome(b.Outcome)), Dimension: b.Dimension, Named: b.Named}

	s.Progress.Populations = make([]procedures.Tally, len(b.Tallies))
	for i, t := range b.Tallies {
		demand := procedures.Demand{Name: t.Name, Pilot: t.Pilot, Required: t.Required, TraceSq: t.TraceSq, Delta: t.Delta}
		demand.Forecast = procedures.Forecast{Total: t.Total, Low: t.Low, High: t.High, OverBudget: t.OverBudget}
		s.Progress.Populations[i] = procedures.Tally{
			Demand: demand, Collected: t.Collected, Held: t.Held,
			Stopped: t.Stopped, StopReason: shared(procedures.StopReason(t.StopReason)),
		}
	}
	for _, w := range b.Warnings {
		s.Warnings = append(s.Warnings, procedures.Warning{Code: w[0], Message: w[1]})
	}
	return s
}
