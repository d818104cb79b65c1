// Package httpapi serves the page, the metrics and the API, which page/openapi.json describes.
package httpapi

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Service is what the server shows.
type Service struct {
	Config   *config.Config
	Registry *codec.Registry
	Metrics  prometheus.Gatherer
	Log      *slog.Logger
	// Count adds a route's requests to the metrics.
	Count func(route string, handler http.Handler) http.Handler
	// Studies returns the studies as they are now. Those of Config are only the ones that the service began with.
	Studies func() []Supervisor
	// Unready says why the service should be sent no requests, or is nil.
	Unready func() error
	// Reload reads the config again. It is nil if the service cannot.
	Reload func(context.Context) (Reloaded, error)

	bodies, edits slots
}

// Supervisor is one of the service's studies, whether or not it is being served.
type Supervisor interface {
	Study() *config.Study
	// Served returns the study, or says why it is not being served.
	Served() (*Study, error)
	// Unready says what is not yet restored, or is nil.
	Unready() error
	// HeldUp returns whatever is holding the study up.
	HeldUp() []holdup.Holdup
}

// Study is a study that a worker is serving.
type Study struct {
	Topics  *topics.Set
	View    *view.View
	Client  *kafka.Client
	Writing commit.Env
}

// history returns a reader of the study's runs.
func (s Service) history(study *Study) history.Reader {
	return history.Reader{
		Cluster:  study.Client,
		Topics:   study.Topics,
		View:     study.View,
		Registry: s.Registry,
		Limits:   s.Config.Limits,
	}
}

// Server is a running HTTP server.
type Server struct {
	URL  string
	http *http.Server
}

// Start listens, and serves in the background until Close.
func Start(service Service) (*Server, error) {
	settings := service.Config.HTTP
	if _, err := settings.Reveal(); err != nil {
		return nil, err
	}
	if _, err := settings.RevealRead(); err != nil {
		return nil, err
	}

	readingNeedsToken := settings.ReadToken != "" || settings.ReadTokenFile != ""
	if len(settings.AllowedHosts) == 0 && !readingNeedsToken {
		service.Log.Warn("a web page could read the results by pointing a name of its own at this server; " +
			"set http.allowed_hosts to the names that it is reached by, such as [localhost]")
	}

	secure, err := settings.TLS.Load()
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP; change http.listen: %w", err)
	}
	scheme := "http://"
	if secure != nil {
		listener = tls.NewListener(listener, renewing(settings.TLS, secure))
		scheme = "https://"
	}

	server := &http.Server{
		Handler:           service.routes(),
		ErrorLog:          slog.NewLogLogger(service.Log.Handler(), slog.LevelDebug),
		MaxHeaderBytes:    64 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       2 * time.Minute,
	}
	go func() {
		err := server.Serve(listener)
		if !errors.Is(err, http.ErrServerClosed) {
			service.Log.Error("the HTTP server has failed", "error", err)
		}
	}()
	return &Server{URL: scheme + listener.Addr().String(), http: server}, nil
}

// renewing reads the certificate for each new connection, so that a renewed one needs no restart.
// While the files are half replaced, it keeps to the last pair that it could read.
func renewing(files *config.KeyPair, first *tls.Config) *tls.Config {
	var last atomic.Pointer[tls.Config]
	last.Store(first)

	latest := func(*tls.ClientHelloInfo) (*tls.Config, error) {
		if fresh, err := files.Load(); err == nil {
			last.Store(fresh)
		}
		return last.Load(), nil
	}
	return &tls.Config{MinVersion: first.MinVersion, GetConfigForClient: latest}
}

// Close gives the requests that are under way a second to finish.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if err := s.http.Shutdown(ctx); err != nil {
		s.http.Close()
	}
}

func (s Service) routes() http.Handler {
	const (
		study = "/api/v1/studies/{study}"
		run   = study + "/runs/{run}"
	)
	s.bodies = make(slots, postsAtOnce)
	s.edits = make(slots, 1)
	mux := http.NewServeMux()
	handle := func(route string, handler http.Handler) {
		mux.Handle(route, s.Count(route, admit(s.Config.HTTP, handler)))
	}

	handle("GET /", pageHandler())
	handle("GET /metrics", promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{}))
	// A probe has no token, and may use any name.
	mux.HandleFunc("GET /-/healthy", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "healthy") })
	mux.HandleFunc("GET /-/ready", s.showReady)
	handle("POST /-/reload", guard(s.Config.HTTP, s.reload))

	handle("GET /api/v1/schemas/events", endpoint(showEventSchema))
	handle("GET /api/v1/schemas/config", endpoint(showConfigSchema))
	handle("GET /api/v1/studies", endpoint(s.listStudies))
	handle("GET "+study+"/runs", s.ofStudy(listRuns))
	handle("GET "+study+"/runs.csv", s.ofStudy(tabulateRuns))
	handle("GET "+run, s.ofStudy(showRun))
	handle("GET "+run+"/plan", s.ofStudy(showPlan))
	handle("GET "+run+"/result", s.ofStudy(showResult))
	handle("GET "+run+"/model", s.ofStudy(showModel))
	handle("GET "+run+"/models", s.ofStudy(listModels))
	handle("GET "+run+"/predictions", s.ofStudy(showPredictions))
	handle("GET "+run+"/observations", s.ofStudy(newPlotter(s).show))
	handle("GET "+run+"/report", s.ofStudy(newReporter(s).show))
	handle("GET "+run+"/axis", s.ofStudy(newAxisFinder(s).show))
	handle("GET "+study+"/rejected-queries", s.ofStudy(newLetterReader().show))
	variables := newTabulator(s)
	handle("GET "+run+"/variables", s.ofStudy(variables.show))
	handle("GET "+run+"/variables.csv", s.ofStudy(variables.showCSV))

	handle("POST "+study+"/populations/{population}/observations",
		guard(s.Config.HTTP, s.ofStudy(s.receiveObservation)))
	handle("POST "+study+"/queries", guard(s.Config.HTTP, s.ofStudy(s.receiveQuery)))
	handle("POST "+run+"/explain", guard(s.Config.HTTP, s.ofStudy(s.explainQuery)))
	handle("POST "+run+"/revise", guard(s.Config.HTTP, s.ofStudy(s.revise)))
	handle("POST "+run+"/retrain", guard(s.Config.HTTP, s.ofStudy(s.retrain)))
	handle("POST "+run+"/promote", guard(s.Config.HTTP, s.ofStudy(s.promote)))

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy",
			"default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// showReady gives its reasons only to those who may read.
func (s Service) showReady(w http.ResponseWriter, r *http.Request) {
	mayRead := checkReader(s.Config.HTTP, r) == nil
	if err := s.Unready(); err != nil {
		reason := "not ready"
		if mayRead {
			reason = err.Error()
		}
		http.Error(w, reason, http.StatusServiceUnavailable)
		return
	}

	// A study that is held up does not make the worker unready, since that would hide its API.
	fmt.Fprintln(w, "ready")
	if !mayRead {
		return
	}
	for _, supervisor := range s.Studies() {
		if err := supervisor.Unready(); err != nil {
			fmt.Fprintf(w, "but %v\n", err)
		}
		for _, h := range supervisor.HeldUp() {
			fmt.Fprintf(w, "but in study %q, %s is held up: %q\n", supervisor.Study().Name, h.What, h.Detail)
		}
	}
}

// ofStudy finds the study that a request's path names.
func (s Service) ofStudy(handle func(*Study, *http.Request) (any, error)) endpoint {
	return func(r *http.Request) (any, error) {
		name := r.PathValue("study")
		// No URL can have . or .. as a part of its path, so a key may be given as a parameter.
		if key := r.URL.Query().Get("run"); key != "" && r.PathValue("run") == "-" {
			r.SetPathValue("run", key)
		}

		for _, supervisor := range s.Studies() {
			if supervisor.Study().Name != name {
				continue
			}
			study, err := supervisor.Served()
			if err != nil {
				return nil, refuse(http.StatusServiceUnavailable, "%v", err)
			}
			return handle(study, r)
		}
		return nil, refuse(http.StatusNotFound, "there is no study %.100q", name)
	}
}
