// Package procedures decides, from observations as they arrive, how many each population needs,
// and what they then show. It holds Aoshima and Yata's two-stage procedures and this project's
// calibrated forms of them. It has no I/O, clock or goroutine, and needs no Kafka.
//
// Describe a [Study], start a [Run] of it, and hand it observations; it answers with events. A
// run's outcome depends only on each population's own order, not on how the populations interleave.
//
// The sources [A], [R] and [B] are those of package estimators. In the formulas z(a) is the upper
// a point of N(0,1), Z = z(α)+z(β), m is the pilot's size, tᵢ its split-half estimate of tr Σᵢ²,
// and rᵢ = tᵢ^¼.
package procedures

import (
	"encoding/json"
	"fmt"

	"github.com/suffice-io/suffice/internal/intake"
)

// Study is a procedure, its targets and its populations. A zero field takes its default, and a
// field that the procedure does not read must be zero. The JSON names are the config's keys.
type Study struct {
	Name        string       `json:"name,omitempty"`
	Procedure   string       `json:"procedure"`         // the Name of one of List
	Method      string       `json:"method,omitempty"`  // published, or calibrated
	Variant     string       `json:"variant,omitempty"` // one of the procedure's Variants
	Rule        string       `json:"rule,omitempty"`    // diagonal-linear or diagonal-quadratic, for a baseline
	Populations []Population `json:"populations"`

	Alpha      float64 `json:"alpha,omitempty"` // default 0.05
	Beta       float64 `json:"beta,omitempty"`  // default 0.1 for a test, Alpha for a classifier
	Delta      Delta   `json:"delta,omitempty"`
	DeltaAlpha float64 `json:"delta_alpha,omitempty"` // how cautious an automatic δ is; default 0.05
	Xi         float64 `json:"xi,omitempty"`          // Xi, Epsilon and Zeta are a selection's exponents; default 0.2
	Epsilon    float64 `json:"epsilon,omitempty"`
	Zeta       float64 `json:"zeta,omitempty"`

	// Effect gives a mean test's δ as Effect² times the pilot's pooled tr S: it is the difference
	// in standard deviations, root mean square over the variables.
	Effect float64 `json:"effect,omitempty"`
	// StopEarly lets a calibrated mean test stop as soon as the means plainly differ.
	StopEarly bool `json:"stop_early,omitempty"`
	// Unsure lets a calibrated classifier answer "unsure", and is the share of such answers to aim for.
	Unsure float64 `json:"unsure,omitempty"`
	// Control says what Alpha bounds in a calibrated selection: fdr, the default, is the expected
	// share of false picks, and fwer is the chance of any.
	Control string `json:"control,omitempty"`

	// Monitor has the model of a classifier or of conformity watch its queries for a lasting change. It is the
	// mean number of good queries between false alarms.
	Monitor int `json:"monitor,omitempty"`

	// Groups says that scans share samples, batches, days or subjects, and so are not independent. With
	// [Nested], each group is of one population. With [Paired], each has both. Pilots, plans and budgets
	// then count groups.
	Groups string `json:"groups,omitempty"`
	// GroupSize is how many scans of a population make a group full; default 1. Any more are surplus.
	GroupSize int `json:"group_size,omitempty"`

	Pilot           int `json:"pilot,omitempty"`            // default 10
	Size            int `json:"size,omitempty"`             // of a sample that is fixed beforehand
	MaxObservations int `json:"max_observations,omitempty"` // the budget of each population; default 10,000

	Dimension int        `json:"dimension,omitempty"` // default: that of the first usable observation
	Variables []string   `json:"variables,omitempty"` // default: the names that came with it, if any
	Response  Variable   `json:"response,omitzero"`
	Transform Transforms `json:"transform,omitempty"`
	// Interpolate takes a named vector that lies on another axis onto the run's, along straight lines.
	Interpolate bool `json:"interpolate,omitempty"`
}

// Population is one source of observations. Alpha, Delta and Pilot override the study's.
type Population struct {
	Name        string  `json:"name"`
	Alpha       float64 `json:"alpha,omitempty"`
	Delta       Delta   `json:"delta,omitempty"`
	Pilot       int     `json:"pilot,omitempty"`
	SigmaFloor  float64 `json:"sigma_floor,omitempty"`  // a known lower bound on sqrt(tr Σ²), which sets the pilot
	Weight      float64 `json:"weight,omitempty"`       // in a region's combination of means; default 1
	MaxVariance float64 `json:"max_variance,omitempty"` // a known upper bound on any variable's variance
	Average     int     `json:"average,omitempty"`      // so many consecutive scans make one observation; default 1
}

// Delta is δ: for most procedures a squared distance, in the data's own units squared.
type Delta float64

// Auto has a classifier estimate δ from its pilot.
const Auto Delta = -1

// MarshalJSON writes a number, or "auto".
func (d Delta) MarshalJSON() ([]byte, error) {
	if d == Auto {
		return []byte(`"auto"`), nil
	}
	return json.Marshal(float64(d))
}

// UnmarshalJSON reads a positive number, or "auto".
func (d *Delta) UnmarshalJSON(text []byte) error {
	switch {
	case isNull(text):
	case string(text) == `"auto"`:
		*d = Auto
	case json.Unmarshal(text, (*float64)(d)) != nil || *d <= 0:
		return fmt.Errorf("got %s, want a positive number or auto", text)
	}
	return nil
}

// Variable picks a variable by its name or, if that is empty, by its number from 1.
type Variable struct {
	Name   string
	Number int
}

// MarshalJSON writes a string or a number.
func (v Variable) MarshalJSON() ([]byte, error) {
	if v.Name != "" {
		return json.Marshal(v.Name)
	}
	return json.Marshal(v.Number)
}

// UnmarshalJSON reads a string or a number.
func (v *Variable) UnmarshalJSON(text []byte) error {
	if json.Unmarshal(text, &v.Name) != nil && json.Unmarshal(text, &v.Number) != nil {
		return fmt.Errorf("got %s, want a variable's name (in quotes, if it looks like a number) or its number", text)
	}
	return nil
}

// isNull reports whether JSON says null, which leaves a field as it was.
func isNull(text []byte) bool { return string(text) == "null" }

// intakeSettings returns the part of a resolved study that says how its scans are taken in.
func (s *Study) intakeSettings() intake.Settings {
	settings := intake.Settings{
		Dimension: s.Dimension, Variables: s.Variables, Interpolate: s.Interpolate,
		Transform: s.Transform, Response: intake.Response(s.Response),
		GroupSize: s.GroupSize, Paired: s.Groups == Paired, KeepScans: s.singlesOfGroup(),
	}
	for i, population := range s.Populations {
		settings.Averages = append(settings.Averages, population.Average)
		if s.keepsReferences() {
			settings.KeepScans = max(settings.KeepScans, s.spanningOf(i).rows)
		}
	}
	return settings
}
