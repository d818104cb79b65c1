// Package metrics defines the service's Prometheus metrics.
//
// Only model_info has a label for the run, and it names few, so their number does not grow with the runs.
// Counters count only what has been committed. Gauges are read off the view at each scrape, for the shards
// that this worker owns, so they sum over workers.
package metrics

import (
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// These label values are served from the start, so that a rate sees a counter's first step.
var (
	fates = []procedures.Fate{
		procedures.Used, journal.FateRejected, procedures.Surplus, procedures.Repeated, procedures.Audited,
	}
	reasons = []string{
		procedures.ReasonBadKey, procedures.ReasonEmpty, procedures.ReasonFailed, procedures.ReasonHeldMemory,
		procedures.ReasonNoModel, procedures.ReasonNotFinite, procedures.ReasonTombstone, procedures.ReasonTooEarly,
		procedures.ReasonTooLarge, procedures.ReasonTooManyRuns, procedures.ReasonTransform,
		procedures.ReasonUnknownSchema, procedures.ReasonUnparseable, procedures.ReasonWrongLength,
		procedures.ReasonWrongNames, procedures.ReasonWrongPartition,
		procedures.ReasonNoGroup, procedures.ReasonTooManyGroups,
	}
)

// Metrics is a prometheus.Collector of all of a process's studies.
type Metrics struct {
	observations, rejected, predictions, unsure, far  *prometheus.CounterVec
	lost, rewinds, restarts, panics, dropped, retired *prometheus.CounterVec
	unknown, unusual, verdicts, requests, passed      *prometheus.CounterVec
	stopLatency, requestTime                          *prometheus.HistogramVec

	vectors []prometheus.Collector // those above
	gauges  map[string]*prometheus.Desc

	reloadWorked, reloadedAt prometheus.Gauge

	mu      sync.Mutex
	studies []*Study
}

// New returns metrics of no study yet.
func New() *Metrics {
	m := &Metrics{gauges: describeGauges()}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		options := prometheus.CounterOpts{Name: "suffice_" + name, Help: help}
		vector := prometheus.NewCounterVec(options, append([]string{"study"}, labels...))
		m.vectors = append(m.vectors, vector)
		return vector
	}

	m.observations = counter("observations_total", "Records of a population, by what became of them.", "population", "fate")
	m.passed = counter("passed_over_total", "Records of the observations' topic that are of none of the study's populations.", "reason")
	m.rejected = counter("rejected_total", "Observations and queries that were rejected, refused POSTs included.", "reason")
	m.predictions = counter("predictions_total", "Queries answered.", "label")
	m.unsure = counter("predictions_unsure_total", "Queries answered with no label, because more than one class was possible.")
	m.far = counter("predictions_far_total", "Queries answered that were like none of the classes.")
	m.unknown = counter("predictions_unknown_total", "Queries that a monitored classifier found like none of its classes.")
	m.unusual = counter("predictions_unusual_total", "Monitored queries whose p-value was low enough to count toward an alarm.")
	m.verdicts = counter("verdicts_total", "Runs that this worker has brought to a verdict.", "verdict")
	m.lost = counter("input_lost_records_total", "Records deleted from a topic before they were read.", "topic")
	m.rewinds = counter("input_rewinds_total", "Times that an input partition was found made again or cut back.", "topic")
	m.restarts = counter("restores_after_failure_total", "Times that work was dropped and restored after a failure.")
	m.panics = counter("faults_total",
		"Faults in suffice itself that were contained, each by ending one run or rejecting one record.")
	m.dropped = counter("dead_letters_dropped_total", "Rejected records that could not be copied to the rejected topic.")
	m.retired = counter("runs_removed_total", "Finished runs that were removed after the study's retain time.")

	m.stopLatency = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "suffice_stop_latency_seconds",
		Help:    "From fetching the observation that causes a stop to the stop's commit.",
		Buckets: prometheus.ExponentialBuckets(0.001, 2, 14),
	}, []string{"study"})
	m.vectors = append(m.vectors, m.stopLatency)

	m.describeProcess()
	return m
}

// Describe is part of prometheus.Collector.
func (m *Metrics) Describe(out chan<- *prometheus.Desc) {
	for _, vector := range m.vectors {
		vector.Describe(out)
	}
	for _, description := range m.gauges {
		out <- description
	}
}

// Collect is part of prometheus.Collector.
func (m *Metrics) Collect(out chan<- prometheus.Metric) {
	for _, vector := range m.vectors {
		vector.Collect(out)
	}

	m.mu.Lock()
	studies := slices.Clone(m.studies)
	m.mu.Unlock()
	for _, study := range studies {
		scrape{study: study.config, gauges: m.gauges, out: out}.collect(study.snapshot())
	}
}

// Study is the metrics of one study.
type Study struct {
	Unsure, Far, Restarts, Panics, DroppedLetters, Retired prometheus.Counter
	Unknown, Unusual                                       prometheus.Counter
	StopLatency                                            prometheus.Observer

	all      *Metrics
	config   *config.Study
	snapshot func() Snapshot
}

// Add begins a study's metrics. snapshot is called at each scrape.
func (m *Metrics) Add(study *config.Study, snapshot func() Snapshot) *Study {
	s := &Study{
		Unsure:         m.unsure.WithLabelValues(study.Name),
		Far:            m.far.WithLabelValues(study.Name),
		Unknown:        m.unknown.WithLabelValues(study.Name),
		Unusual:        m.unusual.WithLabelValues(study.Name),
		Restarts:       m.restarts.WithLabelValues(study.Name),
		Panics:         m.panics.WithLabelValues(study.Name),
		DroppedLetters: m.dropped.WithLabelValues(study.Name),
		Retired:        m.retired.WithLabelValues(study.Name),
		StopLatency:    m.stopLatency.WithLabelValues(study.Name),
		all:            m,
		config:         study,
		snapshot:       snapshot,
	}

	m.mu.Lock()
	m.studies = append(m.studies, s)
	m.mu.Unlock()

	for _, reason := range reasons {
		s.Rejected(reason)
	}
	for _, label := range labelsOf(study) {
		s.Predictions(label)
	}
	for _, verdict := range verdictsOf(study) {
		s.Verdicts(verdict)
	}
	s.PassedOver(OtherPopulation)
	s.PassedOver(NoPopulation)
	s.Lost(study.Topics.Queries)
	s.Rewinds(study.Topics.Queries)
	for i, source := range study.Sources {
		s.Lost(source.Topic)
		s.Rewinds(source.Topic)
		for _, fate := range fates {
			s.Observations(i, fate)
		}
	}
	return s
}

// Remove ends a study's metrics. Nothing may be counting in them any more.
func (s *Study) Remove() {
	m := s.all
	m.mu.Lock()
	m.studies = slices.DeleteFunc(m.studies, func(other *Study) bool { return other == s })
	m.mu.Unlock()

	type labelled interface{ DeletePartialMatch(prometheus.Labels) int }
	for _, collector := range m.vectors {
		if vector, hasLabels := collector.(labelled); hasLabels {
			vector.DeletePartialMatch(prometheus.Labels{"study": s.config.Name})
		}
	}
}

// labelsOf returns the labels that a study's answers can have.
func labelsOf(study *config.Study) []string {
	info, _ := procedures.Describe(study.Procedure) // the config has been checked
	switch {
	case info.Labels != nil:
		return info.Labels
	case study.Unsure != 0:
		return append(study.PopulationNames(), "")
	}
	return study.PopulationNames()
}

// Observations counts the records of a population, known by its place, that met a fate.
func (s *Study) Observations(population int, fate procedures.Fate) prometheus.Counter {
	return s.all.observations.WithLabelValues(s.config.Name, s.config.Sources[population].Name, string(fate))
}

// The reasons for which a record is passed over.
const (
	OtherPopulation = "other_population"
	NoPopulation    = "no_population"
)

// PassedOver counts the records of a shared topic that were not for the study.
func (s *Study) PassedOver(reason string) prometheus.Counter {
	return s.all.passed.WithLabelValues(s.config.Name, reason)
}

// Rejected counts the records that were rejected for a reason.
func (s *Study) Rejected(reason string) prometheus.Counter {
	return s.all.rejected.WithLabelValues(s.config.Name, reason)
}

// Predictions counts the answers with a label.
func (s *Study) Predictions(label string) prometheus.Counter {
	return s.all.predictions.WithLabelValues(s.config.Name, label)
}

// Verdicts counts the runs that have ended in a verdict, or in another of its kind.
func (s *Study) Verdicts(verdict string) prometheus.Counter {
	return s.all.verdicts.WithLabelValues(s.config.Name, view.KindOfVerdict(verdict))
}

// Lost counts the records that were deleted from a topic unread.
func (s *Study) Lost(topic string) prometheus.Counter {
	return s.all.lost.WithLabelValues(s.config.Name, topic)
}

// Rewinds counts the times that a topic was found made again or cut back.
func (s *Study) Rewinds(topic string) prometheus.Counter {
	return s.all.rewinds.WithLabelValues(s.config.Name, topic)
}
