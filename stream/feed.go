package stream

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// feed fetches one input partition, a batch ahead of the work on it.
type feed struct {
	kafka.Partition
	// position is how far its records have been dealt with. done and stable are for other
	// goroutines: the same offset, and the end of what could be read.
	position     kafka.Position
	done, stable atomic.Int64
	batches      chan fetched
}

type fetched struct {
	*kafka.Batch
	at time.Time
}

func newFeed(p kafka.Partition, from kafka.Position) *feed {
	f := &feed{Partition: p, position: from, batches: make(chan fetched, 1)}
	f.done.Store(from.Next)
	return f
}

// fetch runs until it fails or ctx ends. It nudges wake, if that is set, after each batch.
func (w *worker) fetch(ctx context.Context, f *feed, from kafka.Position, wake chan<- struct{}) error {
	w.feeds.Store(f, nil)
	defer w.feeds.Delete(f)
	reader, stalled := w.client.NewReader(f.Partition, from), time.NewTicker(time.Second)
	defer stalled.Stop()
	for {
		batch, err := reader.Next(ctx)
		if err != nil {
			return err
		}
		f.stable.Store(batch.Stable)
		stalled.Reset(time.Second)
		for next := (fetched{batch, time.Now()}); next.Batch != nil; {
			select {
			case f.batches <- next:
				next.Batch = nil
			case <-stalled.C: // the lag must go on growing while the work is held up
				if end, err := w.client.StableEnd(ctx, f.Partition); err == nil {
					f.stable.Store(end)
				}
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		nudge(wake)
	}
}

func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

func (f *feed) lag() int64 { return max(0, f.stable.Load()-f.done.Load()) }

// reportLoss says that input could not be read.
func (w *worker) reportLoss(f *feed, batch *kafka.Batch) {
	if batch.Lost > 0 {
		w.log.Error("input was deleted before it was read; lengthen the topic's retention", "topic", f.Topic, "partition", f.Index, "lost_records", batch.Lost)
		w.metrics.lost.WithLabelValues(w.study.Name, f.Topic).Add(float64(batch.Lost))
	}
	if batch.Rewound {
		w.log.Error("an input topic was deleted and made again, or cut back; what was unread in it is lost, and reading goes on", "topic", f.Topic, "partition", f.Index)
		w.metrics.rewinds.WithLabelValues(w.study.Name, f.Topic).Inc()
	}
}

func reject(reason, format string, args ...any) *procedures.Rejection {
	return &procedures.Rejection{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// runKey returns the run that a record belongs to.
func (l *link) runKey(key []byte) (string, error) {
	switch {
	case !l.study.ByKey():
		return singleRun, nil
	case len(key) == 0:
		return "", reject("bad_key", "it has no key, and with runs: by-key the key names the run")
	case len(key) > limits.NameBytes || !utf8.Valid(key):
		return "", reject("bad_key", "its key is not UTF-8 text within the limit of %d bytes", limits.NameBytes)
	}
	return string(key), nil
}

func decode(ctx context.Context, decoder *codec.Decoder, record *kafka.Record) (codec.Vector, error) {
	return decoder.Decode(ctx, record.Value, record.Header("content-type"), record.Header("id"))
}

// unreadable returns the rejection of a record whose batch could not be unpacked, or nil.
func unreadable(record *kafka.Record) error {
	if errors.Is(record.Unreadable, kafka.ErrUnpacksTooLarge) {
		return reject("too_large", "%v", record.Unreadable)
	} else if record.Unreadable != nil {
		return reject("unparseable", "%v", record.Unreadable)
	}
	return nil
}

// rejected returns a copy of a record for the rejected topic: unchanged, with headers that say why
// and where from. Only if that topic could not take it is it cut short, and a header says so.
func (w *worker) rejected(from kafka.Partition, record *kafka.Record, why *procedures.Rejection) kafka.Record {
	message := fmt.Sprintf("%s offset %d: %s", from.Topic, record.Offset, why.Message)
	if w.complaints.Add(1) <= 20 {
		w.log.Warn("rejected a record", "reason", why.Reason, "partition", from.Index, "error", message)
	}
	header := func(key, value string) kafka.Header { return kafka.Header{Key: key, Value: []byte(value)} }
	ours := []kafka.Header{
		header("reason", why.Reason), header("error", message), header("topic", from.Topic),
		header("partition", strconv.Itoa(int(from.Index))), header("offset", strconv.FormatInt(record.Offset, 10)),
	}
	out := kafka.Record{Key: clone(record.Key), Value: record.Value}
	for _, h := range record.Headers {
		out.Headers = append(out.Headers, kafka.Header{Key: h.Key, Value: clone(h.Value)})
	}
	out.Headers = append(out.Headers, ours...)
	const origin = 1000 // room for the publisher's header
	if limit := min(w.limits[w.study.Topics.Rejected], limits.RecordBytes) - origin; out.Size() > limit {
		out.Key, out.Value = out.Key[:min(len(out.Key), limits.NameBytes)], out.Value[:min(len(out.Value), 1024)]
		out.Headers = append(ours, header("truncated", strconv.Itoa(len(record.Value))))
	}
	out.Value = clone(out.Value)
	return out
}

// clone keeps the difference between nil and empty, which is that between a tombstone and an empty record.
func clone(b []byte) []byte { return append(b[:0:0], b...) }
