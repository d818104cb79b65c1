package commit

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const (
	// largestEvent is where librdkafka's consumers, and mirrors, draw the line.
	largestEvent = 1_000_000
	// envelopeBytes is room for an event's key and headers.
	envelopeBytes = 2000
)

// Publish queues an event of a run, and returns the whole of it as JSON.
func (w *Writer) Publish(run *journal.Run, event procedures.Event) []byte {
	event.ID = eventid.Again(event.ID, run.Attempt)
	text, err := event.MarshalJSON()
	w.FailIf(err)
	value := text
	limit := min(w.topics.Limit(w.topics.Study.Topics.Events), largestEvent) - envelopeBytes
	if len(text) > limit {
		route := fmt.Sprintf("/api/v1/studies/%s/runs/%s/%s", url.PathEscape(event.Study), url.PathEscape(event.Run), event.Type)
		value, err = abridge(text, limit, route)
		w.FailIf(err)
	}
	w.post(journal.Message{Record: kafka.Record{Key: []byte(run.Name), Value: value}})
	w.pending.events = append(w.pending.events, event.ID)
	return text
}

// abridge leaves out an event's longest fields until it fits, and says where the whole of it is.
func abridge(text []byte, limit int, where string) ([]byte, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return nil, err
	}
	const listOfOmitted = 200
	size := len(text) + len(where) + listOfOmitted
	omitted := []string{}
	if lean := withoutMeans(fields["model"]); lean != nil {
		size -= len(fields["model"]) - len(lean)
		fields["model"] = lean
		omitted = append(omitted, "model.means", "model.far_sq")
	}
	longestFirst := func(a, b string) int { return cmp.Or(len(fields[b])-len(fields[a]), cmp.Compare(a, b)) }
	short := map[string]any{"full": where}
	for _, key := range slices.SortedFunc(maps.Keys(fields), longestFirst) {
		if size > limit {
			size -= len(fields[key])
			omitted = append(omitted, key)
		} else {
			short[key] = fields[key]
		}
	}
	short["omitted"] = omitted
	return json.Marshal(short)
}

// withoutMeans returns a model that gives the same labels but cannot tell a far query, or nil if
// that would save nothing.
func withoutMeans(model json.RawMessage) json.RawMessage {
	var fields map[string]json.RawMessage
	if json.Unmarshal(model, &fields) != nil || fields["means"] == nil {
		return nil
	}
	delete(fields, "means")
	delete(fields, "far_sq")
	lean, _ := json.Marshal(fields) // they have just been read as JSON
	return lean
}
