package worker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/revise"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

var quiet = slog.New(slog.DiscardHandler)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func studyWith(settings string) *config.Study {
	const text = "studies: [{name: s, procedure: mean-test, populations: [{name: A}, {name: B}], %s}]"
	return must(config.Parse(fmt.Appendf(nil, text, settings))).Studies[0]
}

// lab is a broker that belongs to one test.
type lab struct {
	*kafkatest.Sandbox
	t      *testing.T
	ctx    context.Context
	client *kafka.Client
}

func newLab(t *testing.T) *lab {
	t.Parallel()
	l := &lab{Sandbox: kafkatest.NewSandbox(t), t: t, ctx: kafkatest.Context(t)}
	l.client = l.dial()
	return l
}

func (l *lab) dial() *kafka.Client {
	client := must(kafka.Dial(l.ctx, kafka.Options{Brokers: l.Brokers}))
	l.t.Cleanup(client.Close)
	return client
}

// until waits for a condition that nothing signals.
func (l *lab) until(what string, holds func() bool) {
	l.t.Helper()
	for !holds() {
		select {
		case <-l.ctx.Done():
			l.t.Fatalf("it never came about that %s", what)
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// service is a running supervisor, as if in a process of its own.
type service struct {
	*Supervisor
	process  *Process
	registry *prometheus.Registry
	// wait returns what Run has returned, and stop first tells it to.
	wait, stop func() error
}

func (l *lab) start(study *config.Study) *service {
	all := metrics.New()
	s := &service{Supervisor: NewSupervisor(study, all, quiet), registry: prometheus.NewRegistry()}
	s.registry.MustRegister(all)
	s.process = &Process{
		Kafka:  config.Kafka{SessionTimeout: 2 * time.Second},
		Client: l.dial(),
		Caps:   &shard.Caps{Limits: config.Limits{HeldMiB: 100, OpenRuns: 100}},
	}

	ctx, cancel := context.WithCancel(l.ctx)
	ended := make(chan error, 1)
	go func() { ended <- s.Run(ctx, s.process) }()
	s.wait = sync.OnceValue(func() error { return <-ended })
	s.stop = func() error {
		cancel()
		return s.wait()
	}
	l.t.Cleanup(func() { _ = s.stop() })
	return s
}

// serve starts a service, and waits until it has started.
func (l *lab) serve(study *config.Study) *service {
	l.t.Helper()
	s := l.start(study)
	l.until("the service is ready", func() bool { return s.Unready() == nil })
	s.process.Persists.Store(true)
	return s
}

// units returns the units that the service has restored, or nil while it is not ready.
func (s *service) units() []kafka.Partition {
	if w := s.Current(); w != nil {
		if units, ready := w.owned(); ready {
			return units
		}
	}
	return nil
}

// fetching returns the partitions that the service reads.
func (s *service) fetching() (names []string) {
	for p := range s.snapshot().Lags {
		names = append(names, p.String())
	}
	return names
}

func (s *service) restores() float64 {
	for _, family := range must(s.registry.Gather()) {
		if family.GetName() == "suffice_restores_after_failure_total" {
			return family.GetMetric()[0].GetCounter().GetValue()
		}
	}
	panic("the restores are not counted")
}

// observe sends an observation of A to a single run, and waits until a service has counted so many.
func (l *lab) observe(s *service, count int) {
	l.t.Helper()
	l.put(count)
	l.awaitCount(s, count)
}

func (l *lab) put(first int) {
	value := must(json.Marshal(map[string]any{"values": []int{first, 1, 2}}))
	must(l.client.Append(l.ctx, kafka.Partition{Topic: "s.A"}, kafka.Record{Value: value}))
}

func (l *lab) awaitCount(s *service, count int) {
	l.t.Helper()
	l.until(fmt.Sprint("the run has the count ", count), func() bool {
		w := s.Current()
		return w != nil && w.View.Progress(input.SingleRun).Populations[0].Collected == count
	})
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestUnitsAreStartedAndStoppedAsTheyAreAssigned(t *testing.T) {
	// There are two shards and two query partitions, which read six partitions between them.
	l := newLab(t)
	study := studyWith("delta: 1, runs: by-key, partitions: 2")
	first := l.serve(study)
	hasAll := func() bool { return len(first.units()) == 4 && len(first.fetching()) == 6 }
	l.until("one worker has all the work", hasAll)

	second := l.serve(study)
	l.until("each has half of the units, and each partition has one reader", func() bool {
		read := slices.Concat(first.fetching(), second.fetching())
		slices.Sort(read)
		eachOnce := len(read) == 6 && len(slices.Compact(read)) == 6
		return eachOnce && len(first.units()) == 2 && len(second.units()) == 2
	})

	leaving := second.Current()
	if err := second.stop(); err != nil {
		t.Errorf("a stop gives %v", err)
	}
	if left := leaving.snapshot(); left.Units > 0 || len(left.Lags) > 0 || second.Current() != nil {
		t.Errorf("the stopped worker still has %d units, and reads %v", left.Units, left.Lags)
	}
	l.until("the first has all the work again", hasAll)
}

func TestAFailedUnitIsRestoredByTheSameWorker(t *testing.T) {
	l := newLab(t)
	s := l.serve(studyWith("delta: 1"))
	w := s.Current()
	l.observe(s, 1)

	fault := l.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Produce}, Topic: "s.journal", Err: kerr.InvalidRecord, Count: -1})
	l.put(2)
	l.until("the shard has failed", func() bool { return s.restores() > 0 })

	fault.Remove()
	l.awaitCount(s, 2)
	l.observe(s, 3)
	if s.Current() != w {
		t.Error("the whole worker has been replaced")
	}
}

func TestAShardThatWasFencedOffIsTakenBackWithoutCountingAFailure(t *testing.T) {
	l := newLab(t)
	s := l.serve(studyWith("delta: 1"))
	l.observe(s, 1)

	set := s.Current().Topics
	must(l.client.Fence(l.ctx, set.TransactionalID(topics.RoleJournal, 0), set.Journal(0)))
	l.observe(s, 2)
	if s.restores() != 0 {
		t.Errorf("%g restores after a failure are counted", s.restores())
	}
}

func TestAMistakeBeforeTheStartEndsTheSupervisor(t *testing.T) {
	t.Run("in the topics", func(t *testing.T) {
		l := newLab(t)
		l.CreateTopic("s.journal", 1, "cleanup.policy", "delete", "retention.ms", "1000")

		err := l.start(studyWith("delta: 1")).wait()
		if !IsMisconfigured(err) {
			t.Errorf("got %v", err)
		}
		expectError(t, err, `study "s": the journal s.journal`)
	})

	t.Run("in the settings", func(t *testing.T) {
		l := newLab(t)
		earlier := l.serve(studyWith("delta: 1"))
		l.observe(earlier, 1)
		_ = earlier.stop()

		if err := l.start(studyWith("delta: 2")).wait(); !errors.Is(err, journal.ErrSettings) {
			t.Errorf("got %v", err)
		}
	})

	t.Run("in a unit's rights", func(t *testing.T) {
		l := newLab(t)
		l.Fault(kfake.Fault{
			Keys: []kmsg.Key{kmsg.InitProducerID}, Err: kerr.TransactionalIDAuthorizationFailed, Count: -1,
		})

		if err := l.start(studyWith("delta: 1")).wait(); !kafka.IsDenied(err) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAfterTheStartAUnitThatLacksARightLeavesTheWorkerRunning(t *testing.T) {
	l := newLab(t)
	s := l.serve(studyWith("delta: 1"))
	w := s.Current()

	l.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: "s.queries", Err: kerr.TopicAuthorizationFailed, Count: -1})
	l.until("the scoring has failed", func() bool { return s.restores() > 0 })
	if s.Current() != w {
		t.Fatalf("the worker has ended: %v", s.Absence())
	}
	l.observe(s, 1)
}

func TestAfterTheStartOtherSettingsInTheJournalAreExplained(t *testing.T) {
	l := newLab(t)
	s := l.serve(studyWith("delta: 1"))
	l.observe(s, 1)

	study := studyWith("delta: 2")
	set := must(topics.Find(l.ctx, l.client, study, "", quiet))
	v := must(view.Open(l.ctx, l.client, set))
	env := commit.Env{Cluster: commit.On(l.client), Topics: set, View: v, Metrics: metrics.New().Add(study, nil), Log: quiet}
	must(revise.Apply(l.ctx, env, history.Reader{Cluster: l.client, Topics: set, View: v}, revise.Request{All: true}))

	l.until("the worker has failed", func() bool { return s.Current() == nil && s.mistake.Load() != nil })
	for _, err := range []error{s.Absence(), s.Unready()} {
		expectError(t, err, `study "s" is not being served: the study's settings differ`)
		expectError(t, err, "delta was 1 and is now 2")
	}
	if err := s.stop(); err != nil {
		t.Errorf("the supervisor has ended with %v", err)
	}
}

func TestAnAbsenceWithNoMistakeSaysToTryAgain(t *testing.T) {
	s := NewSupervisor(studyWith("delta: 1"), metrics.New(), quiet)
	expectError(t, s.Absence(), `study "s" is being restored; try again`)
	expectError(t, s.Unready(), `study "s" has not read its topics`)
}
