package config

import (
	"strings"
	"testing"
)

func TestTheKeysOfASharedTopicMustFitTogether(t *testing.T) {
	const shared = "topics: {observations: scans}"
	for keys, want := range map[string]string{
		shared + ", population_path: class":                   "",
		shared + ", start: 2026-03-01T06:00:00+01:00":         "",
		"population_header: class":                            "only with topics.observations",
		shared + ", population_path: a, population_header: b": "not both",
		shared + ", runs: by-key":                             "needs population_path or population_header",
		shared + ", population_header: id":                    "another meaning",
		shared + ", population_path: class, format: float32":  "use population_header",
		"topics: {observations: scans, queries: scans}":       "would share the topic",
		"start: yesterday":                                    "want earliest, latest, or a time",
		"start: 2026-03-01T06:00:00":                          "with its zone",
	} {
		_, err := Parse([]byte("studies: [{name: s, procedure: mean-test, delta: 1, populations: [{name: A}, {name: B}], " + keys + "}]"))
		if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}
