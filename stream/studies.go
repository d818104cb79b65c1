package stream

import (
	"context"
	"errors"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/httpapi"
	"github.com/suffice-io/suffice/stream/internal/worker"
)

// This file is a service's studies, and when they make it ready.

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

// startStudies starts some of the current studies.
func (s *service) startStudies(ctx context.Context, studies []*supervised) {
	if len(s.current()) > 1 {
		s.process.Persists.Store(true)
	}
	for _, study := range studies {
		study.stop = s.start(ctx, func(ctx context.Context) error { return study.Run(ctx, s.process) })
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
