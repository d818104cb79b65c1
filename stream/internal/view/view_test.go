package view_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// log is a journal of one partition, which can be compacted, and counts what is read of it.
type log struct {
	t          *testing.T
	topics     *topics.Set
	records    []kafka.Record
	end        int64
	read       map[journal.Kind]int
	checkpoint journal.Checkpoint
	view       *view.View // of its writer
}

func newLog(t *testing.T) *log {
	study := must(config.Parse([]byte("studies: [{name: s, procedure: distance-classifier, delta: 1, runs: by-key, populations: [{name: A}, {name: B}]}]"))).Studies[0]
	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
	}
	l := &log{t: t, topics: must(topics.New(study, "", partitions))}
	l.view = l.open()
	return l
}

func (l *log) open() *view.View {
	l.read = map[journal.Kind]int{}
	return must(view.Open(l.t.Context(), l, l.topics))
}

func (l *log) Scan(_ context.Context, _ kafka.Partition, from, to int64, handle func(*kafka.Record) error) (int64, error) {
	for _, record := range l.records {
		if record.Offset < from || record.Offset >= to {
			continue
		}
		kind, _, _ := strings.Cut(string(record.Key), "/")
		l.read[journal.Kind(kind)]++
		if err := handle(&record); err != nil {
			return from, err
		}
	}
	return max(from, to), nil
}

func (l *log) End(context.Context, kafka.Partition) (int64, error)       { return l.end, nil }
func (l *log) StableEnd(context.Context, kafka.Partition) (int64, error) { return l.end, nil }

func (l *log) append(records ...kafka.Record) {
	for _, record := range records {
		record.Offset = l.end
		l.records = append(l.records, record)
		l.end++
	}
}

func (l *log) storeSettings() {
	l.append(journal.Period{}.Key().Put(must(json.Marshal(l.topics.Settings)))...)
}

func (l *log) commit() {
	l.checkpoint.Commit++
	l.checkpoint.Index = l.view.Index(0)
	l.append(journal.Key{Kind: journal.KindCheckpoint}.Put(must(json.Marshal(l.checkpoint)))...)
	must(l.view.CatchUp(l.t.Context(), 0, l.End))
}

// index writes an index, and a checkpoint that names it. It returns the index's size.
func (l *log) index() int64 {
	write := func(_ context.Context, _ kafka.Partition, record kafka.Record) (int64, error) {
		l.append(record)
		return l.end - 1, nil
	}
	size := must(l.view.Draft(0, 0).Write(l.t.Context(), l, kafka.Partition{}, write))
	must(l.view.CatchUp(l.t.Context(), 0, l.End))
	l.commit()
	return size
}

// compact keeps only the last record of each key, and tombstones only if they are young.
func (l *log) compact(keepTombstones bool) {
	last := map[string]int64{}
	for _, record := range l.records {
		last[string(record.Key)] = record.Offset
	}
	l.records = slices.DeleteFunc(l.records, func(r kafka.Record) bool {
		return last[string(r.Key)] != r.Offset || r.Value == nil && !keepTombstones
	})
}

func (l *log) key(kind journal.Kind, name string) journal.Key {
	if run, found := l.view.Find(name); found {
		return journal.Key{Kind: kind, Attempt: run.Attempt, Run: name}
	}
	return journal.Key{Kind: kind, Attempt: l.checkpoint.Resets, Run: name}
}

func (l *log) putStatus(name string, outcome procedures.Outcome, tally procedures.Tally) {
	status := journal.Status{Updated: time.Unix(l.end, 0), HasModel: outcome != "", Snapshot: []byte(fmt.Sprint(l.end))}
	status.Progress = procedures.Progress{Stage: "pilot", Outcome: outcome, Populations: []procedures.Tally{tally, {}}}
	l.append(l.key(journal.KindStatus, name).Put(must(json.Marshal(status)))...)
}

func modelOf(name string) *procedures.Model {
	return &procedures.Model{Dimension: 2, Labels: []string{name}, Centers: [][]float64{{0.1, 2}, {3, 4e-9}}, Means: [][]float64{{5, 6}}}
}

func resultOf(name string) procedures.Event {
	return procedures.Event{Type: procedures.EventResult, Run: name, Result: &procedures.Result{Outcome: procedures.Complete, Model: modelOf(name)}}
}

func (l *log) finish(name string) {
	l.append(l.key(journal.KindResult, name).Put(must(journal.EncodeEvent(resultOf(name))))...)
	l.putStatus(name, procedures.Complete, procedures.Tally{Stopped: true})
}

func (l *log) finishMany(from, to int) {
	for i := from; i < to; i++ {
		l.finish(fmt.Sprint("lot", i))
	}
	l.commit()
}

func (l *log) remove(name string) {
	run, _ := l.view.Find(name)
	for _, place := range slices.Backward(run.Places) {
		l.append(run.Key(place).Delete(int(place.Chunks))...)
	}
	l.checkpoint.Removed++
	l.checkpoint.Resets++
}

// agrees checks that a view that is opened now has what the writer's has.
func (l *log) agrees() *view.View {
	l.t.Helper()
	opened := l.open()
	want, _ := l.view.List(view.Listing{Limit: 1e6})
	got, _ := opened.List(view.Listing{Limit: 1e6})
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		l.t.Fatalf("(-writer +reader):\n%.2000s", diff)
	}
	return opened
}

func TestAStartReadsNoResultAndALaterIndexOnlyAddsWhatIsNew(t *testing.T) {
	l := newLog(t)
	l.finishMany(0, 5000)
	whole := l.index()
	l.finishMany(5000, 5010)
	if added := l.index(); added > whole/10 {
		t.Errorf("ten more runs took %d bytes of index, and the first 5,000 took %d", added, whole)
	}
	v := l.agrees()
	if l.read[journal.KindResult] > 20 { // a few lie between the index's pages
		t.Errorf("a start read %v", l.read)
	}
	run, _ := v.Find("lot77")
	before := l.read[journal.KindResult]
	for range 3 {
		if diff := cmp.Diff(modelOf("lot77"), must(v.Model(t.Context(), run))); diff != "" {
			t.Error(diff)
		}
	}
	if fetched := l.read[journal.KindResult] - before; fetched != 1 {
		t.Errorf("%d results were read for one model", fetched)
	}
	if got, want := must(v.Result(t.Context(), run)), must(resultOf("lot77").MarshalJSON()); string(got) != string(want) {
		t.Errorf("the result is %s, want %s", got, want)
	}
}

func TestARemovedRunStaysGoneOnceItsTombstonesAre(t *testing.T) {
	l := newLog(t)
	l.finishMany(0, 10)
	l.index()
	l.remove("lot3")
	l.commit()
	l.compact(true)
	if why := l.agrees().Distrusted()[0]; why != nil {
		t.Errorf("with the tombstones still there: %v", why)
	}
	l.compact(false)
	l.agrees()
}

func TestAJournalThatWasCopiedToOtherOffsetsIsReadWhole(t *testing.T) {
	l := newLog(t)
	l.finishMany(0, 300)
	l.index()
	for i := range l.records {
		l.records[i].Offset++
	}
	l.end++
	v := l.open()
	run, _ := v.Find("lot299")
	if got := must(v.Model(t.Context(), run)).Labels[0]; got != "lot299" || v.Distrusted()[0] == nil {
		t.Errorf("got the model of %s; the index was distrusted for %v", got, v.Distrusted())
	}
}

func TestAViewThatIsBehindFindsWhatHasTakenAnEntrysPlace(t *testing.T) {
	l := newLog(t)
	l.finishMany(0, 3)
	behind := l.open()
	all, _ := behind.List(view.Listing{Limit: 3})
	latest := l.end
	l.putStatus("lot0", procedures.Complete, procedures.Tally{})
	l.remove("lot1")
	l.commit()
	l.compact(true)
	l.records = slices.DeleteFunc(l.records, func(r kafka.Record) bool { return string(r.Key) == "result/0/0/0/lot2" })

	if got := must(behind.Status(t.Context(), all[0])).Snapshot; string(got) != fmt.Sprint(latest) {
		t.Errorf("got the status of offset %s, want %d", got, latest)
	}
	if _, err := behind.Model(t.Context(), all[1]); !errors.Is(err, view.ErrRemoved) {
		t.Errorf("a removed run gives %v", err)
	}
	if _, err := behind.Model(t.Context(), all[2]); !errors.Is(err, journal.ErrFormat) {
		t.Errorf("a result that the journal has lost gives %v", err)
	}
}

// change does something at random to a run.
func (l *log) change(random *rand.Rand, name string) {
	run, found := l.view.Find(name)
	switch {
	case found && random.IntN(5) == 0:
		l.remove(name)
	case found && run.Finished():
		l.putStatus(name, procedures.Complete, procedures.Tally{Audit: &procedures.Audit{Checked: random.IntN(9), Lower: random.Float64()}})
	case random.IntN(2) == 0:
		l.finish(name)
	default:
		l.putStatus(name, "", procedures.Tally{Collected: random.IntN(9)})
	}
}

func TestIndexesAndTotalsHoldThroughAnyChanges(t *testing.T) {
	l := newLog(t)
	random := rand.New(rand.NewPCG(1, 1))
	for range 40 {
		for _, i := range random.Perm(900)[:1<<random.IntN(9)] {
			l.change(random, fmt.Sprint("lot", i))
		}
		l.commit()
		if random.IntN(2) == 0 {
			l.index()
		}
		if random.IntN(3) == 0 {
			l.compact(random.IntN(2) == 0)
		}
		l.agrees()
		checkTotals(t, l.view)
	}
}

func checkTotals(t *testing.T, v *view.View) {
	t.Helper()
	type figures struct {
		Runs, Complete, Collected, Stopped, Checked int
		Worst                                       float64
		Oldest                                      time.Time
	}
	var want figures
	runs, _ := v.List(view.Listing{Limit: 1e6})
	for _, run := range runs {
		tally := run.Status.Progress.Populations[0]
		want.Runs++
		want.Collected += tally.Collected
		if tally.Stopped {
			want.Stopped++
		}
		if tally.Audit != nil {
			want.Checked += tally.Audit.Checked
			want.Worst = max(want.Worst, tally.Audit.Lower)
		}
		if run.Finished() {
			want.Complete++
		} else if want.Oldest.IsZero() || run.Status.Updated.Before(want.Oldest) {
			want.Oldest = run.Status.Updated
		}
	}
	totals := v.Totals([]int32{0})
	sums := totals.Populations[0]
	got := figures{totals.Stages["pilot"], totals.Outcomes["complete"], sums.Collected, sums.Stopped, sums.Checked, 0, totals.OldestUpdate}
	if sums.WorstAudit != nil {
		got.Worst = sums.WorstAudit.Lower
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("(-counted +kept):\n%s", diff)
	}
}

func TestRunsAreListedByPage(t *testing.T) {
	l := newLog(t)
	l.finishMany(0, 30)
	for _, c := range []struct {
		contains      string
		newest        bool
		offset, limit int
		want          string
	}{
		{"", false, 1, 2, "30: lot1 lot10"}, {"", false, 29, 5, "30: lot9"}, {"", false, 30, 5, "30:"}, {"9", false, 1, 1, "3: lot29"},
		{"x", false, 0, 5, "0:"}, {"", true, 1, 2, "30: lot28 lot27"}, {"9", true, 1, 5, "3: lot19 lot9"},
	} {
		listing := view.Listing{Offset: c.offset, Limit: c.limit, NewestFirst: c.newest}
		if c.contains != "" {
			listing.Keep = func(run view.Run) bool { return strings.Contains(run.Name, c.contains) }
		}
		page, total := l.view.List(listing)
		got := fmt.Sprint(total, ":")
		for _, run := range page {
			got += " " + run.Name
		}
		if got != c.want {
			t.Errorf("%+v gives %s", c, got)
		}
	}
}

func TestAJournalThatHasLostItsCheckpointIsRefusedAsSuch(t *testing.T) {
	l := newLog(t)
	l.storeSettings()
	l.finishMany(0, 3)
	if err := l.open().CheckSettings(); err != nil {
		t.Fatal(err)
	}
	l.records = slices.DeleteFunc(l.records, func(r kafka.Record) bool { return strings.HasPrefix(string(r.Key), "checkpoint/") })
	if err := l.open().CheckSettings(); !errors.Is(err, journal.ErrFormat) || !strings.Contains(err.Error(), "no checkpoint") {
		t.Errorf("got %v", err)
	}
}

func TestCatchingUpNeverEndsOnHalfACommit(t *testing.T) {
	l := newLog(t)
	reader := l.open()
	l.storeSettings()
	l.finishMany(0, 3)

	// The broker says that the journal is empty. Before that answer arrives, the first commit is
	// made, and the view's follower fetches all of it but the checkpoint.
	beforeCheckpoint := func(context.Context, kafka.Partition) (int64, error) { return l.end - 1, nil }
	answered := false
	lateEnd := func(ctx context.Context, p kafka.Partition) (int64, error) {
		if answered {
			return l.End(ctx, p)
		}
		answered = true
		_, err := reader.CatchUp(ctx, 0, beforeCheckpoint)
		return 0, err
	}
	state := must(reader.CatchUp(t.Context(), 0, lateEnd))
	if state.Mismatch != nil || state.Checkpoint.Commit != 1 {
		t.Errorf("the state is that of commit %d, and is refused with %v", state.Checkpoint.Commit, state.Mismatch)
	}
}

func TestAnIndexBringsTheSettingsWithIt(t *testing.T) {
	l := newLog(t)
	l.storeSettings()
	l.finishMany(0, 3)
	l.index()

	if v := l.open(); v.CheckSettings() != nil || v.Distrusted()[0] != nil {
		t.Errorf("the settings give %v, and the index %v", v.CheckSettings(), v.Distrusted()[0])
	}
}
