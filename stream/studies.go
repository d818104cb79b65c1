package stream

import (
	"context"
	"errors"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/httpapi"
	"github.com/suffice-io/suffice/stream/internal/wait"
	"github.com/suffice-io/suffice/stream/internal/worker"
)

// This file is a service's studies, and when they make it ready.

// pollEvery is how often it is asked whether a study that is starting has done so.
const pollEvery = 5 * time.Millisecond

// supervised is one of a service's studies.
type supervised struct {
	*worker.Supervisor
	stop func() // once it has been started
}

// Served is part of httpapi.Supervisor.
func (s *supervised) Served() (*httpapi.Study, error) {
	w := s.Current()
	if w == nil {
		return nil, s.Absence()
	}
	return &httpapi.Study{Topics: w.Topics, View: w.View, Client: w.Client, Writing: w.Writing()}, nil
}

func (s *service) supervise(study *config.Study) *supervised {
	return &supervised{Supervisor: worker.NewSupervisor(study, s.metrics, s.log)}
}

// current returns the studies in the config's order. The list must not be changed.
func (s *service) current() []*supervised { return *s.studies.Load() }

func (s *service) supervisors() (all []httpapi.Supervisor) {
	for _, study := range s.current() {
		all = append(all, study)
	}
	return all
}

// startStudies starts some of the current studies, so many at a time.
func (s *service) startStudies(ctx context.Context, studies []*supervised, atOnce int) {
	if len(s.current()) > 1 {
		s.process.Persists.Store(true)
	}

	turns := make(chan struct{}, atOnce)
	for _, study := range studies {
		study.stop = s.start(ctx, func(ctx context.Context) error {
			select {
			case turns <- struct{}{}:
			case <-ctx.Done():
				return nil
			}

			go func() {
				const longestTurn = time.Second
				ctx, cancel := context.WithTimeout(ctx, longestTurn)
				defer cancel()
				study.awaitSettled(ctx)
				<-turns
			}()
			return study.Run(ctx, s.process)
		})
	}
}

// awaitSettled waits until the study is restored or held up, or until ctx ends.
func (s *supervised) awaitSettled(ctx context.Context) {
	for !s.IsSettled() {
		if !wait.For(ctx, pollEvery) {
			return
		}
	}
}

// unready says why the service should be sent no requests, or is nil.
//
// It is ready while it serves any study. All workers have the same config, so if one study could make a worker
// unready, it would take them all from their load balancer. But a new worker first waits for each study that is
// only being restored, so that a rolling restart does not go on too soon.
func (s *service) unready() error {
	var reasons error
	servesAny, allSettled := false, true
	for _, study := range s.current() {
		err := study.Unready()
		reasons = errors.Join(reasons, err)
		servesAny = servesAny || err == nil
		allSettled = allSettled && (err == nil || study.IsSettled())
	}

	if servesAny && (allSettled || s.wasReady.Load()) {
		return nil
	}
	return reasons
}

func (s *service) logReady() {
	var names []string
	for _, study := range s.current() {
		if study.Unready() != nil && len(study.HeldUp()) > 0 {
			names = append(names, study.Study().Name)
		}
	}

	if names != nil {
		s.log.Error("ready, but some studies are held up and are not being served", "studies", names)
		return
	}
	s.log.Info("ready")
}
