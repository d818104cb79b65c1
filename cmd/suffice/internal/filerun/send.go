package filerun

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// Sending says how to send a file to a study on Kafka.
type Sending struct {
	Client *stream.Client
	Study  procedures.Study
	Run    string        // the key, if the study's runs are keyed
	All    bool          // go on after the stop signals, as for an audit
	Pace   time.Duration // between observations
	// Patience is how long to wait for a worker to deal with what was sent. If none does, the other
	// rows are sent without waiting.
	Patience time.Duration
	// QueryWait is how long the service lets a query wait for a model before rejecting it, or 0 for no limit.
	QueryWait time.Duration
	Progress  func(procedures.Progress)
	Note      func(text string)
}

// Sent is what came of sending.
type Sent struct {
	Counts   map[string]int // of records, by population
	Progress procedures.Progress
	// Unanswered is true if no worker dealt with the records in time.
	Unanswered bool
}

// Observations feeds a table to the study as an instrument would: it measures each population only
// as far as the pilot or the plan asks, and leaves off at the stop signal.
func (how Sending) Observations(ctx context.Context, table *datafile.Table) (Sent, error) {
	progress, err := how.Client.Progress(ctx, how.Run)
	if err != nil {
		return Sent{}, err
	}
	names, err := how.namesFor(table, variablesOf(progress), how.mayInterpolate())
	if err != nil {
		return Sent{}, err
	}
	remote := &remoteRun{how: how, sent: Sent{Counts: map[string]int{}, Progress: progress}}
	if err := remote.readPlan(ctx); err != nil {
		return Sent{}, err
	}

	d := newDriver(how.Study, names, remote)
	for n, row := range table.Rows {
		if !slices.Contains(d.populations, row.Population) {
			continue
		}
		if row.ID == "" { // so that sending the file again counts nothing twice
			row.ID = fmt.Sprintf("row-%d-%.6x", n+1, sha256.Sum256(fmt.Append(nil, row.Values)))
		}
		if err := d.add(row); err != nil {
			return Sent{}, err
		}
	}

	err = d.drain(ctx)
	return remote.sent, err
}

// Asked is what came of sending queries.
type Asked struct {
	Rejected, Unanswered int
	Unlike, InAlarm      int   // the answers that differ or are unknown, and those that came during an alarm
	First                error // why the first was rejected, and where it is in the file
	// NoModel is true if the run has no model and has yet to end, so that the answers were not waited for.
	NoModel bool
}

func (a *Asked) note(answer *procedures.Prediction) {
	if answer.IsUnlike() {
		a.Unlike++
	}
	if answer.Alarm {
		a.InAlarm++
	}
}

// Queries sends every row of a table as a query. It waits for the answers if the run has a model or has ended,
// or if the service will otherwise reject the queries within Patience.
func (how Sending) Queries(ctx context.Context, table *datafile.Table) (asked Asked, _ error) {
	wanted, answersNow, err := how.answering(ctx)
	if err != nil {
		return asked, err
	}
	names, err := how.namesFor(table, wanted, true)
	if err != nil {
		return asked, err
	}

	var queries []stream.Query
	for n, row := range table.Rows {
		if row.Missing != nil {
			return asked, row.Missing
		}
		id := cmp.Or(row.ID, fmt.Sprint(n+1))
		queries = append(queries, stream.Query{ID: id, Group: row.Group, Values: row.Values, Names: names})
	}

	patience := how.Patience
	rejectsSoon := 0 < how.QueryWait && how.QueryWait <= how.Patience
	switch {
	case answersNow:
	case rejectsSoon:
		patience += how.QueryWait
	default:
		asked.NoModel = true
		patience = 0
	}

	answers, err := how.Client.AskAll(ctx, how.Run, queries, patience)
	if err != nil && len(answers) < len(queries) {
		return asked, fmt.Errorf("%s: %w", table.Rows[len(answers)].Where, err)
	}

	for i, answer := range answers {
		if why := answer.Rejection; why != nil {
			asked.Rejected++
			asked.First = cmp.Or(asked.First, fmt.Errorf("%s (%s): %w", table.Rows[i].Where, why.Reason, why))
		} else if answer.Prediction == nil {
			asked.Unanswered++
		} else {
			asked.note(answer.Prediction)
		}
	}
	return asked, err
}

// variables are those that a run or a model takes. The count is 0 while they are not known.
type variables struct {
	count int
	named bool
}

func variablesOf(progress procedures.Progress) variables {
	return variables{progress.Dimension, progress.Named}
}

// answering returns the variables that queries must have, and whether they will be dealt with at once.
// The serving model decides both, since the run may be in the middle of making another.
func (how Sending) answering(ctx context.Context) (wanted variables, answersNow bool, _ error) {
	models, err := how.Client.Models(ctx, how.Run)
	if err != nil {
		return wanted, false, err
	}
	for _, model := range models {
		if model.State == "serving" {
			return variables{model.Dimension, model.Named}, true, nil
		}
	}

	progress, err := how.Client.Progress(ctx, how.Run)
	return variablesOf(progress), progress.Outcome != "", err
}

// mayInterpolate is true of any lot, since that is up to its reference, which only the service is sure to have.
func (how Sending) mayInterpolate() bool {
	return how.Study.Interpolate || how.Study.Procedure == procedures.LotRelease
}

// namesFor returns the names to send with a table's rows, or nil if they go by position. With
// anyLength, a table whose variables are matched by name need not have as many as the run.
func (how Sending) namesFor(table *datafile.Table, wanted variables, anyLength bool) ([]string, error) {
	names := table.Variables
	if wanted.count == 0 {
		return names, nil
	}
	if names != nil && !wanted.named {
		how.Note("the run's variables have no names, so the file's are taken by position")
		names = nil
	}

	mayDiffer := anyLength && names != nil
	if table.Count != wanted.count && !mayDiffer {
		return nil, fmt.Errorf("the file has %s variables, but the run has %s",
			limits.Count(table.Count), limits.Count(wanted.count))
	}
	return names, nil
}

// remoteRun is a run on Kafka. It is sent only what it has asked for.
type remoteRun struct {
	how    Sending
	sent   Sent
	latest *procedures.Plan
}

func (r *remoteRun) progress() procedures.Progress { return r.sent.Progress }
func (r *remoteRun) plan() *procedures.Plan        { return r.latest }

func (r *remoteRun) room() []int {
	progress := r.sent.Progress
	auditing := r.how.All && progress.Outcome != ""
	room := make([]int, len(progress.Populations))
	for i, tally := range progress.Populations {
		asked := scansLacking(tally, r.how.Study.Populations[i].Average)
		switch {
		case r.sent.Unanswered || auditing:
			room[i] = math.MaxInt
		case tally.Stopped:
		case r.how.Pace > 0:
			room[i] = min(asked, 1)
		default:
			room[i] = asked
		}
	}
	return room
}

// scansLacking returns the fewest scans that could give a population what it has been asked for.
func scansLacking(tally procedures.Tally, average int) int {
	lacking := max(tally.Required, 1) - tally.Collected
	if tally.Groups == nil || lacking <= 0 {
		return lacking*max(1, average) - tally.Held
	}
	// A population that is short holds no scans but those of its unfilled groups, each of which needs another.
	return max(lacking, lacking*tally.Groups.Size-tally.Groups.UnfilledScans)
}

func (r *remoteRun) put(ctx context.Context, row datafile.Row, names []string) error {
	err := r.how.Client.Put(ctx, r.how.Run, observationOf(row, names))
	if err != nil {
		return fmt.Errorf("%s: %w", row.Where, err)
	}
	r.sent.Counts[row.Population]++
	return nil
}

func (r *remoteRun) settle(ctx context.Context) error {
	if r.sent.Unanswered {
		return nil
	}

	patience, cancel := context.WithTimeout(ctx, r.how.Patience)
	defer cancel()
	progress, err := r.how.Client.Progress(patience, r.how.Run)
	if progress.Populations != nil {
		r.sent.Progress = progress
	}
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		r.sent.Unanswered = true
		return nil
	}
	if err != nil {
		return err
	}

	r.how.Progress(progress)
	select {
	case <-time.After(r.how.Pace):
		return r.readPlan(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// readPlan fetches a selection's latest plan, which says which variables to send. Other procedures need none.
func (r *remoteRun) readPlan(ctx context.Context) error {
	if !selects(r.how.Study) {
		return nil
	}
	events, err := r.how.Client.Events(ctx, r.how.Run)
	for _, event := range events {
		if event.Plan != nil {
			r.latest = event.Plan
		}
	}
	return err
}
