package retention_test

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
	"github.com/suffice-io/suffice/stream/internal/commit/committest"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/retention"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const records = 10

var now = time.Unix(1e9, 0)

// lab is a study whose topics each have a segment for each of their records. The record at offset i is
// 10 - i hours old, and takes 1 byte, or 100 if it is a query.
type lab struct {
	*committest.Cluster
	set     *topics.Set
	remade  string           // the topic, if any, that is not the log which was read
	deleted map[string]int64 // the offset before which each topic was deleted
}

func newLab() *lab {
	const text = "studies: [{name: s, procedure: mean-test, delta: 1, runs: by-key, populations: [{name: A}, {name: B}]}]"
	study := must(config.Parse([]byte(text))).Studies[0]
	l := &lab{Cluster: committest.New(), deleted: map[string]int64{}}

	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
		if topic != study.Topics.Journal {
			l.Append(kafka.Partition{Topic: topic}, make([]kafka.Record, records)...)
		}
	}
	l.set = must(topics.New(study, "", partitions))
	return l
}

func (l *lab) Segments(topic string, _ int) (segments []datadir.Segment, _ error) {
	for i := range int64(records) {
		segment := datadir.Segment{Base: i, Bytes: 1, Written: now.Add(time.Duration(i-records) * time.Hour)}
		if topic == "s.queries" {
			segment.Bytes = 100
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

func (l *lab) DeleteBefore(topic string, _ int, offset int64) error {
	l.deleted[topic[len("s."):]] = offset
	return nil
}

func (l *lab) Rewinds(_ context.Context, p kafka.Partition, _ kafka.Position) (int64, bool, error) {
	return 0, p.Topic == l.remade, nil
}

func (l *lab) put(key journal.Key, value any) {
	l.Append(l.set.Journal(0), key.Put(must(json.Marshal(value)))...)
}

func mark(suffix string, offset int64) journal.Mark {
	return journal.Mark{Partition: kafka.Partition{Topic: "s." + suffix}, Offset: offset}
}

// checkpoint says that A has been read to its end, and B up to offset 8.
func (l *lab) checkpoint(outbox ...journal.Message) {
	l.put(journal.Key{Kind: journal.KindCheckpoint}, journal.Checkpoint{
		Commit: 1,
		Inputs: []journal.Input{
			{Partition: mark("A", 0).Partition, Position: kafka.Position{Next: records}},
			{Partition: mark("B", 0).Partition, Position: kafka.Position{Next: 8, LastOffset: 7, LastTime: 1}},
		},
		Outbox: outbox,
		Marks:  []journal.Mark{mark("events", 5), mark("rejected", 2)},
	})
}

func (l *lab) bookmark(next int64) {
	l.put(journal.Key{Kind: journal.KindBookmark}, journal.Bookmark{
		Topic: "s.queries", Position: kafka.Position{Next: next}, Marks: []journal.Mark{mark("predictions", 4), mark("rejected", 3)},
	})
}

// finishedRun stores a run that has admitted some records of A, and says where it may begin in other inputs.
func (l *lab) finishedRun(name string, offsets []int64, since ...journal.Mark) {
	var sources journal.Sources
	for _, offset := range offsets {
		sources.Observations = append(sources.Observations, journal.Source{Offset: offset})
	}
	l.put(journal.Key{Kind: journal.KindSources, Run: name}, sources)

	progress := must(procedures.NewRun(l.set.Study.Study, name)).Progress()
	progress.Outcome = procedures.Complete
	l.put(journal.Key{Kind: journal.KindStatus, Run: name}, journal.Status{Progress: progress, Since: since})
}

func TestWhatIsDeleted(t *testing.T) {
	type deleted = map[string]int64
	all := deleted{"A": 9, "B": 7, "queries": 9, "predictions": 9, "rejected": 9}
	eager := config.Retention{Age: time.Minute}

	for name, c := range map[string]struct {
		settings config.Retention
		prepare  func(*lab)
		differs  deleted // from all; 0 is nothing
	}{
		"all but the last segment and what is unread": {eager, func(*lab) {}, nil},
		"not queries after the bookmark, nor what a search for their answers reads": {
			eager, func(l *lab) { l.bookmark(6) }, deleted{"queries": 6, "predictions": 4, "rejected": 3},
		},
		"no answer if the bookmark is of another log": {
			eager, func(l *lab) { l.remade = "s.queries" }, deleted{"queries": 0, "predictions": 0, "rejected": 0},
		},
		"no input that the shard has yet to find made again": {eager, func(l *lab) { l.remade = "s.A" }, deleted{"A": 0}},
		"not what a search for the outbox reads": {
			eager, func(l *lab) { l.checkpoint(journal.Message{Rejected: true}) }, deleted{"rejected": 2},
		},
		"nothing since the oldest run began": {
			eager, func(l *lab) {
				l.finishedRun("older", []int64{3, 5}, mark("B", 4))
				l.finishedRun("newer", []int64{6}, mark("B", 6))
				l.checkpoint()
			},
			deleted{"A": 3, "B": 4},
		},
		"no input in which a run's beginning is not known": {
			eager, func(l *lab) {
				l.finishedRun("of version 1", []int64{3})
				l.checkpoint()
			},
			deleted{"A": 3, "B": 0},
		},
		"only what is older than the age": {
			config.Retention{Age: 8 * time.Hour}, func(*lab) {}, deleted{"A": 2, "B": 2, "queries": 2, "predictions": 2, "rejected": 2},
		},
		"only what is over the size, from the largest partition": {
			config.Retention{Size: 250}, func(*lab) {}, deleted{"A": 0, "B": 0, "queries": 7, "predictions": 0, "rejected": 0},
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab()
			l.checkpoint()
			l.bookmark(records)
			served := []retention.Study{{Topics: l.set, View: must(view.Open(t.Context(), l, l.set))}}
			c.prepare(l) // the view has yet to see this

			sweeper := retention.Sweeper{
				Settings: c.settings, Store: l, Cluster: l, Studies: []*config.Study{l.set.Study},
				Served: func() []retention.Study { return served }, Log: slog.New(slog.DiscardHandler),
			}
			want := maps.Clone(all)
			maps.Copy(want, c.differs)
			maps.DeleteFunc(want, func(_ string, offset int64) bool { return offset == 0 })

			for range 2 { // the second goes by what the first has learnt of the runs
				clear(l.deleted)
				if err := sweeper.Sweep(t.Context(), now); err != nil || !maps.Equal(l.deleted, want) {
					t.Errorf("deleted before %v with the error %v, want %v", l.deleted, err, want)
				}
			}
		})
	}
}

func TestWhatIsDeletedIsLoggedAtOnceAndThenHourly(t *testing.T) {
	l := newLab()
	l.checkpoint()
	l.bookmark(records)
	served := []retention.Study{{Topics: l.set, View: must(view.Open(t.Context(), l, l.set))}}
	var logged strings.Builder
	sweeper := retention.Sweeper{
		Store: l, Cluster: l, Studies: []*config.Study{l.set.Study},
		Served: func() []retention.Study { return served }, Log: slog.New(slog.NewTextHandler(&logged, nil)),
	}

	// The lab's segments come back, so each sweep with the small size deletes seven queries.
	const small, large = 250, 1e6
	for _, sweep := range []struct {
		minute time.Duration
		size   config.Bytes
		want   string
	}{
		{0, large, ""},
		{1, small, "topics=s.queries offsets=7 bytes=700\n"},
		{2, small, ""},
		{60, small, ""},
		{61, large, "topics=s.queries offsets=14 bytes=1400\n"},
		{200, large, ""},
	} {
		logged.Reset()
		sweeper.Settings.Size = sweep.size
		must(0, sweeper.Sweep(t.Context(), now.Add(sweep.minute*time.Minute)))
		if _, got, _ := strings.Cut(logged.String(), `an hour" `); got != sweep.want {
			t.Errorf("minute %d logs %q, want %q", sweep.minute, logged.String(), sweep.want)
		}
	}
}
