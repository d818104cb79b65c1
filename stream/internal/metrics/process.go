package metrics

import (
	"net/http"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/suffice-io/suffice/internal/release"
)

// describeProcess makes the metrics that belong to no study.
func (m *Metrics) describeProcess() {
	build := prometheus.NewGauge(prometheus.GaugeOpts{
		Name:        "suffice_build_info",
		Help:        "Always 1. Its labels say which release this is.",
		ConstLabels: prometheus.Labels{"version": release.Version(), "goversion": runtime.Version()},
	})
	build.Set(1)
	m.requests = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "suffice_http_requests_total",
		Help: "HTTP requests that were answered.",
	}, []string{"route", "code"})
	m.requestTime = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "suffice_http_request_duration_seconds",
		Help:    "The time taken to answer an HTTP request, with any wait that it asked for.",
		Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
	}, []string{"route"})

	m.reloadWorked = prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "suffice_config_last_reload_successful",
		Help: "0 if the last reload of the config was refused, and otherwise 1.",
	})
	m.reloadedAt = prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "suffice_config_last_reload_success_timestamp_seconds",
		Help: "When the config was last taken up, at the start or by a reload.",
	})
	m.NoteReload(nil)

	m.vectors = append(m.vectors, build, m.requests, m.requestTime, m.reloadWorked, m.reloadedAt)
}

// NoteReload shows how a reload of the config has ended.
func (m *Metrics) NoteReload(err error) {
	m.reloadWorked.Set(oneIf(err == nil))
	if err == nil {
		m.reloadedAt.SetToCurrentTime()
	}
}

// Requests counts and times the requests of a route. The route is a pattern, and so holds no user's text.
func (m *Metrics) Requests(route string, handler http.Handler) http.Handler {
	labels := prometheus.Labels{"route": route}
	counted := promhttp.InstrumentHandlerCounter(m.requests.MustCurryWith(labels), handler)
	return promhttp.InstrumentHandlerDuration(m.requestTime.MustCurryWith(labels), counted)
}
