package stream

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/suffice-io/suffice/internal/web"
)

// listen starts the HTTP server, and returns its URL and what stops it.
func (s *service) listen() (string, func(), error) {
	token, err := s.config.HTTP.Reveal()
	if err != nil {
		return "", nil, err
	}
	secure, err := s.config.HTTP.TLS.Load()
	if err != nil {
		return "", nil, err
	}
	listener, err := net.Listen("tcp", s.config.HTTP.Listen)
	if err != nil {
		return "", nil, fmt.Errorf("cannot serve HTTP; change http.listen: %w", err)
	}
	url := "http://" + listener.Addr().String()
	if secure != nil {
		listener, url = tls.NewListener(listener, secure), "https://"+listener.Addr().String()
	}
	server := &http.Server{
		Handler: s.routes(token), MaxHeaderBytes: 64 << 10, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute,
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the HTTP server has failed", "error", err)
		}
	}()
	return url, func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	}, nil
}

func (s *service) routes(token string) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /", web.Handler())
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.metrics.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /-/healthy", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "healthy") })
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.unready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			fmt.Fprintln(w, "ready")
		}
	})
	const study, run = "/api/v1/studies/{study}", "/api/v1/studies/{study}/runs/{run}"
	mux.Handle("GET /api/v1/studies", endpoint(s.listStudies))
	mux.Handle("GET "+study+"/runs", s.ofStudy((*worker).listRuns))
	mux.Handle("GET "+run, s.ofStudy((*worker).showRun))
	mux.Handle("GET "+run+"/plan", s.ofStudy((*worker).showPlan))
	mux.Handle("GET "+run+"/result", s.ofStudy((*worker).showResult))
	mux.Handle("GET "+run+"/model", s.ofStudy((*worker).showModel))
	mux.Handle("GET "+run+"/predictions", s.ofStudy((*worker).showPredictions))
	post := s.guard(token, s.ofStudy((*worker).receive))
	mux.Handle("POST "+study+"/populations/{population}/observations", post)
	mux.Handle("POST "+study+"/queries", post)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// refusal is an error with an HTTP status.
type refusal struct {
	status  int
	Message string `json:"error"`
	Reason  string `json:"reason,omitempty"`
}

func (r *refusal) Error() string { return r.Message }

func refuse(status int, format string, args ...any) error {
	return &refusal{status: status, Message: fmt.Sprintf(format, args...)}
}

// endpoint answers with JSON: the value that it returns, which may be JSON already, or its error.
type endpoint func(*http.Request) (any, error)

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	value, err := e(r)
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		refused, ok := errors.AsType[*refusal](err)
		if !ok {
			refused = &refusal{status: http.StatusServiceUnavailable, Message: err.Error()}
		}
		if refused.status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		w.WriteHeader(refused.status)
		value = refused
	}
	// A failure to write means that the client has gone.
	if text, ready := value.([]byte); ready {
		_, _ = w.Write(text)
	} else {
		_ = json.NewEncoder(w).Encode(value)
	}
}

func (s *service) ofStudy(handle func(*worker, *http.Request) (any, error)) endpoint {
	return func(r *http.Request) (any, error) {
		for i, study := range s.config.Studies {
			if study.Name != r.PathValue("study") {
				continue
			}
			if w := s.workers[i].Load(); w != nil {
				return handle(w, r)
			}
			return nil, refuse(http.StatusServiceUnavailable, "study %q is being restored; try again", study.Name)
		}
		return nil, refuse(http.StatusNotFound, "there is no study %.100q", r.PathValue("study"))
	}
}
