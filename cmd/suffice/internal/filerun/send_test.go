package filerun

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// lab is a study on an embedded broker, and a Sending to it.
type lab struct {
	Sending
	ctx   context.Context
	notes lines
}

// served returns a lab whose service runs until the test ends.
func served(t *testing.T, settings string) *lab { return newLab(t, settings, "s") }

// unserved returns a lab that has a broker but no worker, and that soon gives up waiting for one.
func unserved(t *testing.T, settings string) *lab {
	l := newLab(t, settings, "other")
	l.Patience = 50 * time.Millisecond
	return l
}

// newLab serves one of the studies s and other, and connects to s.
func newLab(t *testing.T, settings, servedStudy string) *lab {
	t.Parallel()
	const text = `{kafka: {embedded: {listen: "127.0.0.1:0", data_dir: %q}}, http: {listen: "127.0.0.1:0"},
  studies: [{name: s, %s}, {name: other, %s}]}`
	config := must(stream.ParseConfig(fmt.Appendf(nil, text, t.TempDir(), settings, quick)))
	quiet := slog.New(slog.DiscardHandler)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)

	ready := make(chan struct{})
	ended := make(chan struct{})
	var err error
	go func() {
		defer close(ended)
		options := stream.Options{Logger: quiet, Ready: func(stream.Addresses) { close(ready) }}
		err = stream.Serve(ctx, must(config.Only(servedStudy)), options)
	}()
	t.Cleanup(func() { <-ended })
	select {
	case <-ready:
	case <-ended:
		t.Fatal(err)
	}

	client := must(stream.Connect(ctx, config, stream.ClientOptions{Study: "s", Logger: quiet}))
	t.Cleanup(client.Close)
	l := &lab{ctx: ctx}
	l.Sending = Sending{
		Client:   client,
		Study:    studyOf(settings),
		Patience: time.Minute,
		Progress: func(procedures.Progress) {},
		Note:     l.notes.add,
	}
	return l
}

func (l *lab) send(data sheet) (Sent, error) {
	return l.Observations(l.ctx, must(data.input(&l.notes).Load(l.Study)))
}

func (l *lab) ask(data sheet) (Asked, error) {
	in := data.input(&l.notes)
	in.Options = datafile.Options{Query: true}
	return l.Queries(l.ctx, must(in.Load(l.Study)))
}

func wantSent(t *testing.T, sent Sent, want map[string]int) {
	t.Helper()
	if !maps.Equal(sent.Counts, want) {
		t.Errorf("%v were sent, want %v", sent.Counts, want)
	}
}

func TestASelectionIsSentJustWhatItNeedsAndEndsAsAnalyzeDoes(t *testing.T) {
	l := served(t, selection)
	data := withoutNoise(measured(40, "A", "B"))
	want := must(analyze(t, selection, data)).run.Result()

	// The second file begins after the plan, which must be fetched before its first row can go.
	const firstRows = 2 * 4
	wantSent(t, must(l.send(data[:1+firstRows])), map[string]int{"A": 4, "B": 4})
	sent := must(l.send(append(sheet{data[0]}, data[1+firstRows:]...)))
	wantSent(t, sent, map[string]int{"A": want.Counts["A"] - 4, "B": want.Counts["B"] - 4})

	got, _ := must(l.Client.WaitForResult(l.ctx, "")).Selection()
	if local, _ := want.Selection(); !reflect.DeepEqual(got, local) {
		t.Errorf("the findings are %+v, want %+v", got, local)
	}
}

func TestSendingLeavesOffAtTheStopUnlessAllAreWanted(t *testing.T) {
	l := served(t, "runs: by-key, partitions: 1, "+quick)
	data := measured(7, "A", "blank", "B")

	l.Run = "enough"
	sent := must(l.send(data))
	wantSent(t, sent, map[string]int{"A": 4, "B": 4})
	if sent.Progress.Outcome != procedures.Complete || sent.Unanswered {
		t.Errorf("got %+v, want a complete run", sent)
	}

	l.Run = "all"
	l.All = true
	wantSent(t, must(l.send(data)), map[string]int{"A": 7, "B": 7})
}

func TestAPacedSendingReportsEachObservationOfScansThatAreAveraged(t *testing.T) {
	l := served(t, "procedure: distance-classifier, delta: 1000, pilot: 4, populations: [{name: A, average: 2}, {name: B}]")
	l.Pace = time.Nanosecond
	var counts []int
	l.Progress = func(progress procedures.Progress) { counts = append(counts, progress.Populations[0].Collected) }

	wantSent(t, must(l.send(measured(12, "A", "B"))), map[string]int{"A": 8, "B": 4})
	if want := []int{0, 1, 1, 2, 2, 3, 3, 4}; !reflect.DeepEqual(counts, want) {
		t.Errorf("the counts of A were %v, want %v", counts, want)
	}
}

func TestAFileWithNoIDsCountsOnceIfItIsSentTwice(t *testing.T) {
	l := served(t, quick)
	data := measured(2, "A", "B").without("id")

	must(l.send(data))
	wantCollected(t, must(l.send(data)).Progress, 2, 2)
}

func TestAFileIsCheckedAgainstTheRunsVariables(t *testing.T) {
	l := served(t, quick)
	must(0, l.Client.Put(l.ctx, "", procedures.Observation{Population: "A", Values: make([]float64, dimension)}))

	_, err := l.send(measured(1, "A", "B").without("v12"))
	wantError(t, err, "the file has 11 variables, but the run has 12")

	l.notes = nil
	wantCollected(t, must(l.send(measured(1, "A", "B"))).Progress, 2, 1)
	l.notes.want(t, "taken by position")
}

func TestEveryRowIsSentIfNoWorkerAnswers(t *testing.T) {
	l := unserved(t, quick)

	sent := must(l.send(measured(7, "A", "B")))
	wantSent(t, sent, map[string]int{"A": 7, "B": 7})
	if !sent.Unanswered {
		t.Error("the sending is not marked as unanswered")
	}
}

func TestQueriesAreAnsweredOrRejectedOnceThereIsAModel(t *testing.T) {
	l := served(t, quick)
	must(l.send(measured(4, "A", "B")))
	queries := measured(2, "A", "B").without("population")

	if asked := must(l.ask(queries)); asked != (Asked{}) {
		t.Errorf("got %+v, want every query answered", asked)
	}

	asked := must(l.ask(queries.without("v12")))
	if asked.Rejected != 4 || asked.Unanswered != 0 {
		t.Errorf("got %+v, want 4 rejected", asked)
	}
	wantError(t, asked.First, "line 2 (wrong_names)")

	_, err := l.ask(queries.set("B2", "v3", ""))
	wantError(t, err, "line 5", "missing value")
}

func TestQueriesWithNoModelAreWaitedForOnlyIfTheyWillSoonBeRejected(t *testing.T) {
	l := served(t, "runs: by-key, partitions: 1, query_wait: 50ms, "+quick)
	l.Run = "unmeasured"
	queries := measured(2, "A").without("population")

	l.QueryWait = 50 * time.Millisecond
	asked := must(l.ask(queries))
	if asked.NoModel || asked.Rejected != 2 {
		t.Errorf("got %+v, want 2 rejected", asked)
	}
	wantError(t, asked.First, procedures.ReasonNoModel)

	for _, l.QueryWait = range []time.Duration{0, 2 * l.Patience} {
		if asked := must(l.ask(queries)); !asked.NoModel {
			t.Errorf("with a wait of %s got %+v, want no waiting", l.QueryWait, asked)
		}
	}
}
