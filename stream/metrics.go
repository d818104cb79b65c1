package stream

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// metrics have no label for the run, so that their number does not grow with the runs. Gauges are
// read off the view at each scrape, for the shards that this worker owns: they sum over workers.
type metrics struct {
	service  *service
	registry *prometheus.Registry

	observations, rejected, predictions, unsure, far, lost, rewinds, restarts *prometheus.CounterVec
	stopLatency                                                               *prometheus.HistogramVec
	gauges                                                                    map[string]*prometheus.Desc
}

// Counters start at zero, so that a rate sees their first step.
var (
	fates   = []string{"used", "surplus", "repeated", "rejected", "audited"}
	reasons = []string{
		"bad_key", "empty", "held_memory", "no_model", "not_finite", "tombstone", "too_early", "too_large", "too_many_runs",
		"transform", "unknown_schema", "unparseable", "wrong_length", "wrong_names", "wrong_partition",
	}
	warningCodes = []string{"spiked", "serial", "optimistic", "underpowered", "heavy_tails", "outlier", "drift", "delta_large", "input_lost"}
	outcomes     = []procedures.Outcome{
		procedures.Complete, procedures.OverBudget, procedures.NotSeparated, procedures.Degenerate, procedures.Unreachable, procedures.Expired,
	}
)

func newMetrics(s *service) *metrics {
	m := &metrics{service: s, registry: prometheus.NewRegistry(), gauges: map[string]*prometheus.Desc{}}
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		vector := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "suffice_" + name, Help: help}, append([]string{"study"}, labels...))
		m.registry.MustRegister(vector)
		return vector
	}
	gauge := func(name, help string, labels ...string) {
		m.gauges[name] = prometheus.NewDesc("suffice_"+name, help, append([]string{"study"}, labels...), nil)
	}
	m.observations = counter("observations_total", "Records of a population, by what became of them.", "population", "fate")
	m.rejected = counter("rejected_total", "Observations and queries sent to the rejected topic.", "reason")
	m.predictions = counter("predictions_total", "Queries answered.", "label")
	m.unsure = counter("predictions_unsure_total", "Queries answered with no label, because more than one class was possible.")
	m.far = counter("predictions_far_total", "Queries answered that were like none of the classes.")
	m.lost = counter("input_lost_records_total", "Records deleted from a topic before they were read.", "topic")
	m.rewinds = counter("input_rewinds_total", "Times that an input partition was found made again or cut back.", "topic")
	m.restarts = counter("restores_after_failure_total", "Times that work was dropped and restored after a failure.")
	m.stopLatency = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "suffice_stop_latency_seconds", Help: "From fetching the observation that causes a stop to the stop's commit.",
		Buckets: prometheus.ExponentialBuckets(0.001, 2, 14),
	}, []string{"study"})
	gauge("ready", "1 if this worker has restored its part of the study.")
	gauge("units", "Shards and query partitions that this worker owns.")
	gauge("lag_records", "Offsets that are committed and not yet dealt with.", "role", "topic", "partition")
	gauge("observations_collected", "Observations used so far; with keyed runs, by the open ones together.", "population")
	gauge("observations_required", "Observations that the pilot or the plan asks for; with keyed runs, of the open ones together.", "population")
	gauge("observations_held", "Observations that came ahead of their plan and wait for it.", "population")
	gauge("stopped_runs", "Runs in which the population has been told to stop.", "population")
	gauge("runs", "Runs in each stage.", "stage")
	gauge("results", "Finished runs, by outcome.", "outcome")
	gauge("warnings", "Runs that carry a warning.", "code")
	gauge("split_runs", "Keyed runs whose records are in more than one partition.")
	gauge("run_idle_seconds", "The longest that any open run has gone without an observation.")
	gauge("estimate", "A single run's estimates: trace_sq and delta by population, and the numbers of its result.", "population", "name")
	gauge("audit_checked", "Labelled observations that the audit has scored.", "population")
	gauge("audit_unsure", "Those of them on which the model was unsure, which are not errors.", "population")
	gauge("audit_error_ratio", "The audited error, its bounds and its promise; with keyed runs, of the run with the highest lower bound.", "population", "value")
	gauge("audit_verdicts", "Runs whose audit of the class stands at a verdict.", "population", "verdict")
	m.registry.MustRegister(m, m.stopLatency, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	for _, study := range s.config.Studies {
		m.restarts.WithLabelValues(study.Name)
		m.unsure.WithLabelValues(study.Name)
		m.far.WithLabelValues(study.Name)
		m.stopLatency.WithLabelValues(study.Name)
		for _, reason := range reasons {
			m.rejected.WithLabelValues(study.Name, reason)
		}
		topics, labels := []string{study.Topics.Queries}, study.PopulationNames()
		for _, source := range study.Sources {
			topics = append(topics, source.Topic)
			for _, fate := range fates {
				m.observations.WithLabelValues(study.Name, source.Name, fate)
			}
		}
		if info, _ := procedures.Describe(study.Procedure); info.Kind == procedures.Region {
			labels = []string{"inside", "outside"}
		}
		if study.Unsure != 0 {
			labels = append(labels, "")
		}
		for _, label := range labels {
			m.predictions.WithLabelValues(study.Name, label)
		}
		for _, topic := range topics {
			m.lost.WithLabelValues(study.Name, topic)
			m.rewinds.WithLabelValues(study.Name, topic)
		}
	}
	return m
}

// Describe is part of prometheus.Collector.
func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, description := range m.gauges {
		out <- description
	}
}

// setter reports one gauge of a study.
type setter func(name string, value float64, labels ...string)

// Collect is part of prometheus.Collector.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for i, study := range m.service.config.Studies {
		set := func(name string, value float64, labels ...string) {
			out <- prometheus.MustNewConstMetric(m.gauges[name], prometheus.GaugeValue, value, append([]string{study.Name}, labels...)...)
		}
		if w := m.service.workers[i].Load(); w == nil {
			set("ready", 0)
		} else {
			w.collect(set)
		}
	}
}

func countOf[T any](items []T, is func(T) bool) (n float64) {
	for _, item := range items {
		if is(item) {
			n++
		}
	}
	return n
}

func (w *worker) collect(set setter) {
	units, ready := w.owned()
	set("ready", countOf([]bool{ready}, func(b bool) bool { return b }))
	set("units", float64(len(units)))
	lags := map[kafka.Partition]int64{}
	for f := range w.feeds.Range {
		lags[f.(*feed).Partition] = f.(*feed).lag()
	}
	for p, lag := range lags {
		role := "observations"
		if p.Topic == w.study.Topics.Queries {
			role = "queries"
		}
		set("lag_records", float64(lag), role, p.Topic, strconv.Itoa(int(p.Index)))
	}
	if !slices.ContainsFunc(units, func(p kafka.Partition) bool { return p.Topic == w.study.Topics.Journal }) {
		return
	}
	runs := slices.DeleteFunc(w.view.all(), func(r sighting) bool { return !slices.Contains(units, w.partition(w.study.Topics.Journal, r.shard)) })
	for _, stage := range []string{"pilot", "sampling", "done"} {
		set("runs", countOf(runs, func(r sighting) bool { return r.Status.Progress.Stage == stage }), stage)
	}
	for _, outcome := range outcomes {
		set("results", countOf(runs, func(r sighting) bool { return r.Status.Progress.Outcome == outcome }), string(outcome))
	}
	set("split_runs", countOf(runs, func(r sighting) bool { return r.split }))
	warnings, idle := map[string]float64{}, 0.0
	for _, code := range warningCodes {
		warnings[code] = 0
	}
	var progress []procedures.Progress
	for _, r := range runs {
		for _, warning := range withLoss(r.Status.Warnings, r.Status.Loss) {
			warnings[warning.Code]++
		}
		if progress = append(progress, r.Status.Progress); r.Status.Progress.Outcome == "" {
			idle = max(idle, time.Since(r.Status.Updated).Seconds())
		}
		for name, value := range r.Status.Figures {
			if !w.study.ByKey() {
				set("estimate", value, "", name)
			}
		}
	}
	for code, n := range warnings {
		set("warnings", n, code)
	}
	set("run_idle_seconds", idle)
	if !w.study.ByKey() && len(progress) == 0 {
		progress = append(progress, w.view.progress(singleRun))
	}
	for i, source := range w.study.Sources {
		w.collectPopulation(func(name string, value float64, labels ...string) {
			set(name, value, append([]string{source.Name}, labels...)...)
		}, i, progress)
	}
}

func (w *worker) collectPopulation(set setter, i int, runs []procedures.Progress) {
	var sum procedures.Tally
	var audits []*procedures.Audit
	checked, unsure := 0, 0
	for _, run := range runs {
		tally := run.Populations[i]
		if run.Outcome == "" || !w.study.ByKey() {
			sum.Collected, sum.Required, sum.Held = sum.Collected+tally.Collected, sum.Required+tally.Required, sum.Held+tally.Held
		}
		if tally.Audit != nil {
			audits, checked = append(audits, tally.Audit), checked+tally.Audit.Checked
			unsure += tally.Audit.Unsure
		}
		for name, value := range map[string]float64{"trace_sq": tally.TraceSq, "delta": tally.Delta} {
			if !w.study.ByKey() && value != 0 {
				set("estimate", value, name)
			}
		}
	}
	set("observations_collected", float64(sum.Collected))
	set("observations_required", float64(sum.Required))
	set("observations_held", float64(sum.Held))
	set("stopped_runs", countOf(runs, func(run procedures.Progress) bool { return run.Populations[i].Stopped }))
	set("audit_checked", float64(checked))
	set("audit_unsure", float64(unsure))
	for _, verdict := range []string{"confirmed", "violated"} {
		set("audit_verdicts", countOf(audits, func(a *procedures.Audit) bool { return a.Verdict == verdict }), verdict)
	}
	if len(audits) > 0 {
		worst := slices.MaxFunc(audits, func(a, b *procedures.Audit) int { return cmp.Compare(a.Lower, b.Lower) })
		for name, value := range map[string]float64{"observed": float64(worst.Errors) / float64(worst.Checked), "lower": worst.Lower, "upper": worst.Upper, "promised": worst.Promised} {
			set("audit_error_ratio", value, name)
		}
	}
}
