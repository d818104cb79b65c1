package journal

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// Census is which populations have been met in a shared topic, so that a study which finds none of
// its own can say what it found instead. Its lists are never changed in place.
type Census struct {
	Met    []string `json:"met,omitempty"`    // of the study's populations
	Others []string `json:"others,omitempty"` // the first few, and any that is spelt nearly like one of those
	// Unnamed is true once a record has named no population.
	Unnamed bool `json:"unnamed,omitempty"`
}

const (
	shownOthers = 8
	nameRunes   = 60
)

// Note takes the population that a record names, which may be empty. own are the study's.
func (c *Census) Note(name string, own []string) {
	switch {
	case name == "":
		c.Unnamed = true
	case slices.Contains(own, name):
		c.Met = withName(c.Met, name)
	case len(c.Others) < shownOthers, len(c.Others) < 2*shownOthers && resembled(name, own) != "":
		c.Others = withName(c.Others, shortened(name))
	}
}

// Add joins another shard's census to this one.
func (c *Census) Add(other Census, own []string) {
	for _, name := range slices.Concat(other.Met, other.Others) {
		c.Note(name, own)
	}
	c.Unnamed = c.Unnamed || other.Unnamed
}

// Mismatch says what was found in place of the study's populations. It is empty if nothing has been passed
// over, or if some have been met and nothing is spelt nearly like the rest.
func (c *Census) Mismatch(own []string) string {
	missing := slices.DeleteFunc(slices.Clone(own), func(name string) bool { return slices.Contains(c.Met, name) })
	for _, other := range c.Others {
		if name := resembled(other, missing); name != "" {
			return fmt.Sprintf("none is of the population %q, but some name %q", name, other)
		}
	}

	switch {
	case len(missing) < len(own):
		return ""
	case c.Others != nil && c.Unnamed:
		return fmt.Sprintf("none is of the populations %q; some name %q, and some name none", own, c.Others)
	case c.Others != nil:
		return fmt.Sprintf("none is of the populations %q; they name %q", own, c.Others)
	case c.Unnamed:
		return "none names a population"
	}
	return ""
}

func withName(names []string, name string) []string {
	if slices.Contains(names, name) {
		return names
	}
	return append(slices.Clip(names), name)
}

// shortened returns a name that is short, and is the same once it has been through JSON.
func shortened(name string) string {
	return strings.ToValidUTF8(fmt.Sprintf("%.*s", nameRunes, name), string(utf8.RuneError))
}

// resembled returns the one of names that differs from name only in case, quotes or spaces around it, if any does.
func resembled(name string, names []string) string {
	for _, other := range names {
		if strings.EqualFold(strings.Trim(name, "\" \t\r\n"), other) {
			return other
		}
	}
	return ""
}
