package input

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync/atomic"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/deadletter"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Reporter says what goes wrong with a study's input. It is safe for concurrent use.
type Reporter struct {
	Topics  *topics.Set
	Metrics *metrics.Study
	Board   *holdup.Board
	Log     *slog.Logger

	complaints atomic.Int64 // about single records, since the last Summarize
}

// loggedComplaints is how many lines about single records are logged from one Summarize to the next.
const loggedComplaints = 20

func (r *Reporter) mayComplain() bool { return r.complaints.Add(1) <= loggedComplaints }

// Summarize logs how many complaints there were, if some of them were not logged, and allows more.
func (r *Reporter) Summarize() {
	n := r.complaints.Swap(0)
	if n > loggedComplaints {
		r.Log.Warn("more records were rejected, held up or warned of than are logged", "count", n)
	}
}

// Loss logs and counts any input that was lost just before a batch.
func (r *Reporter) Loss(p kafka.Partition, batch *kafka.Batch) {
	if batch.Lost > 0 {
		message := "input was deleted before it was read; lengthen the topic's retention"
		if batch.Salvaged {
			message = "input was damaged before it was read, and a salvage has given it up"
		}
		r.Log.Error(message, "topic", p.Topic, "partition", p.Index, "lost_records", batch.Lost)
		r.Metrics.Lost(p.Topic).Add(float64(batch.Lost))
	}
	if batch.Rewound {
		r.Log.Error("an input topic was deleted and made again, or cut back; "+
			"what was unread in it is lost, and reading goes on",
			"topic", p.Topic, "partition", p.Index)
		r.Metrics.Rewinds(p.Topic).Inc()
	}
}

// Warn logs a run's warning, unless very many have been.
func (r *Reporter) Warn(run string, warning procedures.Warning) {
	if r.mayComplain() {
		r.Log.Warn(warning.Message, "run", run, "warning", warning.Code)
	}
}

// ErrNoReference is why a lot cannot begin. Like an outage, it never has a record rejected.
var ErrNoReference = errors.New("the lot has no reference to be judged against")

// HeldUp says that a record must wait, and with it the rest of its partition. It is logged only the first time.
func (r *Reporter) HeldUp(p kafka.Partition, record *kafka.Record, cause error, first bool) {
	kind := holdup.Waiting
	if IsOutage(cause) && !errors.Is(cause, ErrNoReference) {
		kind = holdup.SchemaRegistry
	}
	r.Board.Set(recordsOf(p), kind, fmt.Errorf("offset %d: %w", record.Offset, cause))

	if first && r.mayComplain() {
		r.Log.Warn("a topic is held up",
			"topic", p.Topic, "partition", p.Index, "offset", record.Offset, "cause", cause)
	}
}

// Moving says that no record of a partition is held up.
func (r *Reporter) Moving(p kafka.Partition) { r.Board.Clear(recordsOf(p)) }

func recordsOf(p kafka.Partition) string { return "the records of " + p.String() }

// Contain does some work for a run. If the work panics, Contain logs the stack and returns a
// rejection whose reason is failed, so that one run's fault does not end the process.
func (r *Reporter) Contain(run string, work func() error) (err error) {
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}

		r.Metrics.Panics.Inc()
		r.Log.Error("a fault in suffice itself was contained; please report it",
			"run", run, "cause", cause, "stack", string(debug.Stack()))
		err = procedures.Reject(procedures.ReasonFailed, "it met a fault in suffice itself: %.200v", cause)
	}()
	return work()
}

// originBytes is room for the headers that a publisher adds.
const originBytes = 1000

// DeadLetter returns a record's copy for the rejected topic, cut short only if that topic could not take it.
func (r *Reporter) DeadLetter(from kafka.Partition, record *kafka.Record, why *procedures.Rejection) kafka.Record {
	out := deadletter.Of(from, record, why)
	if r.mayComplain() {
		r.Log.Warn("rejected a record", "reason", why.Reason, "partition", from.Index, "error", out.Header("error"))
	}

	room := r.Topics.RecordLimit(r.Topics.Study.Topics.Rejected) - originBytes
	if out.Size() > room {
		deadletter.Shorten(&out)
	}
	return out
}
