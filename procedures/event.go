package procedures

import (
	"encoding/json"
	"fmt"
	"reflect"
	"time"
)

// Event is something that a run announces. Of the fields after Time, only the one that Type names is
// set. In JSON an event is one flat object: the fields up to Time, and then those of the one that is set.
type Event struct {
	ID    string `json:"id"`   // the same whenever the run is replayed
	Type  string `json:"type"` // one of the constants from EventPlan on
	Study string `json:"study"`
	Run   string `json:"run"`
	// Time is when the service made the event, in UTC. A [Run] has no clock, and leaves it zero.
	Time time.Time `json:"time,omitzero"`

	Plan       *Plan       `json:"-"`
	Stop       *Stop       `json:"-"`
	Result     *Result     `json:"-"`
	Prediction *Prediction `json:"-"`
	Audit      *Audit      `json:"-"`
	Alarm      *Alarm      `json:"-"`
	Promotion  *Promotion  `json:"-"` // of the type model
}

// Plan says how many observations are needed. Only a stop says to leave off.
type Plan struct {
	// Final is false in a calibrated run, which looks again once it has what it asks for.
	Final       bool     `json:"final"`
	Unit        string   `json:"unit,omitempty"` // see UnitGroups
	Populations []Demand `json:"populations"`
	// Candidates, numbered from 1, are the only variables that a selection still needs measured.
	Candidates     []int     `json:"candidates,omitzero"`
	CandidateNames []string  `json:"candidate_names,omitzero"`
	Warnings       []Warning `json:"warnings"`
}

// Demand is one population's part of a plan.
type Demand struct {
	Name     string  `json:"name"`
	Pilot    int     `json:"pilot"`
	Required int     `json:"required"`          // pilot included
	TraceSq  float64 `json:"trace_sq,omitzero"` // the estimate of tr Σ²
	Delta    float64 `json:"delta,omitzero"`
	// Forecast is zero if the plan is final, or was made by an earlier release.
	Forecast Forecast `json:"forecast,omitzero"`
}

// Forecast is how many observations a population is likely to have when its run ends, in the plan's unit.
// Required ≤ Low ≤ Total ≤ High ≤ max_observations. The range is meant to hold in at least eight runs of ten.
// It is no promise, and has no effect on the run.
type Forecast struct {
	Total int `json:"total"`
	Low   int `json:"low"`
	High  int `json:"high"`
	// OverBudget says that the run is likelier than not to reach its budget before it has enough.
	OverBudget bool `json:"over_budget,omitempty"`
}

// Warning is a reason to doubt the promised error rates.
type Warning struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// Stop says to measure no more of a population, and why. Count observations of it were used.
type Stop struct {
	Population string `json:"population"`
	Count      int    `json:"count"`
	Unit       string `json:"unit,omitempty"` // see UnitGroups
	// Reason is empty only in a stop that an earlier release made.
	Reason StopReason `json:"reason,omitempty"`
}

// StopReason is why a population was stopped: [StopEnough], [StopBudget], or the [Outcome] that cut its run short.
//
// A stop does not wait for the other populations, and is never changed. So a run may still end with no
// answer after one of its populations has had enough, as when another's observations never come.
type StopReason string

// The reasons for a stop that are not outcomes.
const (
	// StopEnough says that the population has all that its procedure asks for.
	StopEnough StopReason = "enough"
	// StopBudget says that it has had MaxObservations, and that the answer may fall short of its target.
	StopBudget StopReason = "budget"
)

// Outcome is how a run ended.
type Outcome string

// The outcomes. Only Complete carries the procedure's promise.
const (
	Complete     Outcome = "complete"
	OverBudget   Outcome = "over_budget"   // more than MaxObservations would be needed
	NotSeparated Outcome = "not_separated" // an automatic δ is not positive
	Degenerate   Outcome = "degenerate"    // a population does not vary
	Unreachable  Outcome = "unreachable"   // a calibrated classifier cannot vouch for the error rates
	Expired      Outcome = "expired"       // see [Run.Expire]
	Failed       Outcome = "failed"        // see [Run.Fail]
)

// Result is a run's last word.
type Result struct {
	Outcome  Outcome        `json:"outcome"`
	Summary  string         `json:"summary"` // in plain words
	Warnings []Warning      `json:"warnings"`
	Counts   map[string]int `json:"counts"`         // the observations used, by population
	Unit     string         `json:"unit,omitempty"` // see UnitGroups
	// Revisions is set by the service, if the run has had any.
	Revisions []Revision `json:"revisions,omitempty"`
	// Model answers queries. It is nil for a test, and unless the outcome is Complete.
	Model   *Model `json:"model,omitempty"`
	ModelID string `json:"model_id,omitempty"` // see [Model.ID]; a lot has that of its reference
	// Findings are the procedure's own fields, which stand beside the others in JSON. In a result from
	// a run, each is a float64, bool, string, []int, []float64, []string, []Stretch or map. In one read from
	// JSON, each is whatever encoding/json gives.
	Findings map[string]any `json:"-"`
}

// Revision is one time that a run was started again from its own observations.
type Revision struct {
	At        time.Time `json:"at"`
	Changes   []string  `json:"changes,omitempty"`   // of its settings, in words
	Withdrawn []string  `json:"withdrawn,omitempty"` // each as POPULATION:ID, or POPULATION:NUMBER if it had no id
	// AfterResult is true if the run had already ended.
	AfterResult bool `json:"after_result"`
}

// Prediction is a model's answer to a query.
type Prediction struct {
	Observation string             `json:"observation"`     // the query's id
	Group       string             `json:"group,omitempty"` // the query's, if it named one
	Label       string             `json:"label"`           // empty if the model is unsure
	Scores      map[string]float64 `json:"scores"`          // by class, smaller being nearer; else distance_sq or score
	// Possible is set only if the model is unsure, and lists the classes that it cannot rule out.
	Possible []string `json:"possible,omitempty"`
	// Far says that the query is like none of the classes, so that no error rate was promised for it.
	Far bool `json:"far,omitempty"`

	ModelID string `json:"model_id,omitempty"` // of the model that answered
	// PValue is the share of good samples that are as unlike the model's reference as the query. It is 0
	// unless the model is of conformity or is monitored.
	PValue float64 `json:"p_value,omitempty"`
	// Unknown says that a monitored classifier finds the query like none of its classes.
	Unknown bool `json:"unknown,omitempty"`
	// Alarm says that the feed of queries has changed, and has not yet recovered.
	Alarm bool `json:"alarm,omitempty"`
	// Explanation is set only if one was asked for; see [Scorer.Explain].
	Explanation *Explanation `json:"explanation,omitempty"`

	// The service sets the rest from the query's record. Its key is in Key if it is UTF-8, and otherwise in BinaryKey.
	Key       string `json:"key,omitempty"`
	BinaryKey []byte `json:"key_base64,omitempty"`
	Timestamp int64  `json:"timestamp,omitempty"` // in Unix milliseconds, as Kafka has it
	// Omitted lists the fields and headers for which the predictions topic had no room.
	Omitted []string `json:"omitted,omitempty"`
}

// Alarm marks the start or the end of a time in which a monitored feed is not like the model's reference.
type Alarm struct {
	Alarm       bool   `json:"alarm"`       // true at the start, and false at the end
	Observation string `json:"observation"` // the query at which it started or ended
	ModelID     string `json:"model_id"`    // that raised it
	Partition   int32  `json:"partition"`   // of the queries; each has a count of its own
	// Replaced says that the alarm has ended only because another model serves, and not because the feed has recovered.
	Replaced bool `json:"replaced,omitempty"`
}

// Promotion says that a run's queries are answered by another model from now on.
type Promotion struct {
	ModelID  string `json:"model_id"`
	Previous string `json:"previous,omitempty"` // the model that it replaces, if one was serving
	// Cause is retrained if the model took over by itself, promoted if it was waiting, and otherwise saved.
	Cause string    `json:"cause"`
	At    time.Time `json:"at"`
}

// Audit is what labelled observations have shown of a classifier since its result.
type Audit struct {
	Population string  `json:"population"`
	ModelID    string  `json:"model_id,omitempty"`
	Checked    int     `json:"checked"`
	Errors     int     `json:"errors"`
	Unsure     int     `json:"unsure,omitempty"` // answers that were checked, and are not errors
	Promised   float64 `json:"promised"`
	// Lower and Upper bound the error rate. If Recent is not 0, the rate has risen, and the bounds
	// are for only the latest Recent observations.
	Lower   float64 `json:"lower"`
	Upper   float64 `json:"upper"`
	Recent  int     `json:"recent,omitempty"`
	Verdict string  `json:"verdict,omitempty"` // confirmed or violated; empty until there is one
}

// head is an Event without its methods.
type head Event

// MarshalJSON writes the event as one flat object.
func (e Event) MarshalJSON() ([]byte, error) {
	text, err := e.marshal()
	if err != nil {
		return nil, fmt.Errorf("event %s: %w", e.ID, err)
	}
	return text, nil
}

func (e Event) marshal() ([]byte, error) {
	parts := []any{e.Plan, e.Stop, e.Prediction, e.Audit, e.Alarm, e.Promotion}
	var model *Model
	if e.Result != nil {
		brief := *e.Result
		model = brief.Model
		brief.Model = nil // it is long, and so goes last
		parts = append(parts, brief, e.Result.Findings)
	}

	text, err := json.Marshal(head(e))
	if err != nil {
		return nil, err
	}
	for _, part := range parts {
		if reflect.ValueOf(part).IsZero() {
			continue
		}
		object, err := json.Marshal(part)
		if err != nil {
			return nil, err
		}
		if len(object) > len("{}") {
			text[len(text)-1] = ','
			text = append(text, object[1:]...)
		}
	}

	if model == nil {
		return text, nil
	}
	text = append(text[:len(text)-1], `,"model":`...)
	text, err = model.appendJSON(text)
	return append(text, '}'), err
}

// UnmarshalJSON reads what MarshalJSON writes. If it does not know the event's type, it reads only
// the fields up to Time.
func (e *Event) UnmarshalJSON(text []byte) error {
	*e = Event{}
	if err := json.Unmarshal(text, (*head)(e)); err != nil {
		return err
	}

	body, known := map[string]any{
		EventPlan:       &e.Plan,
		EventStop:       &e.Stop,
		EventResult:     &e.Result,
		EventPrediction: &e.Prediction,
		EventAudit:      &e.Audit,
		EventAlarm:      &e.Alarm,
		EventModel:      &e.Promotion,
	}[e.Type]
	if !known {
		return nil
	}
	if err := json.Unmarshal(text, body); err != nil || e.Result == nil {
		return err
	}
	return e.Result.readFindings(text)
}

// resultKeys are the keys of a result's event that are not findings.
var resultKeys = []string{
	"id", "type", "study", "run", "time",
	"outcome", "summary", "warnings", "counts", "unit", "revisions", "model", "model_id",
}

// readFindings takes the findings from the JSON of a result's event.
func (r *Result) readFindings(text []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return err
	}
	for _, key := range resultKeys {
		delete(fields, key)
	}

	r.Findings = map[string]any{}
	for key, field := range fields {
		var value any
		if err := json.Unmarshal(field, &value); err != nil {
			return err
		}
		r.Findings[key] = value
	}
	return nil
}
