package journal

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/procedures"
)

// ErrSettings means that a study's statistical settings are not those of its journaled runs.
var ErrSettings = errors.New("the study's settings differ from those of its journaled run")

// Settings are all that decides a run's outcome. They are never changed.
type Settings struct {
	Study      procedures.Study `json:"study"` // resolved
	Runs       string           `json:"runs"`
	Partitions int              `json:"partitions"`
	// Former is set if they come from a journal of version 1 or 2, and is all that it said of them.
	Former Keys `json:"former,omitempty"`

	keys Keys
}

// Keys are settings as a flat list, for comparing them. Each key has its value as JSON, or a hash if
// that is long. Unset keys are absent, so that a later release can add some.
type Keys map[string]string

// longestValue is the most bytes of a value that Keys hold in full.
const longestValue = 400

// SettingsOf returns the settings of a study that has so many shards. Writing out a default changes nothing.
func SettingsOf(study procedures.Study, runs string, shards int) (*Settings, error) {
	study, err := study.Resolved()
	if err != nil {
		return nil, err
	}

	s := &Settings{Study: study, Runs: runs, Partitions: shards}
	return s, s.listKeys()
}

// Settings reads an entry of that kind.
func (e Entry) Settings() (*Settings, error) {
	s := new(Settings)
	if err := e.Decode(s); err != nil {
		return nil, err
	}
	return s, s.listKeys()
}

func (s *Settings) listKeys() (err error) {
	if s.Former != nil {
		s.keys = s.Former
		return nil
	}

	s.keys = Keys{"runs": strconv.Quote(s.Runs), "partitions": strconv.Itoa(s.Partitions)}
	for i, population := range s.Study.Populations {
		err = errors.Join(err, s.keys.add(population, populationPrefix(i)))
	}

	// The name decides nothing, and the rest have been handed down to the populations.
	study := s.Study
	study.Name = ""
	study.Populations = nil
	study.Alpha = 0
	study.Delta = 0
	study.Pilot = 0
	if info, _ := procedures.Describe(study.Procedure); info.Kind == procedures.Classifier {
		study.Beta = 0
	}
	return errors.Join(err, s.keys.add(study, ""))
}

// add lists the fields of a struct that are set.
func (k Keys) add(fields any, prefix string) error {
	text, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	var values map[string]json.RawMessage
	if err := json.Unmarshal(text, &values); err != nil {
		return err
	}

	delete(values, "populations")
	for key, value := range values {
		k[prefix+key] = string(value)
		if len(value) > longestValue {
			k[prefix+key] = fmt.Sprintf("(sha256 %x)", sha256.Sum256(value))
		}
	}
	return nil
}

func populationPrefix(i int) string { return fmt.Sprintf("population %d's ", i+1) }

func (k Keys) show(key string) string {
	if value, set := k[key]; set {
		return value
	}
	return "unset"
}

// Equal reports whether runs come out the same under both settings.
func (s *Settings) Equal(other *Settings) bool { return maps.Equal(s.keys, other.keys) }

// SameLayout reports whether records go to the same runs and shards under both settings.
func (s *Settings) SameLayout(other *Settings) bool {
	return s.Runs == other.Runs && s.Partitions == other.Partitions
}

// Changes lists every difference from some earlier settings.
func (s *Settings) Changes(earlier *Settings) []string {
	all := maps.Clone(s.keys)
	maps.Copy(all, earlier.keys)

	changes := []string{}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if s.keys[key] != earlier.keys[key] {
			changes = append(changes, fmt.Sprintf("%s was %s and is now %s", key, earlier.keys.show(key), s.keys.show(key)))
		}
	}
	return changes
}

// Mismatch is the error of a config whose settings are not those of the journaled runs. It matches [ErrSettings].
type Mismatch struct{ Config, Journaled *Settings }

func (m *Mismatch) Unwrap() error { return ErrSettings }

func (m *Mismatch) Error() string {
	var cure string
	switch {
	case !m.Config.SameLayout(m.Journaled):
		cure = "put them back"
	case m.Config.Runs == "by-key":
		cure = "keep what has been measured with `suffice revise -c CONFIG --open` " +
			"(or --all, for the finished runs too), put them back"
	default:
		cure = "keep what has been measured with `suffice revise -c CONFIG`, put them back"
	}
	return fmt.Sprintf("%v: %s; %s, give the study a new name, or start afresh with `suffice reset`",
		ErrSettings, strings.Join(m.Config.Changes(m.Journaled), ", "), cure)
}

// BoundTo returns the settings of a lot, which takes its scans in as its reference did. reference may be nil.
func (s *Settings) BoundTo(reference *procedures.LotReference) *Settings {
	if reference == nil {
		return s
	}

	bound := *s
	model := reference.Model()
	bound.Study.Dimension = model.Dimension
	bound.Study.Variables = model.Variables
	bound.Study.Transform = model.Transform
	bound.Study.Interpolate = model.Interpolate
	return &bound
}

// Intake returns one that takes scans in as a run under these settings does. It knows the populations
// by their places among the given names.
func (s *Settings) Intake(populations []string) *intake.Intake {
	study := s.Study
	settings := intake.Settings{
		Dimension: study.Dimension, Variables: study.Variables, Interpolate: study.Interpolate,
		Transform: study.Transform, Response: intake.Response(study.Response),
		GroupSize: study.GroupSize,
		Averages:  make([]int, len(populations)),
	}
	for _, population := range study.Populations {
		if i := slices.Index(populations, population.Name); i >= 0 {
			settings.Averages[i] = population.Average
		}
	}
	return intake.New(settings)
}
