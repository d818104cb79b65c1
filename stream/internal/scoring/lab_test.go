package scoring_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/scoring"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Under these settings a run ends with its pilots, at four observations of each class.
const (
	single = "procedure: distance-classifier, delta: 100, pilot: 4, populations: [{name: A}, {name: B}]"
	keyed  = single + ", runs: by-key, partitions: 1"
)

var (
	queries     = kafka.Partition{Topic: "s.queries"}
	predictions = kafka.Partition{Topic: "s.predictions"}
	rejected    = kafka.Partition{Topic: "s.rejected"}
)

// The means of the classes.
var (
	low  = []float64{0, 0, 0}
	high = []float64{10, 10, 10}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lab is a study with one shard and one query partition, on a broker of its own.
type lab struct {
	t        *testing.T
	ctx      context.Context
	sandbox  *kafkatest.Sandbox
	client   *kafka.Client
	set      *topics.Set
	reporter *input.Reporter
	random   *rand.Rand
}

func newLab(t *testing.T, settings string) *lab {
	t.Parallel()
	l := &lab{t: t, ctx: kafkatest.Context(t), sandbox: kafkatest.NewSandbox(t), random: rand.New(rand.NewPCG(1, 1))}
	l.client = l.dial(l.sandbox.Brokers)

	log := slog.New(slog.DiscardHandler)
	study := must(config.Parse(fmt.Appendf(nil, "studies: [{name: s, %s}]", settings))).Studies[0]
	l.set = must(topics.Find(l.ctx, l.client, study, "", log))
	l.reporter = &input.Reporter{Topics: l.set, Metrics: metrics.New().Add(study, nil), Board: holdup.NewBoard(), Log: log}
	return l
}

func (l *lab) dial(brokers []string) *kafka.Client {
	client := must(kafka.Dial(l.ctx, kafka.Options{Brokers: brokers}))
	l.t.Cleanup(client.Close)
	return client
}

// background runs some jobs until one fails or stop is called. Stop waits for them, and returns the first error.
func (l *lab) background(jobs ...func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(l.ctx)
	group, ctx := errgroup.WithContext(ctx)
	for _, job := range jobs {
		group.Go(func() error { return job(ctx) })
	}

	stop = sync.OnceValue(func() error {
		cancel()
		return group.Wait()
	})
	l.t.Cleanup(func() { _ = stop() })
	return stop
}

func (l *lab) follow(v *view.View) (stop func() error) {
	return l.background(func(ctx context.Context) error { return v.Follow(ctx, l.client, holdup.NewBoard()) })
}

func (l *lab) writing() commit.Env {
	return commit.Env{
		Cluster: commit.On(l.client),
		Topics:  l.set,
		View:    must(view.Open(l.ctx, l.client, l.set)),
		Metrics: l.reporter.Metrics,
		Log:     l.reporter.Log,
	}
}

func (l *lab) put(p kafka.Partition, run, id string, values []float64) {
	value := must(json.Marshal(map[string]any{"id": id, "values": values}))
	must(l.client.Append(l.ctx, p, kafka.Record{Key: []byte(run), Value: value}))
}

func (l *lab) ask(run, id string, values []float64) { l.put(queries, run, id, values) }

// train sends a run four observations around each of two means, and has a shard take it to its result.
func (l *lab) train(run string, ofA, ofB []float64) {
	for i, mean := range [][]float64{ofA, ofB} {
		for range 4 {
			values := slices.Clone(mean)
			for v := range values {
				values[v] += l.random.NormFloat64() / 10
			}
			l.put(kafka.Partition{Topic: l.set.Study.Sources[i].Topic}, run, "", values)
		}
	}

	writing := l.writing()
	env := shard.Env{
		Topics:   l.set,
		Cluster:  writing.Cluster,
		View:     writing.View,
		Caps:     &shard.Caps{Limits: config.Limits{HeldMiB: 100, OpenRuns: 100}},
		Reporter: l.reporter,
		Metrics:  writing.Metrics,
		Log:      writing.Log,
		Now:      time.Now,
		Observe:  (*procedures.Run).Observe,
	}
	s := must(shard.Open(l.ctx, env, 0, func() error { return nil }))
	defer s.Close()

	wake := make(chan struct{}, 1)
	jobs := []func(context.Context) error{
		func(ctx context.Context) error { return env.View.Follow(ctx, l.client, holdup.NewBoard()) },
		func(ctx context.Context) error { return s.Run(ctx, wake, func() {}) },
	}
	for _, in := range s.Inputs() {
		jobs = append(jobs, func(ctx context.Context) error { return in.Fetch(ctx, l.client, wake) })
	}
	stop := l.background(jobs...)

	hasFinished := env.View.Await(l.ctx, func() bool {
		stored, found := env.View.Find(run)
		return found && stored.Finished()
	})
	if err := stop(); !hasFinished {
		l.t.Fatalf("run %q has not finished: %v", run, err)
	}
}

// scorer is a running unit with a view of its own.
type scorer struct {
	*scoring.Unit
	view                *view.View
	stop, stopFollowing func() error
	// askedForJournal gets a signal when the unit has asked where the journal ends.
	askedForJournal chan struct{}
}

func (l *lab) startScorer() *scorer {
	v := l.writing().View
	stopFollowing := l.follow(v)
	s := l.startScorerOn(v)
	s.stopFollowing = stopFollowing
	return s
}

func (l *lab) startScorerOn(v *view.View) *scorer {
	s := &scorer{view: v, askedForJournal: make(chan struct{}, 100)}
	proxy := &kafkatest.Proxy{Deliver: func(key kmsg.Key, request []byte) bool {
		if key == kmsg.ListOffsets && bytes.Contains(request, []byte(l.set.Study.Topics.Journal)) {
			select {
			case s.askedForJournal <- struct{}{}:
			default:
			}
		}
		return true
	}}
	client := l.dial(l.sandbox.Through(proxy))

	env := scoring.Env{Topics: l.set, Client: client, View: s.view, Reporter: l.reporter, Metrics: l.reporter.Metrics}
	s.Unit = must(scoring.Open(l.ctx, env, queries))
	s.stop = l.background(s.Run, func(ctx context.Context) error { return s.Input().Fetch(ctx, client, nil) })
	return s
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

// published returns an output's records in order: a prediction as its query's id and its label, such as
// "q1=A" or in an alarm "q1=A!", and a dead letter as its query's offset and its reason,
// such as "0=no_model".
func (l *lab) published(p kafka.Partition) (answers []string) {
	start := must(l.client.Start(l.ctx, p))
	end := must(l.client.StableEnd(l.ctx, p))
	must(l.client.Scan(l.ctx, p, start, end, func(record *kafka.Record) error {
		if p == rejected {
			answers = append(answers, record.Header("offset")+"="+record.Header("reason"))
			return nil
		}

		var event procedures.Event
		if err := json.Unmarshal(record.Value, &event); err != nil || event.Prediction == nil {
			return errors.Join(err, fmt.Errorf("%s is no prediction", record.Value))
		}
		answer := event.Prediction.Observation + "=" + event.Prediction.Label
		if event.Prediction.Alarm {
			answer += "!"
		}
		answers = append(answers, answer)
		return nil
	}))
	return answers
}

// expectAnswers waits until a scorer has dealt with all the queries, and then compares both outputs.
func (l *lab) expectAnswers(s *scorer, wantPredictions, wantRejected string) {
	l.t.Helper()
	end := must(l.client.End(l.ctx, queries))
	l.until("every query is answered", func() bool { return s.Input().Done() >= end })

	if got := strings.Join(l.published(predictions), " "); got != wantPredictions {
		l.t.Errorf("the predictions are [%s], want [%s]", got, wantPredictions)
	}
	if got := strings.Join(l.published(rejected), " "); got != wantRejected {
		l.t.Errorf("the dead letters are [%s], want [%s]", got, wantRejected)
	}
}
