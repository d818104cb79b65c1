package input

import (
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Reporter says what goes wrong with a study's input. It is safe for concurrent use.
type Reporter struct {
	Topics  *topics.Set
	Metrics *metrics.Study
	Log     *slog.Logger

	complaints atomic.Int64 // about single records, since the last Summarize
}

// loggedComplaints is how many lines about single records are logged from one Summarize to the next.
const loggedComplaints = 20

func (r *Reporter) mayComplain() bool { return r.complaints.Add(1) <= loggedComplaints }

// Summarize says how many complaints were not logged, and allows more.
func (r *Reporter) Summarize() {
	n := r.complaints.Swap(0)
	if n > loggedComplaints {
		r.Log.Warn("more records were rejected or held up than are logged", "count", n)
	}
}

// Loss says what, if anything, could not be read before a batch.
func (r *Reporter) Loss(p kafka.Partition, batch *kafka.Batch) {
	if batch.Lost > 0 {
		r.Log.Error("input was deleted before it was read; lengthen the topic's retention",
			"topic", p.Topic, "partition", p.Index, "lost_records", batch.Lost)
		r.Metrics.Lost(p.Topic).Add(float64(batch.Lost))
	}
	if batch.Rewound {
		r.Log.Error("an input topic was deleted and made again, or cut back; what was unread in it is lost, and reading goes on",
			"topic", p.Topic, "partition", p.Index)
		r.Metrics.Rewinds(p.Topic).Inc()
	}
}

// HeldUp says that a record must wait, and with it the rest of its partition.
func (r *Reporter) HeldUp(p kafka.Partition, record *kafka.Record, cause error) {
	if r.mayComplain() {
		r.Log.Warn("a topic is held up", "topic", p.Topic, "partition", p.Index, "offset", record.Offset, "cause", cause)
	}
}

// Contain does some work for a run. If the work panics, Contain logs the stack and returns a
// rejection whose reason is failed, so that one run's fault does not end the process.
func (r *Reporter) Contain(run string, work func() error) (err error) {
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		r.Metrics.Panics.Inc()
		r.Log.Error("a fault in suffice itself was contained; please report it", "run", run, "cause", cause, "stack", string(debug.Stack()))
		err = procedures.Reject(procedures.ReasonFailed, "it met a fault in suffice itself: %.200v", cause)
	}()
	return work()
}

const (
	// originBytes is room for the header that the publisher adds.
	originBytes = 1000
	// excerptBytes is what is left of a value that the rejected topic cannot take.
	excerptBytes = 1024
)

// DeadLetter returns a copy of a record for the rejected topic: unchanged, with headers that say why
// and where from. Only if that topic could not take it is it cut short, and a header says so.
func (r *Reporter) DeadLetter(from kafka.Partition, record *kafka.Record, why *procedures.Rejection) kafka.Record {
	message := fmt.Sprintf("%s offset %d: %s", from.Topic, record.Offset, why.Message)
	if r.mayComplain() {
		r.Log.Warn("rejected a record", "reason", why.Reason, "partition", from.Index, "error", message)
	}
	ours := []kafka.Header{
		header("reason", why.Reason),
		header("error", message),
		header("topic", from.Topic),
		header("partition", strconv.Itoa(int(from.Index))),
		header("offset", strconv.FormatInt(record.Offset, 10)),
	}
	out := kafka.Record{Key: slices.Clone(record.Key), Value: record.Value}
	for _, h := range record.Headers {
		out.Headers = append(out.Headers, kafka.Header{Key: h.Key, Value: slices.Clone(h.Value)})
	}
	out.Headers = append(out.Headers, ours...)
	if out.Size() > r.Topics.RecordLimit(r.Topics.Study.Topics.Rejected)-originBytes {
		out.Key = out.Key[:min(len(out.Key), limits.NameBytes)]
		out.Value = out.Value[:min(len(out.Value), excerptBytes)]
		out.Headers = append(ours, header("truncated", strconv.Itoa(len(record.Value))))
	}
	// Clone keeps nil apart from empty, and so a tombstone apart from an empty record.
	out.Value = slices.Clone(out.Value)
	return out
}

func header(key, value string) kafka.Header { return kafka.Header{Key: key, Value: []byte(value)} }
