package stream

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/httpapi"
	"github.com/suffice-io/suffice/stream/internal/login"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/retention"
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
	// Ready is called once, when all state is restored. Serve does not return before it has. If there are several
	// studies, it waits for none that is held up, so long as one is being served.
	Ready func(Addresses)
	// Reloader lets the service take up a new config while it runs.
	Reloader *Reloader
}

// Addresses are where a service can be reached.
type Addresses struct {
	URL     string
	Brokers []string
}

// Serve runs the service until ctx ends, and then returns nil.
//
// If it has a single study, a mistake that somebody must mend ends it until it is ready. Afterwards, or if it
// has several, it logs the mistake, shows the study as held up and keeps trying, so that one study's trouble does
// not stop the others. A storage error of the embedded broker, such as a full disk, ends it at any time.
func Serve(ctx context.Context, c *Config, options Options) error {
	if err := c.check(); err != nil {
		return err
	}

	all := metrics.New()
	s := &service{config: c.file, options: options, log: cmp.Or(options.Logger, slog.Default()), metrics: all}
	var studies []*supervised
	for _, study := range s.config.Studies {
		studies = append(studies, s.supervise(study))
	}
	s.studies.Store(&studies)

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

	err := s.serve(ctx, own)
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
	config  *config.Config // that it began with; a reload changes only the studies
	options Options
	log     *slog.Logger
	metrics *metrics.Metrics

	studies  atomic.Pointer[[]*supervised] // a reload stores a new list
	wasReady atomic.Bool
	embedded atomic.Pointer[broker.Broker] // once it has started, if there is one

	// These are set once Kafka is reached. From then on, only whoever applies the reloads uses them.
	process      *worker.Process
	tasks        *errgroup.Group
	sweeper      *retention.Sweeper // if there is a retention
	stopSweeping func()
}

func (s *service) serve(ctx context.Context, gatherer prometheus.Gatherer) error {
	registry, err := codec.NewRegistry(s.config.Registry)
	if err != nil {
		return err
	}
	count := func(route string, handler http.Handler) http.Handler {
		return s.metrics.Requests(route, s.unlessFull(route, handler))
	}
	server, err := httpapi.Start(httpapi.Service{
		Config:   s.config,
		Registry: registry,
		Metrics:  gatherer,
		Count:    count,
		Log:      s.log,
		Studies:  s.supervisors,
		Unready:  s.unready,
		Reload:   s.options.Reloader.route(),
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
	s.process = &worker.Process{Kafka: settings, Client: client, Registry: registry, Caps: caps}
	return s.work(ctx, at)
}

func (s *service) work(ctx context.Context, at Addresses) error {
	s.tasks, ctx = errgroup.WithContext(ctx)

	s.sweeper = s.newSweeper()
	s.startSweeping(ctx)
	s.startStudies(ctx, s.current(), len(s.current()))
	s.tasks.Go(func() error {
		s.takeReloads(ctx) // it lasts until ctx ends, and so may add tasks while they are waited for
		return nil
	})

	for s.unready() != nil {
		if !wait.For(ctx, pollEvery) {
			return s.tasks.Wait()
		}
	}

	s.process.Persists.Store(true)
	s.wasReady.Store(true)
	s.logReady()
	if s.options.Ready != nil {
		s.options.Ready(at)
	}
	return s.tasks.Wait()
}

// start begins a task that ends the service if it fails. stop tells it to end, and waits until it has.
func (s *service) start(ctx context.Context, task func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	s.tasks.Go(func() error {
		defer close(ended)
		return task(ctx)
	})

	return func() {
		cancel()
		<-ended
	}
}
