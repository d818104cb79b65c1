// Package eventid builds the ids of events, which are the same on every replay.
package eventid

import (
	"fmt"
	"net/url"
)

// Of returns STUDY/RUN/TYPE, followed by the parts that tell the event from others of its type.
// Each part is escaped, so that no two events share an id whatever their names hold.
func Of(study, run, eventType string, which ...any) string {
	id := url.PathEscape(study) + "/" + url.PathEscape(run) + "/" + eventType
	for _, part := range which {
		id += "/" + url.PathEscape(fmt.Sprint(part))
	}
	return id
}

// Again tells an id from its namesake of before so many resets or rewinds.
func Again(id string, times int) string {
	if times == 0 {
		return id
	}
	return fmt.Sprint(id, "@", times)
}
