package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/httpapi"
	"github.com/suffice-io/suffice/stream/internal/login"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/wait"
	"github.com/suffice-io/suffice/stream/internal/worker"
)

// Options say how a service fits into its program. Each may be left unset.
type Options struct {
	// Logger is [slog.Default] unless it is set.
	Logger *slog.Logger
	// Registerer has the service's metrics for as long as Serve runs. They are at /metrics too.
	Registerer prometheus.Registerer
	// Ready is called once, when all state is restored. Serve does not return before it has.
	Ready func(Addresses)
}

// Addresses are where a service can be reached.
type Addresses struct {
	URL     string
	Brokers []string
}

// Serve runs the service until ctx ends, and then returns nil.
//
// Until it is ready, a mistake that somebody must mend ends it. Afterwards it logs the mistake, stops
// being ready and keeps trying, so that one study's trouble does not stop the others. A storage error of
// the embedded broker, such as a full disk, ends it at any time.
func Serve(ctx context.Context, c *Config, options Options) error {
	if err := c.check(); err != nil {
		return err
	}

	s := &service{config: c.file, log: cmp.Or(options.Logger, slog.Default()), ready: options.Ready}
	all := metrics.New()
	for _, study := range s.config.Studies {
		s.supervisors = append(s.supervisors, worker.NewSupervisor(study, all, s.log))
	}

	if s.config.Kafka.Embedded != nil {
		all.AddDisk(s.disk)
	}

	if options.Registerer != nil {
		if err := options.Registerer.Register(all); err != nil {
			return fmt.Errorf("registering the metrics: %w", err)
		}
		defer options.Registerer.Unregister(all)
	}

	own := prometheus.NewRegistry()
	own.MustRegister(all, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	err := s.serve(ctx, all, own)
	if embedded := s.embedded.Load(); embedded != nil && embedded.Err() != nil {
		return embedded.Err()
	}
	if ctx.Err() != nil {
		s.log.Info("stopped")
		return nil
	}
	return err
}

// service is one process: a supervisor for each study, and the HTTP server.
type service struct {
	config      *config.Config
	log         *slog.Logger
	ready       func(Addresses)
	supervisors []*worker.Supervisor
	embedded    atomic.Pointer[broker.Broker] // once it has started, if there is one
}

func (s *service) serve(ctx context.Context, all *metrics.Metrics, gatherer prometheus.Gatherer) error {
	registry, err := codec.NewRegistry(s.config.Registry)
	if err != nil {
		return err
	}
	count := func(route string, handler http.Handler) http.Handler {
		return all.Requests(route, s.unlessFull(route, handler))
	}
	server, err := httpapi.Start(httpapi.Service{
		Config:   s.config,
		Registry: registry,
		Metrics:  gatherer,
		Count:    count,
		Log:      s.log,
		Study:    s.study,
		Unready:  s.unready,
		HeldUp:   func(i int) []holdup.Holdup { return s.supervisors[i].HeldUp() },
	})
	if err != nil {
		return err
	}
	defer server.Close()

	settings := s.config.Kafka
	at := Addresses{URL: server.URL, Brokers: settings.Brokers}
	if settings.Embedded != nil {
		embedded, err := broker.Start(brokerOptions(settings), s.log)
		if err != nil {
			return err
		}
		defer embedded.Close()
		s.embedded.Store(embedded)
		at.Brokers = []string{embedded.Addr()}

		var cancel context.CancelFunc
		ctx, cancel = untilFailure(ctx, embedded)
		defer cancel()
	}

	s.log.Info("starting", "http", at.URL, "brokers", at.Brokers, "embedded", settings.Embedded != nil)
	client, err := login.Dial(ctx, settings, at.Brokers)
	if err != nil {
		return err
	}
	defer client.Close()

	caps := &shard.Caps{Limits: s.config.Limits}
	return s.work(ctx, &worker.Process{Kafka: settings, Client: client, Registry: registry, Caps: caps}, at)
}

func (s *service) work(ctx context.Context, process *worker.Process, at Addresses) error {
	const pollEvery = 5 * time.Millisecond
	group, ctx := errgroup.WithContext(ctx)
	for _, supervisor := range s.supervisors {
		group.Go(func() error { return supervisor.Run(ctx, process) })
	}
	if sweeper := s.sweeper(process.Client); sweeper != nil {
		group.Go(func() error {
			sweeper.Run(ctx)
			return nil
		})
	}

	for s.unready() != nil {
		if !wait.For(ctx, pollEvery) {
			return group.Wait()
		}
	}

	process.Started.Store(true)
	s.log.Info("ready")
	if s.ready != nil {
		s.ready(at)
	}
	return group.Wait()
}

func (s *service) study(i int) (*httpapi.Study, error) {
	w := s.supervisors[i].Current()
	if w == nil {
		return nil, s.supervisors[i].Absence()
	}
	return &httpapi.Study{Topics: w.Topics, View: w.View, Client: w.Client, Writing: w.Writing()}, nil
}

// unready says what is not yet restored, or is nil.
func (s *service) unready() (err error) {
	for _, supervisor := range s.supervisors {
		err = errors.Join(err, supervisor.Unready())
	}
	return err
}
