package journal

import (
	"cmp"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
)

// Models is the account of a run's models. It passes from one attempt to the next, and is never changed
// in place. A run that was never retrained or given a model has none: its result's model serves.
type Models struct {
	Notes []ModelNote `json:"notes"` // from the one that was least lately made or put into service on
	// Serving answers the run's queries, and Waiting is complete and yet to be promoted. Either may be "".
	Serving string `json:"serving,omitempty"`
	Waiting string `json:"waiting,omitempty"`
	// Retraining is true if the attempt was begun by a retraining.
	Retraining bool `json:"retraining,omitempty"`
	// Stored and Changes count the models that were ever stored, and the times that one went into service.
	Stored  int `json:"stored"`
	Changes int `json:"changes"`
}

// ModelNote is what is known of one model.
type ModelNote struct {
	ID        string    `json:"id"`
	Dimension int       `json:"dimension"`
	Named     bool      `json:"named,omitempty"` // its variables have names
	Added     time.Time `json:"added,omitzero"`
	Attempt   *int      `json:"attempt,omitempty"` // that made it; a saved model has none
	Served    []Tenure  `json:"served,omitempty"`
	// Audits are as they stood when the attempt that last audited it gave way to another.
	Audits []procedures.Audit `json:"audits,omitempty"`

	// These are of its entry. Chunks is 0 once the model is no longer kept.
	Index  int `json:"index"`
	Chunks int `json:"chunks,omitempty"`
}

// Tenure is a time for which a model served.
type Tenure struct {
	From  time.Time `json:"from,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// Clone returns an account that may be changed.
func (m *Models) Clone() *Models {
	clone := *m
	clone.Notes = slices.Clone(m.Notes)
	for i := range clone.Notes {
		clone.Notes[i].Served = slices.Clone(clone.Notes[i].Served)
	}
	return &clone
}

// Note returns that of a model, or nil.
func (m *Models) Note(id string) *ModelNote {
	if i := slices.IndexFunc(m.Notes, func(note ModelNote) bool { return note.ID == id }); i >= 0 {
		return &m.Notes[i]
	}
	return nil
}

// Serves reports whether some model answers the run's queries.
func (s *Status) Serves() bool {
	if s.Models == nil {
		return s.HasModel
	}
	return s.Models.Serving != ""
}

// ServingSince returns when the serving model went into service. It is zero if version 1 made the model.
func (s *Status) ServingSince() time.Time {
	if s.Models == nil || s.Models.Serving == "" {
		return s.Ended
	}
	served := s.Models.Note(s.Models.Serving).Served
	return served[len(served)-1].From
}

// ServesAnother reports whether the run's queries are answered by a model that its attempt has not made.
func (s *Status) ServesAnother() bool {
	return s.Models != nil && s.Models.Serving != "" && s.Models.Serving != s.ModelID
}

// OwnModelWaits reports whether the model that the run's attempt has made is yet to be promoted.
func (s *Status) OwnModelWaits() bool {
	return s.Models != nil && s.ModelID != "" && s.Models.Waiting == s.ModelID
}

// IsDormant reports whether the run is there only for a saved model's sake, so that nobody waits for it to end.
func (s *Status) IsDormant() bool {
	return s.Models != nil && !s.Models.Retraining && s.Admitted == 0 && s.Progress.Outcome == ""
}

// AuditsOf returns the latest audits of one of the run's models: this attempt's, or else those in its note.
func (s *Status) AuditsOf(note ModelNote) (audits []procedures.Audit) {
	for _, tally := range s.Progress.Populations {
		for _, audit := range []*procedures.Audit{tally.Audit, tally.ServingAudit} {
			// An earlier release did not name the model, which was then always the attempt's own.
			if audit != nil && (s.Models == nil || cmp.Or(audit.ModelID, s.ModelID) == note.ID) {
				audits = append(audits, *audit)
			}
		}
	}

	if audits == nil {
		return note.Audits
	}
	return audits
}

// EncodeModel returns a model as an entry's value, which [Entry.Model] reads.
func EncodeModel(model *procedures.Model) ([]byte, error) {
	return EncodeEvent(procedures.Event{Type: procedures.EventResult, Result: &procedures.Result{Model: model}})
}
