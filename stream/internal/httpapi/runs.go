package httpapi

import (
	"cmp"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// runState is a run as the API shows it. The progress is embedded so that its fields stand beside the others.
type runState struct {
	Run     string `json:"run"`
	Attempt int    `json:"attempt"`
	procedures.Progress
	Wanted     []string              `json:"wanted"`
	Updated    time.Time             `json:"updated,omitzero"`
	Time       time.Time             `json:"time,omitzero"`
	Verdict    string                `json:"verdict,omitempty"`
	Summary    string                `json:"summary,omitempty"`
	Warnings   []procedures.Warning  `json:"warnings"`
	Rejections []rejections          `json:"rejections,omitempty"`
	Revisions  []procedures.Revision `json:"revisions,omitempty"`
	// Undoable are the revisions, counted from 1, whose withdrawals have not been undone and can be.
	Undoable []int `json:"undoable,omitempty"`

	// ModelID is of the serving model. For one that an earlier release made, only the list of models has it.
	ModelID    string `json:"model_id,omitempty"`
	WaitingID  string `json:"waiting_model_id,omitempty"`
	Retraining bool   `json:"retraining,omitempty"`
	Dormant    bool   `json:"dormant,omitempty"` // it serves a saved model, and has measured nothing
	Alarm      bool   `json:"alarm,omitempty"`   // in any of the feeds
	Feeds      []feed `json:"monitor,omitempty"`

	// These are of a lot. Its δ is in its population's tally.
	ReferenceID string   `json:"reference_id,omitempty"`
	Distance    *float64 `json:"distance,omitempty"`
	// Violated are the audits that the serving model has failed, whichever attempt made them.
	Violated []procedures.Audit `json:"violated,omitempty"`
}

// feed is the monitor's count in one partition of the queries.
type feed struct {
	Partition int32 `json:"partition"`
	Level     int   `json:"level"`
	Alarm     bool  `json:"alarm"`
}

// rejections is those of one population, with what to do about the latest.
type rejections struct {
	journal.Rejected
	Remedy string `json:"remedy"`
}

func withRemedies(all journal.Rejections) (shown []rejections) {
	for _, rejected := range all {
		shown = append(shown, rejections{Rejected: rejected, Remedy: advice.Remedy(rejected.Reason)})
	}
	return shown
}

func stateOf(study *Study, run view.Run) runState {
	status := run.Status
	state := runState{
		Run:        run.Name,
		Attempt:    run.Attempt,
		Progress:   status.Progress,
		Wanted:     status.Progress.Wanted(),
		Updated:    status.Updated,
		Time:       run.Time(),
		Verdict:    status.Verdict,
		Summary:    status.Summary,
		Warnings:   history.Warnings(run),
		Rejections: withRemedies(rejectionsOf(study, run)),
		Revisions:  status.Revisions,
		ModelID:    status.ModelID,
		Dormant:    status.IsDormant(),
		Violated:   violationsOf(status),
	}

	if !study.Topics.Study.ByKey() && !run.Finished() {
		state.Warnings = append(state.Warnings, study.View.StudyWarnings()...)
	}

	for _, withdrawal := range status.Withdrawals {
		state.Undoable = append(state.Undoable, withdrawal.Revision)
	}

	state.ReferenceID = status.ReferenceID
	if status.ReferenceID != "" && status.Verdict != "" {
		state.Distance = &status.Distance
	}
	if models := status.Models; models != nil {
		state.ModelID = models.Serving
		state.WaitingID = models.Waiting
		state.Retraining = models.Retraining && !run.Finished()
	}
	for _, counted := range study.View.FeedsOf(run) {
		state.Feeds = append(state.Feeds, feed{Partition: counted.Partition, Level: counted.Level, Alarm: counted.Alarm})
		state.Alarm = state.Alarm || counted.Alarm
	}
	return state
}

// rejectionsOf returns a run's, with its refused POSTs. Those of a single run that its shard has let go of are
// in the checkpoint.
func rejectionsOf(study *Study, run view.Run) journal.Rejections {
	all := slices.Clone(run.Status.Rejections)
	for _, refused := range refusedObservations(study, run.Shard) {
		if refused.Run == run.Name {
			all = addUp(all, refused)
		}
	}
	if study.Topics.Study.ByKey() || !run.Finished() {
		return all
	}

	for _, rejected := range study.View.Checkpoint(run.Shard).Rejections {
		if rejected.At.After(run.Time()) {
			all = addUp(all, rejected)
		}
	}
	return all
}

// strayRejections sums up, over the shards, the rejected records that had no run to count against, and the
// refused POSTs.
func strayRejections(study *Study) []rejections {
	var all journal.Rejections
	for _, shard := range study.View.ShardsWith("") {
		for _, rejected := range slices.Concat(study.View.Checkpoint(shard).Rejections, refusedObservations(study, shard)) {
			all = addUp(all, rejected)
		}
	}
	return withRemedies(all)
}

// addUp adds some more of a population's rejections to a list, which it changes.
func addUp(all journal.Rejections, more journal.Rejected) journal.Rejections {
	i := slices.IndexFunc(all, func(other journal.Rejected) bool { return other.Population == more.Population })
	if i < 0 {
		return append(all, more)
	}

	count := all[i].Count + more.Count
	if more.At.After(all[i].At) {
		all[i] = more
	}
	all[i].Count = count
	return all
}

func filterOf(study *Study, r *http.Request) (history.Filter, error) {
	query := r.URL.Query()
	filter := history.Filter{
		Contains: query.Get("contains"),
		Outcome:  query.Get("outcome"),
		Verdict:  query.Get("verdict"),
		Warning:  query.Get("warning"),
	}
	if err := filter.Check(study.Topics.Study); err != nil {
		return filter, refuse(http.StatusBadRequest, "%v", err)
	}
	return filter, nil
}

func listRuns(study *Study, r *http.Request) (any, error) {
	const largestPage = 1000
	query := r.URL.Query()
	limit, badLimit := strconv.Atoi(cmp.Or(query.Get("limit"), "100"))
	offset, badOffset := strconv.Atoi(cmp.Or(query.Get("offset"), "0"))
	limitIsValid := badLimit == nil && limit >= 1 && limit <= largestPage
	offsetIsValid := badOffset == nil && offset >= 0
	if !limitIsValid || !offsetIsValid {
		return nil, refuse(http.StatusBadRequest, "limit must be from 1 to %d, and offset 0 or more", largestPage)
	}

	order := cmp.Or(query.Get("order"), "key")
	if order != "key" && order != "newest" {
		return nil, refuse(http.StatusBadRequest, "order is %.40q, want key or newest", order)
	}
	filter, err := filterOf(study, r)
	if err != nil {
		return nil, err
	}

	listing := view.Listing{NewestFirst: order == "newest", Keep: filter.Keep(), Offset: offset, Limit: limit}
	onlyTrouble, err := switchOf(r, "trouble")
	if err != nil {
		return nil, err
	}
	listed := study.View.List
	if onlyTrouble {
		listed = study.listTrouble
	}
	page, total := listed(listing)

	list := struct {
		Total      int                  `json:"total"`
		Runs       []runState           `json:"runs"`
		Rejections []rejections         `json:"rejections,omitempty"`
		Warnings   []procedures.Warning `json:"warnings,omitempty"`
	}{Total: total, Runs: []runState{}}
	for _, run := range page {
		list.Runs = append(list.Runs, stateOf(study, run))
	}
	if study.Topics.Study.ByKey() {
		list.Rejections = strayRejections(study)
	}
	list.Warnings = study.View.StudyWarnings()
	return list, nil
}

func tabulateRuns(study *Study, r *http.Request) (any, error) {
	filter, err := filterOf(study, r)
	write := func(out io.Writer) error {
		return history.WriteRuns(out, study.View, study.Topics.Study.PopulationNames(), filter)
	}
	return table(write), err
}

func showRun(study *Study, r *http.Request) (any, error) {
	run, err := findRun(study, r)
	if err == nil {
		return stateOf(study, run), nil
	}
	if study.Topics.Study.ByKey() || r.PathValue("run") != input.SingleRun {
		return nil, err
	}

	// A single run is there before its first observation.
	progress := study.View.Progress(input.SingleRun)
	return runState{
		Run: input.SingleRun, Progress: progress, Wanted: progress.Wanted(),
		Warnings: append([]procedures.Warning{}, study.View.StudyWarnings()...), Rejections: strayRejections(study),
	}, nil
}
