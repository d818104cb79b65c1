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

	"github.com/suffice-io/suffice/procedures"
)

// ErrSettings means that a study's statistical settings are not those of its journaled runs.
var ErrSettings = errors.New("the study's settings differ from those of its journaled run")

// Settings are the config keys that decide a run's outcome, each with its value as JSON, or
// with a hash if that is long. Unset keys are absent, so that a later release can add some.
type Settings map[string]string

// SettingsOf returns the settings of a study that has so many shards. Writing out a default changes nothing.
func SettingsOf(study procedures.Study, runs string, shards int) (Settings, error) {
	study, err := study.Resolved()
	if err != nil {
		return nil, err
	}
	study.Name = ""
	// These have been handed down to the populations.
	study.Alpha = 0
	study.Delta = 0
	study.Pilot = 0
	if info, _ := procedures.Describe(study.Procedure); info.Kind == procedures.Classifier {
		study.Beta = 0
	}
	settings := Settings{"runs": strconv.Quote(runs), "partitions": strconv.Itoa(shards)}
	for i, population := range study.Populations {
		err = errors.Join(err, settings.add(population, populationPrefix(i)))
	}
	study.Populations = nil
	return settings, errors.Join(err, settings.add(study, ""))
}

func (s Settings) add(fields any, prefix string) error {
	var values map[string]json.RawMessage
	text, err := json.Marshal(fields)
	if err == nil {
		err = json.Unmarshal(text, &values)
	}
	delete(values, "populations")
	for key, value := range values {
		s[prefix+key] = string(value)
		if len(value) > 400 {
			s[prefix+key] = fmt.Sprintf("(sha256 %x)", sha256.Sum256(value))
		}
	}
	return err
}

// Changes lists every difference from the journaled settings.
func (s Settings) Changes(journaled Settings) []string {
	all := maps.Clone(s)
	maps.Copy(all, journaled)
	changes := []string{}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if s[key] != journaled[key] {
			changes = append(changes, fmt.Sprintf("%s was %s and is now %s", key, journaled.show(key), s.show(key)))
		}
	}
	return changes
}

// Check returns an ErrSettings that lists every difference from the journaled settings, if there is one.
func (s Settings) Check(journaled Settings) error {
	if maps.Equal(s, journaled) {
		return nil
	}
	cure := "put them back"
	switch {
	case !s.SameLayout(journaled):
	case s["runs"] == `"by-key"`:
		cure = "keep what has been measured with `suffice revise -c CONFIG --open` (or --all, for the finished runs too), put them back"
	default:
		cure = "keep what has been measured with `suffice revise -c CONFIG`, put them back"
	}
	return fmt.Errorf("%w: %s; %s, give the study a new name, or start afresh with `suffice reset`",
		ErrSettings, strings.Join(s.Changes(journaled), ", "), cure)
}

// SameLayout reports whether records go to the same runs and shards under both settings.
func (s Settings) SameLayout(other Settings) bool {
	return s["runs"] == other["runs"] && s["partitions"] == other["partitions"]
}

// Average returns how many scans make one observation of a population, which is known by its place.
func (s Settings) Average(population int) int {
	average, _ := strconv.Atoi(s[populationPrefix(population)+"average"]) // it may be unset
	return max(1, average)
}

// Transform returns the study's transforms.
func (s Settings) Transform() (transforms []string) {
	_ = json.Unmarshal([]byte(s["transform"]), &transforms) // it may be unset
	return transforms
}

// Interpolates reports whether the study takes vectors from other axes.
func (s Settings) Interpolates() bool { return s["interpolate"] == "true" }

func populationPrefix(i int) string { return fmt.Sprintf("population %d's ", i+1) }

func (s Settings) show(key string) string {
	if value, set := s[key]; set {
		return value
	}
	return "unset"
}
