// Package monitor watches a feed of queries for a lasting change.
//
// A count rises by one for each unusual query, and falls by one for any other. The alarm begins when it
// reaches [AlarmAt], and ends when it is back at zero. Which queries are unusual, the model says.
package monitor

import (
	"bytes"
	"crypto/sha256"
	"slices"
)

// AlarmAt is the level at which the alarm begins. The count goes no higher, so it recovers as fast as it rose.
const AlarmAt = 6

// Count is where one feed stands. Its zero value is a feed that has just begun.
type Count struct {
	Level int  `json:"level,omitempty"`
	Alarm bool `json:"alarm,omitempty"`
	// Groups are the digests of the latest groups that have moved the count, joined. It is never changed in place.
	Groups []byte `json:"groups,omitempty"`
}

const (
	digestBytes = 8
	// recentGroups is how many groups a count remembers.
	recentGroups = 256
)

// Digest returns what stands for a group, or nil if it has no name.
func Digest(group string) []byte {
	if group == "" {
		return nil
	}
	sum := sha256.Sum256([]byte(group))
	return sum[:digestBytes]
}

// After returns the count after a query of a group, which is given by its digest. Only the first query of a
// group moves the count, since a group's scans tend to be unusual together.
func (c Count) After(unusual bool, group []byte) Count {
	if c.Knows(group) {
		return c
	}
	c = c.Remembering(group)

	if unusual {
		c.Level = min(c.Level+1, AlarmAt)
	} else {
		c.Level = max(c.Level-1, 0)
	}
	c.Alarm = c.Level == AlarmAt || (c.Alarm && c.Level > 0)
	return c
}

// Knows reports whether a group has lately moved the count.
func (c Count) Knows(group []byte) bool {
	for known := range slices.Chunk(c.Groups, digestBytes) {
		if bytes.Equal(known, group) {
			return true
		}
	}
	return false
}

// Remembering returns the count with a group among those that it has had.
func (c Count) Remembering(group []byte) Count {
	if group == nil || c.Knows(group) {
		return c
	}
	forgotten := max(0, len(c.Groups)-(recentGroups-1)*digestBytes)
	c.Groups = slices.Concat(c.Groups[forgotten:], group)
	return c
}

// Equal reports whether two counts are the same.
func (c Count) Equal(other Count) bool {
	return c.Level == other.Level && c.Alarm == other.Alarm && bytes.Equal(c.Groups, other.Groups)
}
