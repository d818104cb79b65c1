package config

import (
	"fmt"
	"time"
)

// Start says where a study begins to read its topics: earliest, latest, or a time. Unset, it is earliest.
type Start string

// The starts that are not times.
const (
	Earliest Start = "earliest"
	Latest   Start = "latest"
)

// Skips reports whether records that are already in the topics may be passed over.
func (s Start) Skips() bool { return s != "" && s != Earliest }

// Time returns the time that a start names, or the zero time if it names none. A date means its midnight in UTC.
func (s Start) Time() time.Time {
	for _, layout := range []string{time.RFC3339, "2006-01-02 15:04:05Z07:00", time.DateOnly} {
		if t, err := time.Parse(layout, string(s)); err == nil {
			return t
		}
	}
	return time.Time{}
}

func (s Start) check() error {
	if s.Skips() && s != Latest && s.Time().Unix() <= 0 {
		return fmt.Errorf("start is %q, want earliest, latest, or a time with its zone, such as 2026-03-01T06:00:00Z", s)
	}
	return nil
}

// CheckPassed refuses a time that is still to come. A study that began now would count the records before it.
func (s Start) CheckPassed() error {
	if s.Time().After(time.Now()) {
		return fmt.Errorf("start is %s, which is still to come; give a time that has passed, or latest", s)
	}
	return nil
}
