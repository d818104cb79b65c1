package commit

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/suffice-io/suffice/stream/internal/deadletter"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// letters is a shard's dead letters on their way to the rejected topic.
//
// A dead letter must never hold up a stop. So they have a transactional id of their own, and go out
// in the background. Each stays in the journal's outbox until it is known to have gone.
type letters struct {
	env   Env
	route Route
	board *holdup.Board

	waiting []journal.Message // journaled, and not known to have gone out
	marks   []journal.Mark    // where to search from, for any of them that has gone out
	// unsure is true if some may have gone out: under an earlier owner, or in an attempt that failed.
	unsure    bool
	publisher *Publisher // nil until it is needed, and after a failure

	attempt  chan delivery      // gets the outcome of the attempt that is under way; nil if none is
	cancel   context.CancelFunc // ends that attempt
	failedAt time.Time          // zero if the last attempt did not fail
}

// delivery is the outcome of an attempt to publish waiting letters.
type delivery struct {
	count     int // how many it was for, from the first on
	publisher *Publisher
	err       error
}

const (
	// deliveryWait is how long a commit waits for its letters, unless they are already in trouble.
	// It paces a flood of bad records to what the rejected topic takes.
	deliveryWait = time.Second
	// redeliverAfter is the pause after an attempt that failed.
	redeliverAfter = 2 * time.Second
	// Every commit stores the waiting letters again, so there are limits on them while they are in
	// trouble. Beyond wholeBytes, a new letter is cut to an excerpt. Beyond mostWaiting, it is dropped.
	wholeBytes  = 1 << 20
	mostWaiting = 1000
)

func (l *letters) what() string { return "dead letters for " + l.route.Outputs[0].String() }

// takeOver takes the letters and marks of the last owner's checkpoint.
func (l *letters) takeOver(ctx context.Context, waiting []journal.Message, marks []journal.Mark) {
	l.waiting = waiting
	l.unsure = len(waiting) > 0

	// If the topic had fewer partitions, letters may have gone to another one. So all its marks are kept.
	output := l.route.Outputs[0]
	ofOtherTopic := func(mark journal.Mark) bool { return mark.Topic != output.Topic }
	l.marks = slices.DeleteFunc(slices.Clone(marks), ofOtherTopic)

	isOutput := func(mark journal.Mark) bool { return mark.Partition == output }
	if slices.ContainsFunc(l.marks, isOutput) {
		return
	}

	ctx, cancel := context.WithTimeout(ctx, deliveryWait)
	defer cancel()
	end, _ := l.env.Cluster.End(ctx, output) // if that fails, the mark 0 only makes a search longer
	l.marks = append(l.marks, journal.Mark{Partition: output, Offset: max(end, 0)})
}

// inTrouble reports whether the letters of an earlier commit have not gone out.
func (l *letters) inTrouble() bool { return l.attempt != nil || !l.failedAt.IsZero() }

// add takes the letters of a commit that is about to be made.
func (l *letters) add(fresh []journal.Message) {
	if !l.inTrouble() {
		l.waiting = append(l.waiting, fresh...)
		return
	}

	size := 0
	for _, message := range l.waiting {
		size += message.Size()
	}

	for _, message := range fresh {
		if len(l.waiting) >= mostWaiting {
			l.env.dropLetter(&message.Record, errors.New("too many are waiting for the rejected topic"))
			continue
		}
		if size+message.Size() > wholeBytes {
			deadletter.Shorten(&message.Record)
		}
		size += message.Size()
		l.waiting = append(l.waiting, message)
	}
}

// due reports whether to make an attempt now.
func (l *letters) due() bool {
	return len(l.waiting) > 0 && l.attempt == nil && time.Since(l.failedAt) >= redeliverAfter
}

// deliver begins an attempt if one is due. The waiting letters must all be in the journal.
func (l *letters) deliver(ctx context.Context) {
	if !l.due() {
		return
	}

	attempt := make(chan delivery, 1)
	l.attempt = attempt
	ctx, l.cancel = context.WithCancel(kafka.WithWatcher(ctx, l.report))

	var searchFrom []journal.Mark
	if l.unsure {
		searchFrom = l.marks
	}
	go func(publisher *Publisher, messages []journal.Message) {
		publisher, err := l.publish(ctx, publisher, messages, searchFrom)
		attempt <- delivery{count: len(messages), publisher: publisher, err: err}
	}(l.publisher, slices.Clone(l.waiting))

	if !l.failedAt.IsZero() {
		return // the last attempt failed, so no commit waits for this one
	}
	select {
	case done := <-attempt:
		l.finish(done)
	case <-time.After(deliveryWait):
	}
}

// publish makes one attempt. It opens a publisher if it is given none. With searchFrom, it first leaves
// out the messages that have gone out. It runs in the background, so it uses no field of l that changes.
func (l *letters) publish(
	ctx context.Context, publisher *Publisher, messages []journal.Message, searchFrom []journal.Mark,
) (_ *Publisher, err error) {
	if publisher == nil {
		publisher, err = OpenPublisher(ctx, l.env, l.route)
		if err != nil {
			return publisher, err
		}
	}

	if searchFrom != nil {
		messages, err = publisher.Unpublished(ctx, messages, searchFrom)
		if err != nil {
			return publisher, err
		}
	}
	return publisher, publisher.Publish(ctx, messages)
}

// poll takes note of an attempt that has ended in the background.
func (l *letters) poll() {
	select {
	case done := <-l.attempt:
		l.finish(done)
	default:
	}
}

// finish takes note of an attempt's outcome.
func (l *letters) finish(done delivery) {
	l.cancel()
	l.attempt = nil
	l.report(done.err)

	if done.err != nil {
		if l.failedAt.IsZero() {
			l.env.Log.Warn("dead letters cannot be written, and wait in the journal; events still go out",
				"error", done.err)
		}
		l.publisher = nil
		l.unsure = true
		l.failedAt = time.Now()
		return
	}

	l.waiting = slices.Delete(l.waiting, 0, done.count)
	l.publisher = done.publisher
	l.marks = done.publisher.Marks()
	l.unsure = false
	l.failedAt = time.Time{}
}

func (l *letters) report(trouble error) {
	if trouble == nil {
		l.board.Clear(l.what())
	} else {
		l.board.Set(l.what(), holdup.RejectedTopic, trouble)
	}
}

func (l *letters) close() {
	if l.attempt != nil {
		l.cancel()
		<-l.attempt
	}
	l.report(nil)
}

// refitLetter changes a dead letter that its topic has refused, and reports false if nothing is left to try.
func refitLetter(record *kafka.Record, refusal error) bool {
	if kafka.IsTooLarge(refusal) {
		return deadletter.Shorten(record)
	}
	return deadletter.GiveKey(record)
}

// dropLetter gives a dead letter up. The record itself is still in its input topic.
func (env Env) dropLetter(record *kafka.Record, why error) {
	env.Metrics.DroppedLetters.Inc()
	env.Log.Error("a rejected record could not be copied to the rejected topic",
		"error", why, "reason", record.Header("reason"),
		"topic", record.Header("topic"), "partition", record.Header("partition"), "offset", record.Header("offset"))
}
