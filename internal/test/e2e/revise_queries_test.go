//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// These tests are of a query that is sent after `revise` or `reset` has returned, to a worker that has not heard of it.

// paused is a worker that has answered a query with its run's model, and has then been stopped with SIGSTOP.
type paused struct {
	*study
	key    string
	worker *process
}

func pauseAfterTraining(s *study, run, settings string, records []*kgo.Record) paused {
	// Only the worker goes through the proxy. Its session outlasts the pause, so that it keeps its work.
	direct := s.head
	slowJournal := new(atomic.Bool)
	delay := func(key kmsg.Key, request []byte) bool {
		if slowJournal.Load() && key == kmsg.Fetch && bytes.Contains(request, []byte(".journal")) {
			time.Sleep(300 * time.Millisecond)
		}
		return true
	}
	s.head = fmt.Sprintf("kafka: {brokers: [%s], session_timeout: 30s}", s.proxy(&kafkatest.Proxy{Deliver: delay}))
	s.configure(settings)
	worker := s.serve()
	s.head = direct
	s.configure(settings)

	s.produce(records...)
	s.catchUp(worker, run)
	s.produce(s.retarget("queries", s.observations(run, "B", 98, 99))...)
	s.predictions(1)

	worker.signal(syscall.SIGSTOP)
	slowJournal.Store(true)
	return paused{study: s, key: run, worker: worker}
}

// answersAsIfTrainedOn sends a query, lets the worker go on, and checks the answer. The journal's records
// reach the worker late, so that it is sure to meet the query first.
func (p paused) answersAsIfTrainedOn(records []*kgo.Record) {
	p.t.Helper()
	query := p.observations(p.key, "B", 99, 100)
	want := p.analyze(p.key, records, "--queries", p.write("queries.csv", p.csv(query)))

	p.produce(p.retarget("queries", query)...)
	p.worker.signal(syscall.SIGCONT)
	same(p.t, answersIn(p.predictions(2)[1:]), answersIn(want))
}

func TestAQueryAfterARevisionNeverMeetsTheWithdrawnModel(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		settings := classifier + layout
		s := newStudy(t, settings)
		records := s.both(run, 0, 60)
		p := pauseAfterTraining(s, run, settings, records)

		s.run(0, "revise", "--run", run, "--without", "A:A3")
		p.answersAsIfTrainedOn(slices.Delete(records, 3, 4))
	})
}

func TestAQueryAfterAResetNeverMeetsTheRemovedModel(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		settings := classifier + layout
		s := newStudy(t, settings)
		p := pauseAfterTraining(s, run, settings, s.both(run, 0, 60))

		s.run(0, "reset", "--run", run)
		records := s.both(run, 100, 160)
		s.produce(records...)
		p.answersAsIfTrainedOn(records)
	})
}
