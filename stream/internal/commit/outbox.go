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
func (w *Writer) takeOverOutbox(ctx context.Context, from journal.Partition) (err error) {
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
	w.events, err = w.publisher.unpublished(ctx, w.events, slices.DeleteFunc(slices.Clone(w.Checkpoint.Marks), isRejected))
	if err != nil {
		return err
	}
	return w.fetchEvents(ctx, from)
}

// fetchEvents gives the messages that refer to entries their values. From then on they stand by
// themselves, since the commit that takes them over may be a reset that deletes those entries.
func (w *Writer) fetchEvents(ctx context.Context, from journal.Partition) error {
	messages := map[journal.Key]*journal.Message{}
	var locations []journal.Location
	for i := range w.events {
		if at, found := w.locate(w.events[i]); found {
			messages[at.Key] = &w.events[i]
			locations = append(locations, at)
		}
	}
	slices.SortFunc(locations, func(a, b journal.Location) int { return cmp.Compare(a.Offset, b.Offset) })
	fill := func(entry journal.Entry) error {
		locations = locations[1:]
		text, err := entry.EventText()
		if err != nil {
			return err
		}
		message := messages[entry.Key]
		message.Kind = ""
		message.Index = 0
		message.Value, err = w.fit(text)
		return err
	}
	for len(locations) > 0 {
		err := from.Fetch(ctx, locations, fill)
		if errors.Is(err, journal.ErrGone) {
			locations = locations[1:]
		} else if err != nil {
			return err
		}
	}
	w.dropUnfetched()
	return nil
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

// dropUnfetched gives up the events whose entries are gone. Either a later owner has removed their
// runs, and this one will not get to commit, or the journal is damaged and a reset must still work.
func (w *Writer) dropUnfetched() {
	w.events = slices.DeleteFunc(w.events, func(message journal.Message) bool {
		if message.Kind != "" {
			w.env.Log.Error("an event that was yet to be published is no longer in the journal", "run", string(message.Key), "kind", message.Kind)
		}
		return message.Kind != ""
	})
}
