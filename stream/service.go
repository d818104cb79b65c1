package stream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// shared is what all of a process's studies have in common.
type shared struct {
	metrics             *metrics
	registry            *codec.Registry
	openRuns, heldBytes atomic.Int64
}

// service is one process: a worker for each study, and the HTTP server.
type service struct {
	shared
	config  *config.Config
	log     *slog.Logger
	workers []atomic.Pointer[worker] // by study; nil while there is none
	started atomic.Bool              // it has been ready once
}

// Addresses are where a service can be reached.
type Addresses struct {
	URL     string
	Brokers []string
}

// Serve runs the service until ctx ends, and then returns nil. It calls ready once, when all state is restored.
//
// Until then, a mistake that somebody must mend ends it. Afterwards it logs the mistake, stops
// being ready and keeps trying, so that one study's trouble does not stop the others.
func Serve(ctx context.Context, c *config.Config, log *slog.Logger, ready func(Addresses)) (err error) {
	s := &service{config: c, log: log, workers: make([]atomic.Pointer[worker], len(c.Studies))}
	s.metrics = newMetrics(s)
	if s.registry, err = codec.NewRegistry(c.Registry); err != nil {
		return err
	}
	url, closeHTTP, err := s.listen()
	if err != nil {
		return err
	}
	defer closeHTTP()
	brokers := c.Kafka.Brokers
	if embedded := c.Kafka.Embedded; embedded != nil {
		b, err := broker.Start(embedded.Listen, embedded.DataDir, log)
		if err != nil {
			return err
		}
		defer b.Close()
		brokers = []string{b.Addr()}
	}
	log.Info("starting", "http", url, "brokers", brokers, "embedded", c.Kafka.Embedded != nil)
	client, err := dial(ctx, c.Kafka, brokers)
	if err == nil {
		defer client.Close()
		group, ctx := errgroup.WithContext(ctx)
		for i := range c.Studies {
			group.Go(func() error { return s.supervise(ctx, i, client) })
		}
		for s.unready() != nil && pause(ctx, 5*time.Millisecond) {
			continue
		}
		if ctx.Err() == nil {
			s.started.Store(true)
			log.Info("ready")
			ready(Addresses{url, brokers})
		}
		err = group.Wait()
	}
	if ctx.Err() != nil {
		log.Info("stopped")
		return nil
	}
	return err
}

// supervise keeps a study's worker going.
func (s *service) supervise(ctx context.Context, i int, client *kafka.Client) error {
	study := s.config.Studies[i]
	for {
		l := &link{client: client, config: s.config, study: study, log: s.log.With("study", study.Name)}
		w, err := newWorker(ctx, l, &s.shared)
		if err == nil {
			s.workers[i].Store(w)
			err = w.run(ctx)
			s.workers[i].Store(nil)
		}
		wait := time.Second
		switch {
		case ctx.Err() != nil:
			return nil
		case isFatal(err) && !s.started.Load():
			return fmt.Errorf("study %q: %w", study.Name, err)
		case isFatal(err):
			wait = 10 * time.Second
		}
		l.log.Error("the study is interrupted, and will be taken up again", "error", err)
		s.metrics.restarts.WithLabelValues(study.Name).Inc()
		if !pause(ctx, wait) {
			return nil
		}
	}
}

// unready says what is not yet restored, or is nil.
func (s *service) unready() (err error) {
	for i, study := range s.config.Studies {
		if w := s.workers[i].Load(); w == nil {
			err = errors.Join(err, fmt.Errorf("study %q has not read its topics", study.Name))
		} else if _, ready := w.owned(); !ready {
			err = errors.Join(err, fmt.Errorf("study %q is being restored", study.Name))
		}
	}
	return err
}
