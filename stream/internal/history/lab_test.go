package history_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit/committest"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Under these settings a run ends with its pilots, at four observations of each population.
const (
	single = "procedure: mean-test, delta: 1e6, pilot: 4, populations: [{name: A}, {name: B}]"
	keyed  = single + ", runs: by-key"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// inputLog is the one partition of a population's topic. A test may delete or change its records.
type inputLog struct {
	records    []kafka.Record
	start, end int64
	cutTo      *int64 // where it was cut back to, until a worker has noticed
	givenUp    kafka.Gap
	scans      int
}

func (log *inputLog) from(offset int64) []kafka.Record {
	return slices.DeleteFunc(slices.Clone(log.records), func(r kafka.Record) bool { return r.Offset < offset })
}

// deleteBefore does what retention would.
func (log *inputLog) deleteBefore(offset int64) {
	log.records = log.from(offset)
	log.start = offset
}

// giveUp does what a salvage would.
func (log *inputLog) giveUp(from, to int64) {
	log.records = slices.DeleteFunc(log.records, func(r kafka.Record) bool { return r.Offset >= from && r.Offset < to })
	log.givenUp = kafka.Gap{From: from, To: to, Salvaged: true}
}

// cutBack does what a power cut would.
func (log *inputLog) cutBack(offset int64) {
	log.records = slices.DeleteFunc(log.records, func(r kafka.Record) bool { return r.Offset >= offset })
	log.end = offset
	log.cutTo = &offset
}

// inputLogs is a [history.Cluster]. Its keys are topics.
type inputLogs map[string]*inputLog

func (logs inputLogs) ScanWithGaps(
	_ context.Context, p kafka.Partition, from, to int64, handle func(*kafka.Record) error, report func(kafka.Gap),
) (int64, error) {
	logs[p.Topic].scans++
	if gap := logs[p.Topic].givenUp; gap.To > from && gap.From < to {
		report(gap)
	}
	for _, record := range logs[p.Topic].from(from) {
		if record.Offset >= to {
			break
		}
		if err := handle(&record); err != nil {
			return record.Offset, err
		}
	}
	return to, nil
}

func (logs inputLogs) Start(_ context.Context, p kafka.Partition) (int64, error) {
	return logs[p.Topic].start, nil
}

func (logs inputLogs) StableEnd(_ context.Context, p kafka.Partition) (int64, error) {
	return logs[p.Topic].end, nil
}

func (logs inputLogs) Rewinds(_ context.Context, p kafka.Partition, _ kafka.Position) (int64, bool, error) {
	if to := logs[p.Topic].cutTo; to != nil {
		return *to, true, nil
	}
	return 0, false, nil
}

// lab is a study of the populations A and B, with one shard, in memory.
type lab struct {
	t       *testing.T
	set     *topics.Set
	cluster *committest.Cluster // has all the topics but the inputs
	a, b    *inputLog
	random  *rand.Rand
}

// inLab runs a test in a synctest bubble, where waiting only moves the clock.
func inLab(t *testing.T, settings string, test func(*testing.T, *lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{t: t, cluster: committest.New(), a: new(inputLog), b: new(inputLog), random: rand.New(rand.NewPCG(1, 1))}
		l.configure(settings)
		test(t, l)
	})
}

func (l *lab) configure(settings string) {
	study := must(config.Parse(fmt.Appendf(nil, "studies: [{name: s, %s}]", settings))).Studies[0]
	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
	}
	l.set = must(topics.New(study, "", partitions))
}

func (l *lab) logs() inputLogs { return inputLogs{"s.A": l.a, "s.B": l.b} }

// put appends a scan. All that are put between two calls of work have the same time.
func (log *inputLog) put(run, id string, values []float64, names ...string) {
	document := map[string]any{"id": id, "values": values}
	if names != nil {
		document["variables"] = names
	}

	value := must(json.Marshal(document))
	record := kafka.Record{Offset: log.end, Key: []byte(run), Value: value, Time: time.Now().UnixMilli()}
	log.records = append(log.records, record)
	log.end++
}

// noise returns so many normal values, whose standard deviation is a quarter.
func (l *lab) noise(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = l.random.NormFloat64() / 4
	}
	return values
}

// putSome appends so many scans of three values. Each has the id of its run and its offset, such as x0.
func (l *lab) putSome(log *inputLog, run string, n int) {
	for range n {
		log.put(run, fmt.Sprint(run, log.end), l.noise(3))
	}
}

// work has a new worker deal with all that is in the topics. It takes a second.
func (l *lab) work() {
	counters := metrics.New().Add(l.set.Study, nil)
	log := slog.New(slog.DiscardHandler)
	env := shard.Env{
		Topics:   l.set,
		Cluster:  l.cluster,
		View:     l.reader().View,
		Caps:     &shard.Caps{Limits: config.Limits{HeldMiB: 100, OpenRuns: 100}},
		Reporter: &input.Reporter{Topics: l.set, Metrics: counters, Board: holdup.NewBoard(), Log: log},
		Metrics:  counters,
		Log:      log,
		Now:      time.Now,
		Observe:  (*procedures.Run).Observe,
	}
	ctx, cancel := context.WithTimeout(l.t.Context(), time.Second)
	defer cancel()
	s := must(shard.Open(ctx, env, 0, func() error { return nil }))
	defer s.Close()

	for _, in := range s.Inputs() {
		in.Batches <- input.Fetched{Batch: l.logs()[in.ID.Topic].fetch(in.Position)}
	}
	if err := s.Run(ctx, nil, func() {}); !errors.Is(err, context.DeadlineExceeded) {
		l.t.Fatal(err)
	}
}

// fetch returns all that a worker at some position has yet to read.
func (log *inputLog) fetch(from kafka.Position) *kafka.Batch {
	batch := &kafka.Batch{From: from, After: kafka.Position{Next: log.end}, Next: log.end}
	if log.cutTo != nil {
		batch.From = kafka.Position{Next: *log.cutTo}
		batch.Rewound = true
		log.cutTo = nil
	}
	batch.Records = log.from(batch.From.Next)
	return batch
}

// reader reads the journal as it is now.
func (l *lab) reader() history.Reader {
	journalView := must(view.Open(l.t.Context(), l.cluster, l.set))
	return history.Reader{Cluster: l.logs(), Topics: l.set, View: journalView, Limits: config.Limits{HeldMiB: 100}}
}

func (l *lab) run(key string) view.Run {
	l.t.Helper()
	run, found := l.reader().View.Find(key)
	if !found {
		l.t.Fatalf("there is no run %q", key)
	}
	return run
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\ngot  %v\nwant %v", what, got, want)
	}
}
