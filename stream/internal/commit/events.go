package commit

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const (
	// largestEvent is the most that librdkafka's consumers, and mirrors, take by default.
	largestEvent = 1_000_000
	// envelopeBytes is room for an event's key and headers.
	envelopeBytes = 2000
)

// EventTime returns the present, as an event gives it. An event gets its time before it is stored, so that
// every copy of it has the same.
func EventTime() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// Publish queues an event that the journal does not keep, such as an audit.
func (w *Writer) Publish(attempt int, event procedures.Event) {
	event.ID = eventid.Again(event.ID, attempt)
	event.Time = EventTime()
	w.queue(journal.Key{}, event, w.textOf(event))
}

// Announce queues a plan, a stop or a result, and stores it under a key.
func (w *Writer) Announce(key journal.Key, event procedures.Event) {
	event.ID = eventid.Again(event.ID, key.Attempt)
	event.Time = EventTime()

	var text []byte
	if !w.ByReference {
		text = w.textOf(event)
	}
	w.queue(key, event, text)

	hasModel := event.Result != nil && event.Result.Model != nil
	if text != nil && !hasModel {
		w.Put(key, journal.Seal(text))
		return
	}

	value, err := journal.EncodeEvent(event)
	w.FailIf(err)
	w.Put(key, journal.Seal(value))
	w.Recycle(text, value)
}

func (w *Writer) textOf(event procedures.Event) []byte {
	text, err := event.MarshalJSON()
	w.FailIf(err)
	return text
}

// queue adds an event to the outbox. With no text, it only refers to the entry under the key.
func (w *Writer) queue(key journal.Key, event procedures.Event, text []byte) {
	value, err := w.fit(text)
	w.FailIf(err)

	message := w.message(kafka.Record{Key: []byte(event.Run), Value: value})
	message.Kind = key.Kind
	message.Index = key.Index
	w.events = append(w.events, message)
	w.pending.events = append(w.pending.events, event.ID)
}

// fit abridges an event if its topic could not take it whole.
func (w *Writer) fit(text []byte) ([]byte, error) {
	set := w.env.Topics
	limit := min(set.Limit(set.Study.Topics.Events), largestEvent) - envelopeBytes
	if len(text) <= limit {
		return text, nil
	}
	return abridge(text, limit)
}

// shortenEvent cuts down an event that its topic has refused, and reports false if it cannot. A prediction
// first loses what it has kept of its query. Otherwise the event is halved.
func shortenEvent(record *kafka.Record) bool {
	if dropKept(record) {
		return true
	}

	short, err := abridge(record.Value, len(record.Value)/2)
	if err != nil || len(short) >= len(record.Value) {
		return false
	}
	record.Value = short
	return true
}

// essential are the fields that an event never loses. They are all short.
var essential = []string{
	"id", "type", "study", "run", "time", "population", "count", "reason", "outcome", "final", "label", "observation",
}

// abridge leaves out an event's longest fields until it fits, and says where the whole of it is.
func abridge(text []byte, limit int) ([]byte, error) {
	var fields map[string]json.RawMessage
	var head struct {
		Study, Run, Type string
		Omitted          []string
	}
	if err := errors.Join(json.Unmarshal(text, &fields), json.Unmarshal(text, &head)); err != nil {
		return nil, err
	}

	delete(fields, "omitted")
	delete(fields, "full")
	where := routeOf(head.Study, head.Run, head.Type)
	const listOfOmitted = 200
	size := len(text) + len(where) + listOfOmitted

	omitted := append([]string{}, head.Omitted...)
	if lean := withoutMeans(fields["model"]); lean != nil {
		size -= len(fields["model"]) - len(lean)
		fields["model"] = lean
		omitted = append(omitted, "model.means", "model.far_sq")
	}

	longestFirst := func(a, b string) int { return cmp.Or(len(fields[b])-len(fields[a]), cmp.Compare(a, b)) }
	short := map[string]any{"full": where}
	for _, key := range slices.SortedFunc(maps.Keys(fields), longestFirst) {
		if size > limit && !slices.Contains(essential, key) {
			size -= len(fields[key])
			omitted = append(omitted, key)
		} else {
			short[key] = fields[key]
		}
	}
	short["omitted"] = omitted
	return json.Marshal(short)
}

// routeOf returns where the HTTP API has the whole of an event.
func routeOf(study, run, eventType string) string {
	runs := "/api/v1/studies/" + url.PathEscape(study) + "/runs/"
	if run == "." || run == ".." { // which no path can hold
		return runs + "-/" + eventType + "?run=" + run
	}
	return runs + url.PathEscape(run) + "/" + eventType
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
