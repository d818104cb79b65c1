package stream_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// quick is a study that its pilot is enough for.
const quick = "procedure: distance-classifier, delta: 100, pilot: 4, populations: [{name: pure}, {name: blended}]"

var quiet = slog.New(slog.DiscardHandler)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// service is a study on the embedded broker, in this process.
type service struct {
	t        *testing.T
	ctx      context.Context
	folder   string
	config   *stream.Config
	registry *prometheus.Registry
	random   *rand.Rand
	at       stream.Addresses
	stop     func()
}

// newService takes the inside of a study's YAML mapping.
func newService(t *testing.T, settings string) *service {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	s := &service{t: t, ctx: ctx, folder: t.TempDir(), registry: prometheus.NewRegistry(), random: rand.New(rand.NewPCG(1, 1))}
	s.configure(settings)
	return s
}

func (s *service) configure(settings string) {
	s.config = must(stream.ParseConfig(fmt.Appendf(nil, `{kafka: {embedded: {listen: "127.0.0.1:0", data_dir: %q}},
  http: {listen: "127.0.0.1:0"}, studies: [{name: s, %s}]}`, s.folder, settings)))
}

// start serves until stop is called or the test ends. It returns once the service is ready, or has failed.
func (s *service) start() error {
	ctx, cancel := context.WithCancel(s.ctx)
	ready := make(chan stream.Addresses, 1)
	ended := make(chan struct{})
	var err error
	go func() {
		defer close(ended)
		err = stream.Serve(ctx, s.config, stream.Options{Logger: quiet, Registerer: s.registry, Ready: func(at stream.Addresses) { ready <- at }})
	}()
	s.stop = func() {
		cancel()
		<-ended
	}
	s.t.Cleanup(s.stop)
	select {
	case s.at = <-ready:
		return nil
	case <-ended:
		return err
	}
}

// serve starts the service, and connects to it.
func (s *service) serve() *stream.Client {
	must(0, s.start())
	return s.connect(false)
}

func (s *service) connect(openEmbedded bool) *stream.Client {
	client := must(stream.Connect(s.ctx, s.config, stream.ClientOptions{Logger: quiet, OpenEmbedded: openEmbedded}))
	s.t.Cleanup(client.Close)
	return client
}

// put sends observations [from, to) of both populations.
func (s *service) put(client *stream.Client, run string, from, to int) procedures.Progress {
	for n := from; n < to; n++ {
		for _, population := range []string{"pure", "blended"} {
			must(0, client.Put(s.ctx, run, procedures.Observation{Population: population, ID: fmt.Sprint("n", n), Values: scan(s.random, population)}))
		}
	}
	return must(client.Progress(s.ctx, run))
}

// request returns a reply's status and body, as one text.
func (s *service) request(method, path, body string) string {
	response, err := http.DefaultClient.Do(must(http.NewRequestWithContext(s.ctx, method, s.at.URL+path, strings.NewReader(body))))
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	return fmt.Sprint(response.StatusCode, " ", string(must(io.ReadAll(response.Body))))
}

// awaitReply waits until a route's reply has a text. The server follows the journal by itself, so
// it may be a moment behind a client.
func (s *service) awaitReply(path, text string) {
	s.t.Helper()
	for !strings.Contains(s.request(http.MethodGet, path, ""), text) {
		select {
		case <-time.After(10 * time.Millisecond):
		case <-s.ctx.Done():
			s.t.Fatalf("%s never gave %s", path, text)
		}
	}
}

// gauge sums a gauge in the caller's registry.
func (s *service) gauge(name string) (sum float64) {
	for _, family := range must(s.registry.Gather()) {
		for _, series := range family.Metric {
			if family.GetName() == name {
				sum += series.GetGauge().GetValue()
			}
		}
	}
	return sum
}

func (s *service) wantIn(got any, parts ...string) {
	s.t.Helper()
	text := fmt.Sprint(got)
	for _, part := range parts {
		if !strings.Contains(text, part) {
			s.t.Errorf("want %q in %.500s", part, text)
		}
	}
}
