package worker

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/reference"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
	"github.com/suffice-io/suffice/stream/internal/wait"
)

const (
	monitorEvery = 2 * time.Second
	// settingsEvery is how many of those rounds pass between two looks at the topics' settings.
	settingsEvery = 10
)

// monitor watches for topics that vanish, grow or change and for runs that are split, and shows the group's
// lag to Kafka's own tools.
func (w *Worker) monitor(ctx context.Context) error {
	var reported map[kafka.Partition]int64
	var lastWarnings, warned []procedures.Warning
	knownSplit := map[string]bool{}
	for round := 1; wait.For(ctx, monitorEvery); round++ {
		w.reporter.Summarize()
		if err := w.Topics.Changed(ctx, w.Client); err != nil {
			return err
		}
		if round%settingsEvery == 0 {
			if err := w.Topics.Reconfigured(ctx, w.Client); err != nil {
				return err
			}
		}

		for _, run := range w.View.SplitRuns() {
			if !knownSplit[run.Name] {
				knownSplit[run.Name] = true
				w.log.Error("a run's records are in more than one partition, so it cannot finish; "+shard.SplitCure,
					"run", run.Name)
			}
		}

		// A warning that does not outlast one round was only of the beginning of a backlog.
		warnings := w.View.StudyWarnings()
		if slices.Equal(warnings, lastWarnings) && !slices.Equal(warnings, warned) {
			warned = warnings
			for _, warning := range warnings {
				w.log.Warn(warning.Message, "warning", warning.Code)
			}
		}
		lastWarnings = warnings

		offsets := w.offsets()
		if len(offsets) == 0 || maps.Equal(offsets, reported) {
			continue
		}
		if err := w.member.Report(ctx, offsets); err == nil {
			reported = offsets
		}
	}
	return ctx.Err()
}

// watchReference has the reference ready before a lot needs it, and shows one that cannot be used before any is measured.
func (w *Worker) watchReference(ctx context.Context) error {
	const what = "the reference of new lots"
	defer w.board.Clear(what)

	for {
		patient, cancel := context.WithTimeout(ctx, time.Minute)
		_, err := w.reference.Current(patient, time.Now())
		cancel()
		if errors.Is(err, reference.ErrUnusable) {
			w.board.Set(what, holdup.Setup, err)
		} else {
			w.board.Clear(what)
		}

		if !wait.For(ctx, monitorEvery) {
			return ctx.Err()
		}
	}
}

// snapshot returns what the gauges show.
func (w *Worker) snapshot() metrics.Snapshot {
	units, ready := w.owned()
	snapshot := metrics.Snapshot{
		Serving: true,
		Ready:   ready,
		Units:   len(units),
		Lags:    w.lags(),
	}

	var shards []int32
	for _, p := range units {
		if w.isShard(p) {
			shards = append(shards, p.Index)
		} else {
			w.addFeeds(&snapshot, p)
		}
	}
	snapshot.HasShard = shards != nil
	snapshot.Totals = w.View.Totals(shards)
	snapshot.Models = w.modelsIn(shards)

	if w.Topics.Study.ByKey() {
		return snapshot
	}
	snapshot.Single = &journal.Status{Progress: w.View.Progress(input.SingleRun)}
	if run, found := w.View.Find(input.SingleRun); found {
		snapshot.Single = run.Status
	}
	return snapshot
}

// addFeeds adds the monitor's counts in one partition of the queries.
func (w *Worker) addFeeds(snapshot *metrics.Snapshot, queries kafka.Partition) {
	for name, feed := range w.View.Feeds(queries) {
		run, found := w.View.Find(name)
		if !found || !feed.IsOf(run.Status) {
			continue
		}
		snapshot.Level = max(snapshot.Level, feed.Level)
		if feed.Alarm {
			snapshot.Alarms++
		}
	}
}

// modelsIn names the models of a single run. Keyed runs may be countless, so it names only those of
// the latest runs that have been retrained or given a model. Any with a waiting model come first, for the alert.
func (w *Worker) modelsIn(shards []int32) (named []metrics.Model) {
	const mostRuns = 100
	runs := w.View.ManagedRuns()
	if single, found := w.View.Find(input.SingleRun); found && !w.Topics.Study.ByKey() {
		runs = []view.Run{single}
	}
	runs = slices.DeleteFunc(runs, func(run view.Run) bool { return !slices.Contains(shards, run.Shard) })
	slices.SortFunc(runs, waitingThenLatest)

	// Only the model of an earlier release has to be fetched, and that only once.
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for _, run := range runs[:min(len(runs), mostRuns)] {
		models, err := w.View.Models(ctx, run)
		if err != nil {
			continue
		}
		for state, id := range map[string]string{"serving": models.Serving, "waiting": models.Waiting} {
			if id != "" {
				named = append(named, metrics.Model{Run: run.Name, ID: id, State: state})
			}
		}
	}
	return named
}

func waitingThenLatest(a, b view.Run) int {
	isWaiting := func(run view.Run) bool { return run.Status.Models != nil && run.Status.Models.Waiting != "" }
	switch {
	case isWaiting(a) == isWaiting(b):
		return b.Status.ServingSince().Compare(a.Status.ServingSince())
	case isWaiting(a):
		return -1
	}
	return 1
}
