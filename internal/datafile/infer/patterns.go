package infer

import (
	"regexp"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/axis"
)

// Matcher matches names with those that flags give, and remembers which of those have matched any.
// In them, * stands for any text and ? for any one character, and commas may separate several.
type Matcher struct {
	compiled map[string]*regexp.Regexp
	used     map[string]bool
}

// NewMatcher returns one for all the files of a command line.
func NewMatcher() *Matcher {
	return &Matcher{compiled: map[string]*regexp.Regexp{}, used: map[string]bool{}}
}

// Unused returns a pattern that has matched nothing, or "".
func (m *Matcher) Unused(patterns []string) string {
	if i := slices.IndexFunc(patterns, func(pattern string) bool { return !m.used[pattern] }); i >= 0 {
		return patterns[i]
	}
	return ""
}

// any reports whether any of the patterns matches any of the names of one thing.
func (m *Matcher) any(patterns []string, names ...string) (found bool) {
	for _, pattern := range patterns {
		matches := func(name string) bool {
			return name != "" && (axis.Key(name) == axis.Key(pattern) || m.compile(pattern).MatchString(name))
		}
		if slices.ContainsFunc(names, matches) {
			m.used[pattern] = true
			found = true
		}
	}
	return found
}

var wildcards = strings.NewReplacer(`\*`, `.*`, `\?`, `.`, `,`, `|`)

func (m *Matcher) compile(pattern string) *regexp.Regexp {
	if m.compiled[pattern] == nil {
		quoted := regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?"))
		if _, isNumber := axis.Position(pattern); !isNumber { // whose comma is a decimal mark
			quoted = wildcards.Replace(quoted)
		}
		m.compiled[pattern] = regexp.MustCompile(`(?s)^(` + quoted + `)$`)
	}
	return m.compiled[pattern]
}

// picksSample reports whether the flags let a sample through, by any of its names.
func (t *table) picksSample(names ...string) bool {
	picked := t.source.Matcher.any(t.Samples, names...)
	dropped := t.source.Matcher.any(t.DropSamples, names...)
	return (picked || t.Samples == nil) && !dropped
}

// AsFlag returns a name as it would be typed after a flag.
func AsFlag(name string) string {
	if strings.ContainsAny(name, " ()[]<>&;|*?$#\"`\\") {
		return "'" + name + "'"
	}
	return name
}
