package revise_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/revise"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// These tests are of which keyed runs a revision takes, and of the settings that each then has.

// keyedLab is a lab whose runs are keyed, in one shard.
type keyedLab struct{ *lab }

// newKeyedLab has the finished run "done", and the open runs "one" and "two". Their pilots are of 4.
func newKeyedLab(t *testing.T) keyedLab {
	l := keyedLab{newLab(t, quick)}
	l.setPilot(4)
	l.feed("done", 4)
	l.feed("one", 2)
	l.feed("two", 2)
	return l
}

func (l keyedLab) setPilot(pilot int) {
	settings := strings.Replace(quick, "pilot: 4", fmt.Sprint("pilot: ", pilot), 1)
	study := must(config.Parse(fmt.Appendf(nil, "studies: [{name: s, runs: by-key, %s}]", settings))).Studies[0]

	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
	}
	l.set = must(topics.New(study, "", partitions))
}

// feed sends a run so many observations of each population, and has a new worker deal with them.
func (l keyedLab) feed(run string, n int) {
	for _, population := range slices.Repeat([]string{"A", "B"}, n) {
		value := must(json.Marshal(map[string]any{"values": l.draw(population)}))
		record := kafka.Record{Key: []byte(run), Value: value, Time: time.Now().UnixMilli()}
		l.cluster.Append(kafka.Partition{Topic: "s." + population}, record)
	}

	writing := l.env()
	env := shard.Env{
		Topics:   l.set,
		Cluster:  l.cluster,
		View:     writing.View,
		Caps:     &shard.Caps{Limits: config.Limits{HeldMiB: 100, OpenRuns: 100}},
		Reporter: &input.Reporter{Topics: l.set, Metrics: writing.Metrics, Board: holdup.NewBoard(), Log: writing.Log},
		Metrics:  writing.Metrics,
		Log:      writing.Log,
		Now:      time.Now,
		Observe:  (*procedures.Run).Observe,
	}
	ctx, cancel := context.WithTimeout(l.t.Context(), time.Second)
	defer cancel()
	s := must(shard.Open(ctx, env, 0, func() error { return nil }))
	defer s.Close()

	for _, in := range s.Inputs() {
		records := l.cluster.Records(in.ID)
		end := kafka.Position{Next: int64(len(records))}
		batch := &kafka.Batch{Records: records[in.Position.Next:], From: in.Position, After: end, Next: end.Next}
		in.Batches <- input.Fetched{Batch: batch}
	}
	if err := s.Run(ctx, nil, func() {}); !errors.Is(err, context.DeadlineExceeded) {
		l.t.Fatal(err)
	}
}

func (l keyedLab) apply(request revise.Request) error {
	env := l.env()
	_, err := revise.Apply(l.t.Context(), env, l.reader(env.View), request)
	return err
}

// expectRuns compares each run's key, its attempt and the pilot of its settings, as in "one@1:5".
func (l keyedLab) expectRuns(want string) {
	l.t.Helper()
	v := l.env().View

	var runs []string
	for stored := range v.Shard(0).Runs {
		run, _ := v.Find(stored.Name)
		pilot := must(v.Settings(run)).Study.Populations[0].Pilot
		runs = append(runs, fmt.Sprintf("%s@%d:%d", run.Name, run.Attempt, pilot))
	}
	slices.Sort(runs)
	if got := strings.Join(runs, " "); got != want {
		l.t.Errorf("the runs are %s, want %s", got, want)
	}
}

func TestNoOpenRunIsLeftUnderOldSettings(t *testing.T) {
	for _, run := range []string{"done", "one"} {
		synctest.Test(t, func(t *testing.T) {
			l := newKeyedLab(t)
			l.setPilot(5)

			err := l.apply(revise.Request{Run: run})
			if _, isRefusal := errors.AsType[commit.Refusal](err); !isRefusal || !strings.Contains(err.Error(), "--open") {
				t.Errorf("revising only %s gives %v", run, err)
			}
			l.expectRuns("done@0:4 one@0:4 two@0:4")
		})
	}
}

func TestARevisionTakesTheRunsThatAreAskedFor(t *testing.T) {
	for _, test := range []struct {
		pilot   int
		request revise.Request
		want    string
	}{
		{4, revise.Request{Run: "one"}, "done@0:4 new@1:4 one@1:4 two@0:4"},
		{5, revise.Request{Open: true}, "done@0:4 new@1:5 one@1:5 two@1:5"},
		{5, revise.Request{Open: true, Run: "done"}, "done@1:5 new@1:5 one@1:5 two@1:5"},
		{5, revise.Request{All: true}, "done@1:5 new@1:5 one@1:5 two@1:5"},
	} {
		synctest.Test(t, func(t *testing.T) {
			l := newKeyedLab(t)
			l.setPilot(test.pilot)
			must(0, l.apply(test.request))
			l.feed("new", 1)
			l.expectRuns(test.want)
		})
	}
}

func TestEachFinishedRunKeepsItsSettingsThroughLaterRevisions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newKeyedLab(t)
		l.setPilot(5)
		must(0, l.apply(revise.Request{Open: true}))
		l.feed("one", 3)

		l.setPilot(6)
		must(0, l.apply(revise.Request{Open: true}))
		l.expectRuns("done@0:4 one@1:5 two@2:6")

		must(shard.Reset{Only: "two"}.Apply(t.Context(), l.env(), 0))
		l.feed("two", 1)
		l.expectRuns("done@0:4 one@1:5 two@3:6")
	})
}
