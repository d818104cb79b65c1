package shard

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit/committest"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// stage is where a scenario plays: one study with one shard, on a recorder, with a clock that moves only when told to.
type stage struct {
	t       *testing.T
	out     strings.Builder
	log     bytes.Buffer
	cluster *committest.Cluster
	env     Env
	metrics *prometheus.Registry
	now     time.Time

	workers map[string]*staged
	sent    map[string]int // by run and population
	// These are armed by one command, and go off in a later one.
	failAt, loseAt string
	beforeFence    []string
	panicAt        string
	plan           *procedures.Plan
}

// staged is a worker's shard, and how far each of its inputs has been fetched.
type staged struct {
	shard   *Shard
	fetched map[kafka.Partition]int64
}

func newStage(t *testing.T) *stage {
	s := &stage{t: t, cluster: committest.New(), now: time.Unix(1e9, 0), workers: map[string]*staged{}, sent: map[string]int{}}
	s.cluster.Before = s.before
	s.cluster.After = s.after
	return s
}

func (s *stage) commands() map[string]func(args []string) {
	return map[string]func([]string){
		"study":    s.study,    // SETTINGS, as the inside of a YAML mapping
		"cap":      s.cap,      // OPEN_RUNS
		"put":      s.put,      // RUN POPULATION COUNT [named]: the next so many observations
		"repeat":   s.repeat,   // RUN POPULATION NUMBER: one that was put before
		"garbage":  s.garbage,  // RUN POPULATION
		"open":     s.open,     // WORKER
		"work":     s.work,     // WORKER: fetch whatever is new, and deal with it
		"tick":     s.tick,     // WORKER SECONDS: move the clock on, and tick
		"follow":   s.follow,   // WORKER: its view reads the journal, which it does at no other time once it is open
		"holds":    s.holds,    // WORKER: show the runs that it has in memory
		"runs":     s.runs,     // show those that the journal has
		"answered": s.answered, // COUNT: the scoring of the queries leaves a bookmark after so many
		"memory":   s.memory,   // MIB: the cap
		"lost":     s.lost,     // WORKER POPULATION COUNT: so many are deleted before the worker reads them
		"abort":    s.abort,    // WORKER POPULATION: it passes an offset that holds no committed record
		"reset":    s.reset,    // [RUN]
		"events":   s.events,   // show all that consumers can see
		"counter":  s.counter,  // NAME: show its series that are not 0
		"logged":   s.logged,   // WORDS: say whether the log has them

		"fail":         func(args []string) { s.failAt = strings.Join(args, " ") }, // journal|events|letters fence|write|commit
		"lose-ack":     func(args []string) { s.loseAt = strings.Join(args, " ") }, // the same
		"before-fence": func(args []string) { s.beforeFence = args },               // COMMAND
		"panic-at":     func(args []string) { s.panicAt = args[0] },                // ID, from now on
		"plan":         s.planOtherwise,                                            // COUNT COUNT
	}
}

func (s *stage) do(words []string) {
	command := s.commands()[words[0]]
	if command == nil {
		s.t.Fatalf("there is no command %q", words[0])
	}
	command(words[1:])
	synctest.Wait() // for dead letters, which go out in the background
}

func (s *stage) say(format string, args ...any) { fmt.Fprintf(&s.out, "  "+format+"\n", args...) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *stage) study(settings []string) {
	c := must(config.Parse(fmt.Appendf(nil, "studies: [{name: s, populations: [{name: A}, {name: B}], %s}]", strings.Join(settings, " "))))
	study := c.Studies[0]
	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
	}
	set := must(topics.New(study, "", partitions))
	all := metrics.New()
	counters := all.Add(study, func() metrics.Snapshot { return metrics.Snapshot{} })
	s.metrics = prometheus.NewRegistry()
	s.metrics.MustRegister(all)
	log := slog.New(slog.NewTextHandler(&s.log, nil))
	s.env = Env{
		Topics: set, Cluster: s.cluster, Caps: &Caps{Limits: c.Limits}, Metrics: counters, Log: log,
		Reporter: &input.Reporter{Topics: set, Metrics: counters, Board: holdup.NewBoard(), Log: log},
		Now:      func() time.Time { return s.now }, Observe: s.observe,
	}
}

func (s *stage) cap(args []string) { s.env.Caps.Limits.OpenRuns = must(strconv.Atoi(args[0])) }

func (s *stage) memory(args []string) { s.env.Caps.Limits.HeldMiB = must(strconv.Atoi(args[0])) }

func (s *stage) runs([]string) {
	all, _ := s.withView().View.List(view.Listing{Limit: math.MaxInt})
	for _, run := range all {
		s.say("%s, attempt %d: %s", run.Name, run.Attempt, run.Status.Progress.Stage)
	}
}

func (s *stage) answered(args []string) {
	bookmark := journal.Bookmark{Position: kafka.Position{Next: int64(must(strconv.Atoi(args[0])))}}
	s.cluster.Append(s.partition("journal"), journal.Key{Kind: journal.KindBookmark}.Put(must(json.Marshal(bookmark)))...)
}

func (s *stage) holds(args []string) {
	s.say("%v", slices.Sorted(maps.Keys(s.workers[args[0]].shard.runs)))
}

func (s *stage) observe(run *procedures.Run, o procedures.Observation) (procedures.Fate, []procedures.Event, error) {
	if o.ID == s.panicAt {
		panic("a procedure's mistake")
	}
	if s.plan != nil {
		must(0, run.Honor(s.plan))
		s.plan = nil
	}
	return run.Observe(o)
}

// planOtherwise has the next run come to another plan than its data give, as rounding on another machine might.
func (s *stage) planOtherwise(counts []string) {
	s.plan = &procedures.Plan{Final: true, Populations: []procedures.Demand{
		{Name: "A", Required: must(strconv.Atoi(counts[0]))}, {Name: "B", Required: must(strconv.Atoi(counts[1]))},
	}}
}

func (s *stage) partition(suffix string) kafka.Partition {
	return kafka.Partition{Topic: "s." + suffix}
}

// record returns observation n, whose id is like lot-A3. The populations are 30 apart, squared.
func (s *stage) record(run, population string, n int, named bool) kafka.Record {
	id := fmt.Sprint(run, "-", population, n)
	random := rand.New(rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(id))), 1))
	var values []float64
	var names []string
	for v := range max(60, s.env.Topics.Study.Dimension) {
		values = append(values, math.Round(1000*random.NormFloat64())/1000)
		names = append(names, fmt.Sprint("v", v))
		if population == "B" && v < 30 {
			values[v]++
		}
	}
	fields := map[string]any{"id": id, "values": values}
	if named {
		fields["variables"] = names
	}
	return kafka.Record{Key: []byte(run), Value: must(json.Marshal(fields)), Time: s.now.UnixMilli()}
}

func (s *stage) put(args []string) {
	run, population := args[0], args[1]
	for range must(strconv.Atoi(args[2])) {
		s.sent[run+population]++
		s.cluster.Append(s.partition(population), s.record(run, population, s.sent[run+population], len(args) > 3))
	}
}

func (s *stage) repeat(args []string) {
	s.cluster.Append(s.partition(args[1]), s.record(args[0], args[1], must(strconv.Atoi(args[2])), false))
}

func (s *stage) garbage(args []string) {
	s.cluster.Append(s.partition(args[1]), kafka.Record{Key: []byte(args[0]), Value: []byte("garbage")})
}

// withView returns the environment of a process that has just started.
func (s *stage) withView() Env {
	env := s.env
	env.View = must(view.Open(s.t.Context(), s.cluster, env.Topics))
	return env
}

func (s *stage) follow(args []string) {
	must(s.workers[args[0]].shard.env.View.CatchUp(s.t.Context(), 0, s.cluster.StableEnd))
}

func (s *stage) open(args []string) {
	shard, err := Open(s.t.Context(), s.withView(), 0, func() error { return nil })
	if err != nil {
		s.say("%s cannot open: %v", args[0], err)
		return
	}
	w := &staged{shard: shard, fetched: map[kafka.Partition]int64{}}
	for _, in := range shard.Inputs() {
		w.fetched[in.ID] = in.Position.Next
	}
	s.workers[args[0]] = w
	s.dropIf(args[0], shard.settle(s.t.Context()))
}

// dropIf closes a worker's shard after an error, as the worker would.
func (s *stage) dropIf(name string, err error) {
	if err != nil {
		s.say("%s gives up: %v", name, err)
		s.workers[name].shard.Close()
		delete(s.workers, name)
	}
}

func (s *stage) fetch(w *staged, in *input.Partition, lost int64) {
	if len(in.Batches) > 0 {
		return // it is still a batch ahead
	}
	records := s.cluster.Records(in.ID)
	end := int64(len(records))
	batch := &kafka.Batch{Records: records[w.fetched[in.ID]+lost:], Next: end, Stable: end, End: end, Lost: lost}
	batch.From.Next = w.fetched[in.ID] + lost
	batch.After.Next = end
	w.fetched[in.ID] = end
	in.Batches <- input.Fetched{Batch: batch, At: s.now}
}

func (s *stage) work(args []string) {
	w := s.workers[args[0]]
	for _, in := range w.shard.Inputs() {
		s.fetch(w, in, 0)
	}
	s.turns(args[0], false)
}

func (s *stage) turns(name string, ticked bool) {
	backlog, err := s.workers[name].shard.turn(s.t.Context(), s.t.Context(), ticked)
	s.dropIf(name, err)
	if backlog && err == nil {
		s.turns(name, false)
	}
}

func (s *stage) tick(args []string) {
	passed := time.Duration(must(strconv.Atoi(args[1]))) * time.Second
	s.now = s.now.Add(passed)
	time.Sleep(passed) // which in a synctest bubble only moves the clock
	s.turns(args[0], true)
}

func (s *stage) lost(args []string) {
	w := s.workers[args[0]]
	s.fetch(w, w.shard.Inputs()[s.env.Topics.Study.Source(args[1])], int64(must(strconv.Atoi(args[2]))))
	s.turns(args[0], false)
}

func (s *stage) abort(args []string) {
	w := s.workers[args[0]]
	in := w.shard.Inputs()[s.env.Topics.Study.Source(args[1])]
	s.cluster.Append(in.ID, kafka.Record{Value: []byte("aborted")})
	s.fetch(w, in, 0)
	fetched := <-in.Batches
	fetched.Batch.Records = nil
	in.Batches <- fetched
	s.turns(args[0], false)
}

func (s *stage) reset(args []string) {
	removed, err := Reset{Only: strings.Join(args, "")}.Apply(s.t.Context(), s.withView().writing(), 0)
	s.say("removed %d, error %v", removed, err)
}

func (s *stage) events([]string) {
	for _, record := range s.cluster.Records(s.partition("events")) {
		s.say("%s", describeOutput(record))
	}
	for _, record := range s.cluster.Records(s.partition("rejected")) {
		s.say("%s", describeOutput(record))
	}
}

func (s *stage) counter(args []string) {
	for _, family := range must(s.metrics.Gather()) {
		for _, series := range family.Metric {
			if family.GetName() != args[0] || series.GetCounter().GetValue() == 0 {
				continue
			}
			var labels []string
			for _, label := range series.Label {
				labels = append(labels, label.GetName()+"="+label.GetValue())
			}
			s.say("%s: %v", strings.Join(labels, " "), series.GetCounter().GetValue())
		}
	}
}

func (s *stage) logged(words []string) {
	s.say("%t", strings.Contains(s.log.String(), strings.Join(words, " ")))
}

// nameOf returns a step's name in a scenario, such as "journal commit".
func nameOf(step committest.Step) string {
	if strings.Contains(step.TransactionalID, ".events-") {
		return "events " + step.Action
	}
	if strings.Contains(step.TransactionalID, ".rejected-") {
		return "letters " + step.Action
	}
	return "journal " + step.Action
}

func (s *stage) before(step committest.Step) error {
	name := nameOf(step)
	if name == "journal commit" {
		synctest.Wait() // anything that does not wait for this commit now shows up before it
	}
	if name == "journal fence" && s.beforeFence != nil {
		command := s.beforeFence
		s.beforeFence = nil
		s.do(command)
	}
	if name == s.failAt {
		s.failAt = ""
		return errors.New("the " + name + " failed")
	}
	return nil
}

func (s *stage) after(step committest.Step) error {
	name := nameOf(step)
	switch name {
	case "journal commit":
		s.say("journal commits %s", describeJournal(step.Records))
	case "events write", "letters write":
		for _, record := range step.Records {
			s.say("output is given %s", describeOutput(record))
		}
	case "events commit", "letters commit":
		s.say("output commits")
	}
	if name == s.loseAt {
		s.loseAt = ""
		return errors.New("the " + name + " was not acknowledged")
	}
	return nil
}

// describeJournal gives a commit's number, and how many entries of each kind it stores or deletes.
func describeJournal(records []kafka.Record) string {
	var assembler journal.Assembler
	var checkpoint journal.Checkpoint
	counts := map[string]int{}
	for _, record := range records {
		entry, whole, err := assembler.Add(&record)
		switch {
		case !must(whole, err):
		case entry.Value == nil:
			counts["deleted"]++
		case entry.Kind == journal.KindCheckpoint:
			must(0, entry.Decode(&checkpoint))
		default:
			counts[string(entry.Kind)]++
		}
	}
	parts := []string{fmt.Sprint("#", checkpoint.Commit)}
	counts["outbox"] = len(checkpoint.Outbox)
	for _, kind := range []string{"observation", "event", "result", "deleted", "outbox"} {
		if counts[kind] > 0 {
			parts = append(parts, fmt.Sprintf("%s×%d", kind, counts[kind]))
		}
	}
	return strings.Join(parts, " ")
}

func describeOutput(record kafka.Record) string {
	if reason := record.Header("reason"); reason != "" {
		return fmt.Sprintf("a dead letter: %s offset %s, %s", record.Header("topic"), record.Header("offset"), reason)
	}
	var event procedures.Event
	must(0, json.Unmarshal(record.Value, &event))
	switch {
	case event.Plan != nil:
		return fmt.Sprintf("%s for %d and %d", event.ID, event.Plan.Populations[0].Required, event.Plan.Populations[1].Required)
	case event.Stop != nil:
		return fmt.Sprintf("%s at %d", event.ID, event.Stop.Count)
	case event.Result == nil:
		return event.ID
	}
	text := fmt.Sprint(event.ID, " ", event.Result.Outcome)
	if slices.ContainsFunc(event.Result.Warnings, func(w procedures.Warning) bool { return w.Code == procedures.WarningInputLost }) {
		text += ", with input lost"
	}
	return text
}
