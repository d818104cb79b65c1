package stream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/httpapi"
	"github.com/suffice-io/suffice/stream/internal/preflight"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Reloader has a running service take up a new config. Give it to one service, in [Options]. POST /-/reload then
// works too. It is safe for concurrent use.
type Reloader struct {
	load     func() (*Config, error)
	requests chan chan<- reloadOutcome
}

// NewReloader takes the function that gets the config anew, such as a call of [LoadConfig].
func NewReloader(load func() (*Config, error)) *Reloader {
	return &Reloader{load: load, requests: make(chan chan<- reloadOutcome)}
}

// Reload gets the config, and has the service add, remove and change studies to match it. The others are not
// touched. It waits for a service that has reached Kafka, and then up to ten seconds for the studies that it starts.
// One of those that cannot start is held up, as it would be at the service's start, and is not an error.
//
// The config is refused, and nothing changes, if it is not valid, if a key outside studies has changed, or if a
// study that is being served could not be served as it has been changed. [IsMisconfigured] is true of such an error.
func (r *Reloader) Reload(ctx context.Context) error {
	_, err := r.reload(ctx)
	return err
}

// route returns what POST /-/reload calls, or nil for nil.
func (r *Reloader) route() func(context.Context) (httpapi.Reloaded, error) {
	if r == nil {
		return nil
	}
	return r.reload
}

type reloadOutcome struct {
	reloaded httpapi.Reloaded
	started  []*supervised
	err      error
}

func (r *Reloader) reload(ctx context.Context) (httpapi.Reloaded, error) {
	answer := make(chan reloadOutcome, 1)
	select {
	case r.requests <- answer:
	case <-ctx.Done():
		return httpapi.Reloaded{}, ctx.Err()
	}

	select {
	case outcome := <-answer:
		outcome.reloaded.NotServed = awaitStudies(ctx, outcome.started)
		return outcome.reloaded, outcome.err
	case <-ctx.Done():
		return httpapi.Reloaded{}, ctx.Err()
	}
}

// awaitStudies gives some studies a while to start, and says why of each that has not.
func awaitStudies(ctx context.Context, studies []*supervised) []string {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	reasons := []string{}
	for _, study := range studies {
		study.awaitSettled(ctx)
		if err := study.Unready(); err != nil {
			reasons = append(reasons, err.Error())
		}
	}
	return reasons
}

// takeReloads carries them out one at a time, until ctx ends.
func (s *service) takeReloads(ctx context.Context) {
	var requests <-chan chan<- reloadOutcome
	if s.options.Reloader != nil {
		requests = s.options.Reloader.requests
	}

	for {
		select {
		case answer := <-requests:
			answer <- s.reload(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (s *service) reload(ctx context.Context) reloadOutcome {
	next, err := s.loadNext(ctx)
	if ctx.Err() != nil {
		return reloadOutcome{err: errStopping}
	}
	if err != nil {
		s.metrics.NoteReload(err)
		s.log.Error("the config has not been reloaded, and nothing has changed", "error", err)
		return reloadOutcome{err: topics.ConfigError{Err: err}}
	}

	reloaded := s.compare(next.Studies)
	started := s.apply(ctx, next)
	s.metrics.NoteReload(nil)
	s.log.Info("the config has been reloaded",
		"added", reloaded.Added, "changed", reloaded.Changed, "removed", reloaded.Removed)
	return reloadOutcome{reloaded: reloaded, started: started}
}

var errStopping = errors.New("the service is stopping")

// loadNext returns the new config, unless it has to be refused.
func (s *service) loadNext(ctx context.Context) (*config.Config, error) {
	next, err := s.options.Reloader.load()
	if err != nil {
		return nil, err
	}
	if err := next.check(); err != nil {
		return nil, err
	}

	if keys := next.file.KeysChangedFrom(s.config); keys != nil {
		return nil, fmt.Errorf("a reload changes only the studies, so it takes a restart to change %s", strings.Join(keys, ", "))
	}
	if err := s.tryChanges(ctx, next.file.Studies); err != nil {
		return nil, err
	}
	return next.file, next.file.CheckFiles() // last, since the decoders take up the descriptors that it reads
}

// tryChanges refuses changes that would take down a study that is being served. A study that keeps its journal
// under a new name counts as changed.
func (s *service) tryChanges(ctx context.Context, studies []*config.Study) error {
	var atStake []*config.Study
	for _, study := range studies {
		replacesServed := func(old *supervised) bool {
			isSame := old.Study().Name == study.Name || old.Study().Topics.Journal == study.Topics.Journal
			return isSame && old.IsServable() && !old.Study().Equal(study)
		}
		if slices.ContainsFunc(s.current(), replacesServed) {
			atStake = append(atStake, study)
		}
	}

	var refusals []error
	for _, report := range preflight.Studies(ctx, s.process.Client, s.config.Kafka, atStake) {
		if problems := report.Problems(); problems != nil {
			refusals = append(refusals,
				fmt.Errorf("study %q would no longer be served: %s", report.Study, strings.Join(problems, "; ")))
		}
	}
	return errors.Join(refusals...)
}

// named returns one of the current studies, or nil.
func (s *service) named(name string) *supervised {
	for _, study := range s.current() {
		if study.Study().Name == name {
			return study
		}
	}
	return nil
}

// compare says how some studies differ from the current ones.
func (s *service) compare(studies []*config.Study) httpapi.Reloaded {
	reloaded := httpapi.Reloaded{Added: []string{}, Changed: []string{}, Removed: []string{}}
	for _, study := range studies {
		switch old := s.named(study.Name); {
		case old == nil:
			reloaded.Added = append(reloaded.Added, study.Name)
		case !old.Study().Equal(study):
			reloaded.Changed = append(reloaded.Changed, study.Name)
		}
	}

	for _, old := range s.current() {
		name := old.Study().Name
		if !slices.ContainsFunc(studies, func(study *config.Study) bool { return study.Name == name }) {
			reloaded.Removed = append(reloaded.Removed, name)
		}
	}
	return reloaded
}

// apply makes a config's studies the current ones, and returns those that it has had to start.
func (s *service) apply(ctx context.Context, next *config.Config) (started []*supervised) {
	// All stop before any starts, since a new study may have the name or the journal of an old one.
	kept := map[string]*supervised{}
	var stopping sync.WaitGroup
	for _, old := range s.current() {
		if slices.ContainsFunc(next.Studies, old.Study().Equal) {
			kept[old.Study().Name] = old
			old.Hurry() // if it is held up, whoever has reloaded may have mended that
			continue
		}
		stopping.Go(func() {
			old.stop()
			old.Close()
		})
	}
	stopping.Wait()

	var studies []*supervised
	for _, study := range next.Studies {
		one := kept[study.Name]
		if one == nil {
			one = s.supervise(study)
			started = append(started, one)
		}
		studies = append(studies, one)
	}

	s.tellEmbedded(ctx, next.Kafka)
	s.studies.Store(&studies)

	// If many started together, their requests would queue at the broker ahead of those of the studies that go on.
	const atOnce = 2
	s.startStudies(ctx, started, atOnce)
	return started
}
