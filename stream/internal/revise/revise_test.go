package revise_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/commit/committest"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/revise"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lab is a study with a single run, on a cluster in memory. A's topic has two partitions. It must be used in a synctest bubble.
type lab struct {
	t       *testing.T
	cluster *committest.Cluster
	set     *topics.Set
	random  *rand.Rand
}

func newLab(t *testing.T, settings string) *lab {
	l := &lab{t: t, cluster: committest.New(), random: rand.New(rand.NewPCG(1, 1))}
	l.configure(settings)
	return l
}

func (l *lab) configure(settings string) {
	study := must(config.Parse(fmt.Appendf(nil, "studies: [{name: s, %s}]", settings))).Studies[0]
	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
	}
	partitions["s.A"] = 2
	l.set = must(topics.New(study, "", partitions))
}

func (l *lab) env() commit.Env {
	return commit.Env{
		Cluster: l.cluster, Topics: l.set, View: must(view.Open(l.t.Context(), l.cluster, l.set)),
		Metrics: metrics.New().Add(l.set.Study, nil), Log: slog.New(slog.DiscardHandler),
	}
}

// draw returns 40 values. B's first eight are higher than A's, by steps of a half from 0.5 to 4.
func (l *lab) draw(population string) []float64 {
	x := make([]float64, 40)
	for v := range x {
		x[v] = l.random.NormFloat64() / 4
		if population == "B" && v < 8 {
			x[v] += float64(v+1) / 2
		}
	}
	return x
}

func (l *lab) put(population, id string, values []float64) {
	l.putIn(kafka.Partition{Topic: "s." + population}, id, values)
}

func (l *lab) putIn(p kafka.Partition, id string, values []float64) {
	value := must(json.Marshal(map[string]any{"id": id, "values": values}))
	l.cluster.Append(p, kafka.Record{Value: value, Time: time.Now().UnixMilli()})
}

// putBoth sends so many of each population, with ids or without.
func (l *lab) putBoth(n int, withIDs bool) {
	for _, population := range []string{"A", "B"} {
		for range n {
			id := ""
			if withIDs {
				id = fmt.Sprint("n", len(l.cluster.Records(kafka.Partition{Topic: "s." + population}))+1)
			}
			l.put(population, id, l.draw(population))
		}
	}
}

// work has a new worker deal with all that is in the topics.
func (l *lab) work() {
	writing := l.env()
	ctx, cancel := context.WithCancel(l.t.Context())
	s := must(shard.Open(ctx, shard.Env{
		Topics: l.set, Cluster: l.cluster, View: writing.View, Caps: &shard.Caps{Limits: config.Limits{HeldMiB: 100}}, Metrics: writing.Metrics,
		Log: writing.Log, Reporter: &input.Reporter{Topics: l.set, Metrics: writing.Metrics, Board: holdup.NewBoard(), Log: writing.Log},
		Now: time.Now, Observe: (*procedures.Run).Observe,
	}, 0, func() error { return nil }))
	defer s.Close()
	for _, in := range s.Inputs() {
		records := l.cluster.Records(in.ID)
		end := int64(len(records))
		in.Batches <- input.Fetched{Batch: &kafka.Batch{Records: records[in.Position.Next:], From: in.Position, After: kafka.Position{Next: end}, Next: end}}
	}
	timer := time.AfterFunc(time.Second, cancel)
	defer timer.Stop()
	if err := s.Run(ctx, nil, func() {}); !errors.Is(err, context.Canceled) {
		l.t.Fatal(err)
	}
}

func (l *lab) revise(without ...string) ([]revise.Revised, error) {
	env := l.env()
	return revise.Apply(l.t.Context(), env, l.reader(env.View), revise.Request{Run: input.SingleRun, Without: without})
}

// reader has no memory to spare, so that records go through the spool's file and no controller is kept.
func (l *lab) reader(v *view.View) history.Reader {
	return history.Reader{Cluster: l.cluster, Topics: l.set, View: v}
}

func (l *lab) events() (events []procedures.Event) {
	for _, record := range l.cluster.Records(kafka.Partition{Topic: "s.events"}) {
		var event procedures.Event
		must(0, json.Unmarshal(record.Value, &event))
		events = append(events, event)
	}
	return events
}

func (l *lab) eventIDs() string {
	var ids []string
	for _, event := range l.events() {
		ids = append(ids, strings.TrimPrefix(event.ID, "s/default/"))
	}
	return strings.Join(ids, " ")
}

// ofA returns the observations of A that the run now has.
func (l *lab) ofA() (observations []journal.Observation) {
	v := l.env().View
	run, _ := v.Find(input.SingleRun)
	admitted := must(l.reader(v).Admitted(l.t.Context(), run, nil))
	must(0, admitted(func(o journal.Observation) error {
		if o.Population == 0 {
			observations = append(observations, journal.Observation{Source: o.Source, ID: slices.Clone(o.ID)})
		}
		return nil
	}))
	return observations
}

func (l *lab) offsets() (offsets []int64) {
	for _, o := range l.ofA() {
		offsets = append(offsets, o.Offset)
	}
	return offsets
}

const quick = "procedure: mean-test, delta: 1000, pilot: 4, populations: [{name: A}, {name: B}]"

func TestACrashAtAnyStepLeavesTheOldRunOrTheNew(t *testing.T) {
	const (
		old     = "plan/1 stop/A stop/B result"
		revised = old + " reset plan/1@1 stop/A@1 stop/B@1 result@1"
	)
	outcomes := map[string]int{}
	for crashAt, crashed := 1, true; crashed; crashAt++ {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, quick)
			l.putBoth(6, false)
			l.work()
			steps := 0
			step := func(committest.Step) error {
				steps++
				if steps >= crashAt {
					return errors.New("the process has died")
				}
				return nil
			}
			l.cluster.Before, l.cluster.After = step, step
			_, _ = l.revise("A:2")
			crashed = steps >= crashAt
			l.cluster.Before = func(committest.Step) error { return nil }
			l.cluster.After = l.cluster.Before
			l.work()
			got := fmt.Sprint(l.eventIDs(), l.offsets()[:4])
			if got != old+"[0 1 2 3]" && got != revised+"[0 2 3 4]" {
				t.Errorf("after a crash at step %d: %s", crashAt, got)
			}
			outcomes[got]++
		})
	}
	if len(outcomes) != 2 {
		t.Errorf("the crashes led to %v", outcomes)
	}
}

// A worker takes the shard back, and does some work, just as the revision is about to take a step.
func TestAWorkerThatCutsInLosesNothingAndNothingIsWithdrawnTwice(t *testing.T) {
	for cutAt, cut := 1, true; cut; cutAt++ {
		synctest.Test(t, func(t *testing.T) {
			l := newLab(t, quick)
			l.putBoth(2, false)
			l.work()
			l.putBoth(1, false)
			steps := 0
			l.cluster.After = func(committest.Step) error {
				steps++
				if steps == cutAt {
					l.work()
				}
				return nil
			}
			must(l.revise("A:1"))
			cut = steps >= cutAt
			steps = cutAt // so that the last worker is not cut in on
			l.work()
			if got := fmt.Sprint(l.eventIDs(), l.offsets()); got != "reset[1 2]" {
				t.Errorf("cut in on at step %d: %s", cutAt, got)
			}
		})
	}
}

func TestARevisionThatAnotherOvertakesIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, quick)
		l.putBoth(3, false)
		l.work()
		overtaken := false
		l.cluster.Before = func(committest.Step) error {
			if !overtaken {
				overtaken = true
				must(l.revise("A:2"))
			}
			return nil
		}
		_, err := l.revise("A:1")
		if !strings.Contains(fmt.Sprint(err), "by someone else") || fmt.Sprint(l.offsets()) != "[0 2]" {
			t.Errorf("got %v, and the offsets %v", err, l.offsets())
		}
	})
}

func TestAllTheScansOfAnAveragedObservationAreWithdrawnTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, strings.Replace(quick, "{name: A}", "{name: A, average: 2}", 1))
		l.putBoth(6, true)
		l.work()
		for name, want := range map[string]string{"A:2": `has the id "n3"`, "A:n9": "has no observation", "n1": "is not POPULATION:ID", "A:": "is not POPULATION:ID"} {
			if _, err := l.revise(name); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%s gives %v", name, err)
			}
		}
		withdrawn := must(l.revise("A:n4"))[0].Revision.Withdrawn
		if got := fmt.Sprint(withdrawn, l.offsets()); got != "[A:n3 A:n4] [0 1 4 5]" {
			t.Error(got)
		}
	})
}

func TestAnObservationThatNewSettingsCannotUseStopsTheRevision(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, quick)
		l.putBoth(2, true)
		l.work()
		l.configure(quick + ", transform: log2")
		if _, err := l.revise(); !strings.Contains(fmt.Sprint(err), "log2 needs positive values") || l.eventIDs() != "" {
			t.Errorf("got %v, and the events %s", err, l.eventIDs())
		}
	})
}

func TestVectorsOfAnOldPlansCandidatesAreNeverTakenForOtherVariables(t *testing.T) {
	const selection = "procedure: variable-selection, method: calibrated, pilot: 10, populations: [{name: A}, {name: B}], delta: "
	synctest.Test(t, func(t *testing.T) {
		l := newLab(t, selection+"6")
		l.putBoth(10, true)
		l.work()
		candidates := l.events()[0].Plan.Candidates
		for range 40 {
			for _, population := range []string{"A", "B"} {
				x := l.draw(population)
				var narrowed []float64
				for _, number := range candidates {
					narrowed = append(narrowed, x[number-1])
				}
				l.put(population, "", narrowed)
			}
		}
		l.work()

		l.configure(selection + "28") // which has fewer candidates
		if revised := must(l.revise())[0]; revised.Unusable > 0 || revised.Progress.Outcome != procedures.Complete {
			t.Fatalf("got %+v", revised)
		}
		events := l.events()
		found, _ := events[len(events)-1].Result.Selection()
		for k, number := range found.Selected {
			if gap := found.Differences[k] + float64(number)/2; gap < -0.2 || gap > 0.2 || slices.Equal(found.Selected, candidates) {
				t.Errorf("variable %d of %v differs by %v", number, found.Selected, found.Differences[k])
			}
		}

		l.configure(selection + "0.3") // which has some that were not measured
		if revised := must(l.revise())[0]; revised.Unusable != 80 || revised.Kept != 20 {
			t.Errorf("got %+v", revised)
		}
	})
}
