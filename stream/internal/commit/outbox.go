package commit

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/suffice-io/suffice/stream/internal/journal"
)

// outbox returns what the next checkpoint lists as yet to be published. An event that the same commit
// stores as an entry is only referred to.
func (w *Writer) outbox() []journal.Message {
	outbox := slices.Concat(w.events, w.letters.waiting)
	for i := range outbox {
		if outbox[i].Kind != "" {
			outbox[i].Value = nil
		}
	}
	return outbox
}

// takeOverOutbox finds what the last owner did not publish. That goes out with the first commit,
// which fails if the shard has been taken over meanwhile.
func (w *Writer) takeOverOutbox(ctx context.Context) (err error) {
	var waiting []journal.Message
	for _, message := range w.Checkpoint.Outbox {
		if message.Rejected {
			waiting = append(waiting, message)
		} else {
			w.events = append(w.events, message)
		}
	}
	w.stored = len(w.Checkpoint.Outbox)
	w.letters.takeOver(ctx, waiting, w.Checkpoint.Marks)

	if w.events == nil {
		return nil
	}

	isRejected := func(mark journal.Mark) bool { return mark.Topic == w.env.Topics.Study.Topics.Rejected }
	ofEvents := slices.DeleteFunc(slices.Clone(w.Checkpoint.Marks), isRejected)
	w.events, err = w.publisher.unpublished(ctx, w.events, ofEvents)
	return err
}

// isReference reports whether a message's value is only in the journal.
func isReference(message journal.Message) bool { return message.Kind != "" && message.Value == nil }

// writeEvents adds the events to their transaction, once the journal has committed them. Those that are
// only referred to are fetched in one pass, and written as it goes, since there may be more than fit in memory.
func (w *Writer) writeEvents(ctx context.Context) error {
	const mostHeld = 4 << 20 // bytes
	if !slices.ContainsFunc(w.events, isReference) {
		return w.publisher.writeAll(ctx, w.events)
	}

	state, err := w.env.View.CatchUp(ctx, w.shard, w.env.Cluster.End)
	if err != nil {
		return err
	}

	unwritten := slices.Clone(w.events)
	held := 0
	err = w.fetchEvents(ctx, state.Journal, unwritten, func(size int) error {
		held += size
		if held < mostHeld {
			return nil
		}
		firstUnfetched := slices.IndexFunc(unwritten, isReference)
		if firstUnfetched <= 0 {
			return nil
		}

		ready := unwritten[:firstUnfetched]
		unwritten = unwritten[firstUnfetched:]
		held = 0
		defer clear(ready)
		return w.publisher.writeAll(ctx, ready)
	})
	if err != nil {
		return err
	}
	return w.publisher.writeAll(ctx, w.withoutUnfetched(unwritten))
}

// fetchEvents gives the references among some messages their values, and tells fetched the size of each.
func (w *Writer) fetchEvents(
	ctx context.Context, from journal.Partition, messages []journal.Message, fetched func(size int) error,
) error {
	byKey := map[journal.Key]*journal.Message{}
	var locations []journal.Location
	for i, message := range messages {
		if at, found := w.locate(message); found && isReference(message) {
			byKey[at.Key] = &messages[i]
			locations = append(locations, at)
		}
	}
	slices.SortFunc(locations, func(a, b journal.Location) int { return cmp.Compare(a.Offset, b.Offset) })

	fill := func(entry journal.Entry) error {
		locations = locations[1:]
		text, err := entry.EventText()
		if err == nil {
			text, err = w.fit(text)
		}
		if err != nil {
			return err
		}
		byKey[entry.Key].Value = text
		return fetched(len(text))
	}
	for len(locations) > 0 {
		err := from.Fetch(ctx, locations, fill)
		if errors.Is(err, journal.ErrGone) {
			locations = locations[1:]
		} else if err != nil {
			return err
		}
	}
	return nil
}

// withoutUnfetched gives up the events whose entries are gone. Either a later owner has removed their
// runs, and this one will not get to publish, or the journal is damaged and a reset must still work.
func (w *Writer) withoutUnfetched(messages []journal.Message) []journal.Message {
	for _, message := range messages {
		if isReference(message) {
			w.env.Log.Error("an event that was yet to be published is no longer in the journal",
				"run", string(message.Key), "kind", message.Kind)
		}
	}
	return slices.DeleteFunc(messages, isReference)
}

// locate finds the entry that a message refers to, if it refers to one.
func (w *Writer) locate(message journal.Message) (_ journal.Location, found bool) {
	run, found := w.env.View.FindIn(w.shard, string(message.Key))
	if !found {
		return journal.Location{}, false
	}
	for _, at := range run.Locate(message.Kind) {
		if at.Key.Index == message.Index {
			return at, true
		}
	}
	return journal.Location{}, false
}
