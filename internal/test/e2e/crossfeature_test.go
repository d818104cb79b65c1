//go:build unix

package e2e

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// TestFeaturesCrossed holds the service to one promise, whatever features are combined: its events and
// answers are those of `analyze` on the same good rows, and `analyze` on the export gives them again.
//
//   - crossfeature_case_test.go says what a case is: settings, scans and actions.
//   - crossfeature_draw_test.go has a function for each feature, which draws its part of a case.
//     Those for groups are in crossfeature_groups_test.go.
//   - crossfeature_play_test.go sends a case's scans to a service, and carries out its actions.
//   - crossfeature_oracle_test.go knows which rows are good, and judges the service.
//   - crossfeature_models_test.go has all of that for the monitor, and for a case's sequel, in which its runs are
//     retrained or reset.
//
// To add a feature, list a function for it among the features. If it changes which rows count, tell the oracle.

var (
	crossCases = flag.Int("cases", 0, "how many cases TestFeaturesCrossed draws (default: 2 of each form, or 1 with -short)")
	firstCase  = flag.Uint64("first-case", 0, "the seed of the first case of TestFeaturesCrossed; the others follow on")
)

func TestFeaturesCrossed(t *testing.T) {
	t.Parallel()
	count := *crossCases
	switch {
	case count > 0:
	case testing.Short():
		count = len(forms)
	default:
		count = 2 * len(forms)
	}

	// Cases share a service if they end it with the same signal.
	const casesInAService = 32
	waiting := map[syscall.Signal][]*crossCase{}
	for i := range uint64(count) {
		c := drawCase(*firstCase + i)
		waiting[c.signal] = append(waiting[c.signal], c)
	}
	for signal, cases := range waiting {
		for batch := range slices.Chunk(cases, casesInAService) {
			t.Run(signal.String(), func(t *testing.T) {
				t.Parallel()
				playTogether(t, signal, batch)
			})
		}
	}
}

// playTogether plays cases side by side, each as a study of one service. The service starts, stops or
// waits only when every case that is not over has asked for that, so a case meets the same restarts
// whichever others are played with it.
func playTogether(t *testing.T, signal syscall.Signal, cases []*crossCase) {
	var playing sync.WaitGroup
	defer playing.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()

	var seats []*seat
	for _, c := range cases {
		place := &seat{ctx: ctx, requests: make(chan request), replies: make(chan *process)}
		seats = append(seats, place)
		playing.Go(func() {
			defer close(place.requests)
			t.Run(fmt.Sprint("case ", c.seed), func(t *testing.T) { play(t, c, place) })
		})
	}

	host := newStudy(t, classifier)
	var worker *process
	for {
		var step serviceStep
		var configs []string
		var waiting []*seat
		for _, place := range seats {
			if asked, isPlaying := <-place.requests; isPlaying {
				step = asked.step
				configs = append(configs, asked.config)
				waiting = append(waiting, place)
			}
		}

		switch {
		case waiting == nil:
			return
		case step == startService:
			host.write("config.yaml", fmt.Sprintf(
				"kafka: {brokers: [%s], session_timeout: 2s}\nhttp: {listen: ${LISTEN}}\nstudies: [%s]\n",
				strings.Join(host.brokers, ", "), strings.Join(configs, ", ")))
			worker = host.serve()
		case step == stopService && signal == syscall.SIGKILL:
			worker.kill()
		case step == stopService:
			worker.stop()
		}

		for _, place := range waiting {
			place.replies <- worker
		}
	}
}

// serviceStep is what a case asks of the service that it shares. Every case asks for them in this order, over and over.
type serviceStep int

const (
	startService serviceStep = iota
	waitForOthers
	stopService
)

type request struct {
	step   serviceStep
	config string // the case's study, as a YAML mapping
}

// seat is a case's line to playTogether.
type seat struct {
	ctx      context.Context // ends if the service has failed
	requests chan request
	replies  chan *process
}

// ask waits until a step has been taken, and returns the latest worker.
func (s *seat) ask(t *testing.T, asked request) *process {
	select {
	case s.requests <- asked:
	case <-s.ctx.Done():
	}
	select {
	case worker := <-s.replies:
		return worker
	case <-s.ctx.Done():
		t.Fatal("the service has failed")
		return nil
	}
}
