package journal

import (
	"bytes"
	"slices"
	"time"
	"unique"
)

// Run is the journal's account of one run. Of a finished run it is only a summary, and says where
// the rest lies. Neither it nor what it points to is changed once a State has it.
type Run struct {
	Name    string
	Attempt int
	// Status is nil only in what compaction has left of a deleted run, or half-way through a commit.
	// Once the run has finished it lacks its Snapshot.
	Status   *Status
	StatusAt int64    // the offset of that entry
	Events   [][]byte // its plans and stops as they were published, while it is open

	Observations []Place // in order
	Places       []Place // of its other entries
}

// Place is where one of a run's entries lies.
type Place struct {
	Kind   Kind
	Index  int32
	Chunks int32 // the most that it has had, for when it is deleted
	Offset int64
}

// Finished reports whether the run has its result.
func (r *Run) Finished() bool { return r.Status.Progress.Outcome != "" }

// Populations returns the names of its populations, in order.
func (r *Run) Populations() (names []string) {
	for _, tally := range r.Status.Progress.Populations {
		names = append(names, tally.Name)
	}
	return names
}

// Time returns when the run ended or, while it is open, when it last took an observation.
func (r *Run) Time() time.Time {
	if r.Status.Ended.IsZero() {
		return r.Status.Updated
	}
	return r.Status.Ended
}

// IdleSince returns when the run ended, or when it last took an observation if that is later.
func (r *Run) IdleSince() time.Time {
	if r.Status.Ended.After(r.Status.Updated) {
		return r.Status.Ended
	}
	return r.Status.Updated
}

// Key returns the key of one of the run's entries.
func (r *Run) Key(place Place) Key {
	return Key{Kind: place.Kind, Attempt: r.Attempt, Index: int(place.Index), Run: r.Name}
}

// Locate returns where the run's entries of some kinds lie, in order. Observations are not among them.
func (r *Run) Locate(kinds ...Kind) (locations []Location) {
	for _, place := range r.Places {
		if slices.Contains(kinds, place.Kind) {
			locations = append(locations, Location{Key: r.Key(place), Offset: place.Offset})
		}
	}
	return locations
}

// with returns the run as it is after an entry.
func (r Run) with(entry Entry) (*Run, error) {
	place := Place{Kind: shared(entry.Kind), Index: int32(entry.Index), Chunks: int32(entry.Chunks), Offset: entry.Offset}
	if entry.Kind == KindObservation {
		r.Observations = withObservation(r.Observations, place)
		return &r, nil
	}

	for _, earlier := range r.Places {
		if r.Key(earlier) == entry.Key {
			place.Chunks = max(place.Chunks, earlier.Chunks)
		}
	}
	r.Places = slices.Concat(r.without(entry.Key).Places, []Place{place})

	switch entry.Kind {
	case KindStatus:
		r.Status = new(Status)
		r.StatusAt = entry.Offset
		if err := entry.Decode(r.Status); err != nil {
			return nil, err
		}
		r.shrink()
	case KindEvent:
		if entry.Index == len(r.Events) {
			r.Events = append(r.Events, bytes.Clone(entry.Value))
		}
	case KindSources:
		r.Observations = nil // even if compaction has already taken their tombstones
	}
	return &r, nil
}

// withObservation adds an observation's place. If the observation was stored twice, compaction keeps the later copy.
func withObservation(places []Place, place Place) []Place {
	i := int(place.Index)
	isCopy := i >= 0 && i < len(places) && places[i].Index == place.Index
	if isCopy {
		places = slices.Clone(places)
		places[i] = place
		return places
	}
	return append(places, place)
}

// without returns the run as it is once an entry has been deleted.
func (r Run) without(key Key) *Run {
	isDeleted := func(place Place) bool { return r.Key(place) == key }
	switch {
	case key.Kind == KindObservation:
		r.Observations = nil // they are only ever deleted all together
	case slices.ContainsFunc(r.Places, isDeleted):
		r.Places = slices.DeleteFunc(slices.Clone(r.Places), isDeleted)
	}
	return &r
}

// shrink cuts a finished run down to its summary. The texts that are left are shared with other runs.
func (r *Run) shrink() {
	if !r.Finished() {
		return
	}

	r.Events = nil
	status := r.Status
	status.Snapshot = nil
	status.Summary = shared(status.Summary)
	status.Verdict = shared(status.Verdict)
	status.ReferenceID = shared(status.ReferenceID)

	status.Warnings = slices.Clone(status.Warnings) // which drops the room that decoding left
	for i := range status.Warnings {
		warning := &status.Warnings[i]
		warning.Code = shared(warning.Code)
		warning.Message = shared(warning.Message)
	}
}

// shared returns a copy of text that other holders of the same text may have too.
func shared[T ~string](text T) T { return unique.Make(text).Value() }
