package stream

import (
	"context"
	"fmt"
	"io"

	"github.com/suffice-io/suffice/internal/codec"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/revise"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// reader reads the journal as it is now.
func (c *Client) reader(ctx context.Context) (history.Reader, error) {
	registry, err := codec.NewRegistry(c.config.Registry)
	if err != nil {
		return history.Reader{}, err
	}
	journalView, err := view.Open(ctx, c.kafka, c.topics)
	return history.Reader{
		Cluster:  c.kafka,
		Topics:   c.topics,
		View:     journalView,
		Registry: registry,
		Limits:   c.config.Limits,
	}, err
}

func (c *Client) writing(journalView *view.View) commit.Env {
	return commit.Env{
		Cluster: commit.On(c.kafka),
		Topics:  c.topics,
		View:    journalView,
		Metrics: metrics.New().Add(c.study, nil),
		Log:     c.log,
	}
}

// Export writes the observations that a run has used as CSV, and returns how many there were. They
// are as they came, before any averaging or transform. The config's settings need not be the run's.
func (c *Client) Export(ctx context.Context, run string, out io.Writer) (rows int, _ error) {
	key, err := c.runKey(run)
	if err != nil {
		return 0, err
	}
	reader, err := c.reader(ctx)
	if err != nil {
		return 0, err
	}
	return history.Export(ctx, reader, key, out)
}

// RunFilter picks runs. A field that is not set lets all pass.
type RunFilter struct {
	Contains string // some text of the key
	Outcome  string // or "open"
	Verdict  string
	Warning  string // a code, or "any"
}

// ExportRuns writes a table of the study's runs as CSV, newest first.
func (c *Client) ExportRuns(ctx context.Context, filter RunFilter, out io.Writer) error {
	if err := history.Filter(filter).Check(c.study); err != nil {
		return misuse("%v", err)
	}
	journalView, err := view.Open(ctx, c.kafka, c.topics)
	if err != nil {
		return err
	}
	return history.WriteRuns(out, journalView, c.study.PopulationNames(), history.Filter(filter))
}

// Revision says which runs to revise, and how.
type Revision struct {
	// Run is a key. A study that has a single run ignores it, and Open and All too.
	Run string
	// Open adds every run that is open, and All every run.
	Open, All bool
	// Without names observations of Run to withdraw, each as POPULATION:ID or, if it has no id, as POPULATION:NUMBER.
	Without []string
	// WithoutGroups names whole groups of Run to withdraw, each as POPULATION:GROUP, or as GROUP for every population.
	WithoutGroups []string
	// SkipLost goes on without records that came after a stop, if their topics no longer have them. With
	// All, it also leaves as they are the finished runs whose own observations are gone.
	SkipLost bool
}

// Revised is what became of one run.
type Revised struct {
	Run      string
	Revision procedures.Revision
	Kept     int // how many of its records the run has again
	Unusable int // how many it has left out, since it could not use them
	Progress procedures.Progress
	// Lost is true if SkipLost has left the run as it was. Only Run and Progress are then set.
	Lost bool
}

// Revise starts runs again from their own observations, in order, those that came after their stops
// included, under this client's config. Each has a reset event, and then its new events. It is safe
// while services are running, but if the settings have changed they must reload the config.
//
// Each partition of the journal is revised in one transaction. Whatever can be found wrong
// beforehand, such as records that are no longer in their topics, changes nothing.
func (c *Client) Revise(ctx context.Context, revision Revision) (revised []Revised, err error) {
	request := revise.Request{
		Open:    revision.Open,
		All:     revision.All,
		Without: revision.Without, WithoutGroups: revision.WithoutGroups,
		SkipLost: revision.SkipLost,
	}
	namesRun := revision.Run != "" || revision.Without != nil || revision.WithoutGroups != nil
	picksMany := c.study.ByKey() && (revision.Open || revision.All)
	if namesRun || !picksMany {
		request.Run, err = c.runKey(revision.Run)
		if err != nil {
			return nil, err
		}
	}

	reader, err := c.reader(ctx)
	if err != nil {
		return nil, err
	}

	runs, err := revise.Apply(ctx, c.writing(reader.View), reader, request)
	for _, run := range runs {
		revised = append(revised, Revised{
			Run:      run.Run,
			Revision: run.Revision,
			Kept:     run.Kept,
			Unusable: run.Unusable,
			Progress: run.Progress,
			Lost:     run.Lost,
		})
	}
	return revised, err
}

// Reset removes a run and its model, so that what is put from now on begins it afresh. It is safe
// while services are running. In a keyed study, it is an error if there is no such run.
func (c *Client) Reset(ctx context.Context, run string) error {
	key, err := c.runKey(run)
	if err != nil {
		return err
	}
	var reset shard.Reset
	if c.study.ByKey() {
		reset.Only = key
	}
	_, err = c.reset(ctx, reset)
	return err
}

// ResetAll removes every run of the study, and returns how many there were. What is in the topics
// now is passed over, unless fromStart has it all read again; see [Client.EarlierRecords].
func (c *Client) ResetAll(ctx context.Context, fromStart bool) (removed int, _ error) {
	return c.reset(ctx, shard.Reset{FromStart: fromStart})
}

// EarlierRecords returns how many records in the populations' topics came before the last reset of
// every run. It counts offsets, so any markers of transactions are among them. If the journal
// cannot tell them all, as when runs were reset one by one, exact is false.
func (c *Client) EarlierRecords(ctx context.Context) (count int64, exact bool, _ error) {
	reader, err := c.reader(ctx)
	if err != nil {
		return 0, false, err
	}
	return reader.EarlierRecords(ctx)
}

func (c *Client) reset(ctx context.Context, reset shard.Reset) (removed int, _ error) {
	journalView, err := view.Open(ctx, c.kafka, c.topics)
	if err != nil {
		return 0, err
	}
	if _, found := journalView.Find(reset.Only); reset.Only != "" && !found {
		return 0, fmt.Errorf("there is no run %q", reset.Only)
	}

	for _, index := range journalView.ShardsWith(reset.Only) {
		n, err := reset.Apply(ctx, c.writing(journalView), index)
		if err != nil {
			return removed, err
		}
		removed += n
	}
	return removed, nil
}

// readerOf returns a reader, and one of its runs.
func (c *Client) readerOf(ctx context.Context, run string) (reader history.Reader, found view.Run, _ error) {
	key, err := c.runKey(run)
	if err != nil {
		return reader, found, err
	}
	reader, err = c.reader(ctx)
	if err != nil {
		return reader, found, err
	}

	found, isFound := reader.View.Find(key)
	if !isFound {
		err = fmt.Errorf("run %q has had no observation", key)
	}
	return reader, found, err
}
