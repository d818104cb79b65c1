package journal

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// This file reads the settings of versions 1 and 2, which had them only as Keys, in every checkpoint.
// The first commit that this release makes to such a journal stores them as entries.

// FormerSettings are those of the runs whose attempt is before some number.
type FormerSettings struct {
	Keys   Keys `json:"settings"`
	Before int  `json:"before"`
}

// formerPeriods returns those that the checkpoint lists. It reuses the known ones, since nearly every
// checkpoint repeats the last one's.
func (c *Checkpoint) formerPeriods(known Periods) (periods Periods) {
	since := 0
	for i, former := range append(slices.Clip(c.FormerEarlier), FormerSettings{Keys: c.Former}) {
		period := Period{Since: since}
		if i < len(known) && maps.Equal(known[i].Settings.Former, former.Keys) {
			period.Settings = known[i].Settings
		} else {
			period.Settings = former.Keys.settings()
		}
		periods = append(periods, period)
		since = former.Before
	}
	return periods
}

// settings returns as much of a study as the keys hold in full.
func (k Keys) settings() *Settings {
	s := &Settings{Former: k, keys: k}
	k.read("", &s.Study)
	k.read("", s)

	for i := 0; k[populationPrefix(i)+"name"] != ""; i++ {
		var population procedures.Population
		k.read(populationPrefix(i), &population)
		s.Study.Populations = append(s.Study.Populations, population)
	}
	return s
}

// read sets those fields of a struct whose keys have a prefix.
func (k Keys) read(prefix string, into any) {
	for key, value := range k {
		if field, found := strings.CutPrefix(key, prefix); found {
			// A hash is not JSON, and leaves its field unset.
			_ = json.Unmarshal(fmt.Appendf(nil, "{%q: %s}", field, value), into)
		}
	}
}

// CompletedFrom fills in what former settings have only a hash of, where a config's have the same hash.
func (s *Settings) CompletedFrom(config *Settings) *Settings {
	if s.Former == nil {
		return s
	}
	isSame := func(key string) bool { return s.keys[key] == config.keys[key] }

	completed := *s
	if isSame("variables") {
		completed.Study.Variables = config.Study.Variables
	}
	if isSame("response") {
		completed.Study.Response = config.Study.Response
	}

	completed.Study.Populations = slices.Clone(s.Study.Populations)
	for i := range completed.Study.Populations {
		if isSame(populationPrefix(i) + "name") {
			completed.Study.Populations[i].Name = config.Study.Populations[i].Name
		}
	}
	return &completed
}
