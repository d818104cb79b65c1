package metrics

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Snapshot is one worker's part in a study, at the moment of a scrape.
type Snapshot struct {
	HeldUp []holdup.Holdup
	// Serving is false while no worker has read the study's topics, and the rest is then unset.
	Serving bool
	Ready   bool
	Units   int
	Lags    map[kafka.Partition]int64
	// Totals are those of the worker's shards, if it has any shard.
	HasShard bool
	Totals   view.Totals
	// Single is where a study's only run stands, even if it has not begun. It is nil for keyed runs.
	Single *journal.Status
	Models []Model // of the worker's shards
	// Alarms counts the feeds that are in alarm in the worker's query partitions. Level is their highest count.
	Alarms, Level int
}

// Model names a model that serves a run, or is waiting to.
type Model struct{ Run, ID, State string }

// These label values are served even while no run has them.
var (
	stages       = []string{"pilot", "sampling", "done"}
	verdicts     = []string{"confirmed", "violated"}
	warningCodes = []string{
		procedures.WarningSpiked, procedures.WarningSerial, procedures.WarningDrift, procedures.WarningOutlier,
		procedures.WarningHeavyTails, procedures.WarningOptimistic, procedures.WarningUnderpowered,
		procedures.WarningDeltaLarge, procedures.WarningInputLost, procedures.WarningInputCompacted,
		procedures.WarningRevised, procedures.WarningRepeatedID, procedures.WarningLevel,
		procedures.WarningEqualValues, procedures.WarningSharedIDs, procedures.WarningGroupsIgnored, procedures.WarningGroupShared,
		procedures.WarningGroupMeans, procedures.WarningFewGroups, procedures.WarningUnpaired, procedures.WarningAverageOrder,
		procedures.WarningOutputCompacted, procedures.WarningOldRecords,
		procedures.WarningSmallReference,
		procedures.WarningNoGroups, procedures.WarningDeltaSmall, procedures.WarningSpread,
	}
)

func describeGauges() map[string]*prometheus.Desc {
	gauges := map[string]*prometheus.Desc{}
	gauge := func(name, help string, labels ...string) {
		gauges[name] = prometheus.NewDesc("suffice_"+name, help, append([]string{"study"}, labels...), nil)
	}

	gauge("ready", "1 if this worker has restored its part of the study.")
	gauge("held_up_seconds", "The longest that anything of the study has been held up on this worker.", "cause")
	gauge("units", "Shards and query partitions that this worker owns.")
	gauge("lag_records", "Offsets that are committed and not yet dealt with.", "role", "topic", "partition")

	gauge("observations_collected", "Observations used so far; with keyed runs, by the open ones together.", "population")
	gauge("observations_required",
		"Observations that the pilot or the plan asks for; with keyed runs, of the open ones together.", "population")
	gauge("observations_held", "Observations that came ahead of their plan and wait for it.", "population")
	gauge("stopped_runs", "Runs in which the population has been told to stop.", "population")

	gauge("runs", "Runs in each stage.", "stage")
	gauge("results", "Finished runs, by outcome.", "outcome")
	gauge("verdicts", "Finished runs, by verdict.", "verdict")
	gauge("verdict_age_seconds", "How long ago a run last ended in a verdict.", "verdict")
	gauge("warnings", "Runs that carry a warning.", "code")
	gauge("split_runs", "Keyed runs whose records are in more than one partition.")
	gauge("run_idle_seconds", "The longest that any open run with no serving model has gone without an observation.")
	gauge("estimate", "A single run's estimates: trace_sq and delta by population, and the numbers of its result.",
		"population", "name")

	gauge("audit_checked", "Labelled observations that the audit has scored.", "population")
	gauge("audit_unsure", "Those of them on which the model was unsure, which are not errors.", "population")
	gauge("audit_error_ratio",
		"The audited error, its bounds and its promise; with keyed runs, of the run with the highest lower bound.",
		"population", "value")
	gauge("audit_verdicts", "Runs whose audit of the class stands at a verdict.", "population", "verdict")

	gauge("model_info", "1 for the model that serves a run, and for one that is waiting to.", "run", "model_id", "state")
	gauge("alarms", "Monitored feeds that are in alarm; each run has one in each partition of the queries.")
	gauge("monitor_level", "The highest count of any monitored feed. The alarm begins at 6, and ends at 0.")
	return gauges
}

// scrape reports one study's gauges.
type scrape struct {
	study  *config.Study
	gauges map[string]*prometheus.Desc
	out    chan<- prometheus.Metric
}

func (s scrape) set(name string, value float64, labels ...string) {
	labels = append([]string{s.study.Name}, labels...)
	s.out <- prometheus.MustNewConstMetric(s.gauges[name], prometheus.GaugeValue, value, labels...)
}

// setEach reports a count for each value of a gauge's last label.
func (s scrape) setEach(name string, values []string, counts map[string]int, labels ...string) {
	for _, value := range values {
		s.set(name, float64(counts[value]), append(labels, value)...)
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (s scrape) collect(snapshot Snapshot) {
	s.set("ready", oneIf(snapshot.Ready))
	longest := map[string]int{}
	for _, h := range snapshot.HeldUp {
		longest[h.Cause] = max(longest[h.Cause], int(time.Since(h.Since).Seconds()))
	}
	s.setEach("held_up_seconds", holdup.Causes, longest)
	if !snapshot.Serving {
		return
	}

	s.set("units", float64(snapshot.Units))
	for p, lag := range snapshot.Lags {
		role := "observations"
		if p.Topic == s.study.Topics.Queries {
			role = "queries"
		}
		s.set("lag_records", float64(lag), role, p.Topic, strconv.Itoa(int(p.Index)))
	}
	s.set("alarms", float64(snapshot.Alarms))
	s.set("monitor_level", float64(snapshot.Level))
	if !snapshot.HasShard {
		return
	}

	for _, model := range snapshot.Models {
		s.set("model_info", 1, model.Run, model.ID, model.State)
	}

	totals := snapshot.Totals
	s.setEach("runs", stages, totals.Stages)
	s.setEach("results", view.Outcomes, totals.Outcomes)
	s.collectVerdicts(totals)
	s.setEach("warnings", warningCodes, totals.Warnings)
	s.set("split_runs", float64(totals.Split))
	idle := time.Since(cmp.Or(totals.OldestUpdate, time.Now()))
	s.set("run_idle_seconds", idle.Truncate(time.Millisecond).Seconds())

	for i, source := range s.study.Sources {
		sums := totals.Populations[i]
		if single := snapshot.Single; single != nil {
			tally := single.Progress.Populations[i]
			sums.Collected = tally.Collected
			sums.Required = tally.Required
			sums.Held = tally.Held
		}
		s.collectPopulation(source.Name, sums)
	}
	if snapshot.Single != nil {
		s.collectEstimates(snapshot.Single)
	}
}

func (s scrape) collectVerdicts(totals view.Totals) {
	kinds := slices.AppendSeq(verdictsOf(s.study), maps.Keys(totals.Verdicts))
	slices.Sort(kinds)
	s.setEach("verdicts", slices.Compact(kinds), totals.Verdicts)

	for kind, at := range totals.LastVerdicts {
		s.set("verdict_age_seconds", max(0, time.Since(at).Truncate(time.Second).Seconds()), kind)
	}
}

// verdictsOf returns those that are served even while no run has them.
func verdictsOf(study *config.Study) []string {
	if study.Procedure != procedures.LotRelease {
		return nil
	}
	return []string{procedures.VerdictConforms, procedures.VerdictDiffers, procedures.VerdictUndecided}
}

func (s scrape) collectPopulation(population string, sums view.PopulationTotals) {
	s.set("observations_collected", float64(sums.Collected), population)
	s.set("observations_required", float64(sums.Required), population)
	s.set("observations_held", float64(sums.Held), population)
	s.set("stopped_runs", float64(sums.Stopped), population)
	s.set("audit_checked", float64(sums.Checked), population)
	s.set("audit_unsure", float64(sums.Unsure), population)
	s.setEach("audit_verdicts", verdicts, sums.Verdicts, population)
	if worst := sums.WorstAudit; worst != nil {
		s.set("audit_error_ratio", float64(worst.Errors)/float64(worst.Checked), population, "observed")
		s.set("audit_error_ratio", worst.Lower, population, "lower")
		s.set("audit_error_ratio", worst.Upper, population, "upper")
		s.set("audit_error_ratio", worst.Promised, population, "promised")
	}
}

func (s scrape) collectEstimates(status *journal.Status) {
	for name, value := range status.Figures {
		s.set("estimate", value, "", name)
	}
	for _, tally := range status.Progress.Populations {
		if tally.TraceSq != 0 {
			s.set("estimate", tally.TraceSq, tally.Name, "trace_sq")
		}
		if tally.Delta != 0 {
			s.set("estimate", tally.Delta, tally.Name, "delta")
		}
	}
}
