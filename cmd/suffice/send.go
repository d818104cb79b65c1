package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/filerun"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

type sender struct {
	cmd     *cobra.Command
	config  configFlags
	options datafile.Options
	how     filerun.Sending
	asJSON  bool
}

func newSend() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send -c FILE DATA...",
		Short: "Feed a data file to a study as an instrument would, leaving off at each stop signal",
		Args:  cobra.MinimumNArgs(1),
	}
	s := &sender{cmd: cmd}
	cmd.RunE = interruptible(func(_ *cobra.Command, paths []string) error {
		return s.config.connect(cmd, false, func(client *stream.Client, study *config.Study) error { return s.run(client, study, paths) })
	})
	s.config.add(cmd)
	cmd.Flags().BoolVar(&s.options.Query, "queries", false, "send the rows as queries")
	cmd.Flags().StringVar(&s.how.Run, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().BoolVar(&s.how.All, "all", false, "after the result, send the other rows too, for the audit")
	cmd.Flags().DurationVar(&s.how.Pace, "pace", 0, "send one observation of each population this often")
	cmd.Flags().DurationVar(&s.how.Patience, "wait", 20*time.Second, "how long to wait for a worker before sending the rest unasked")
	cmd.Flags().BoolVar(&s.asJSON, "json", false, "print the run's events as JSON Lines")
	s.options.AddFlags(cmd.Flags())
	return cmd
}

func (s *sender) run(client *stream.Client, study *config.Study, paths []string) error {
	ctx := s.cmd.Context()
	if err := needRun(study, s.how.Run); err != nil {
		return err
	}
	in := input(s.cmd, paths, s.options)
	table, err := in.Load(study.Study)
	if err != nil {
		return err
	}
	s.how.Client = client
	s.how.Study = study.Study
	s.how.Note = in.Note
	s.how.Progress = func(progress procedures.Progress) { showProgress(s.cmd.ErrOrStderr(), study.Name, progress) }
	if s.options.Query {
		if err := s.how.Queries(ctx, table); err != nil {
			return err
		}
		say(wordsOf(s.cmd, s.asJSON), "sent %d queries; the answers go to %s (suffice watch --predictions)", len(table.Rows), study.Topics.Predictions)
		return nil
	}
	sent, err := s.how.Observations(ctx, table)
	if err != nil {
		return err
	}
	events, err := client.Events(ctx, s.how.Run)
	if err != nil {
		return err
	}
	return s.report(study, sent, events)
}

func (s *sender) report(study *config.Study, sent filerun.Sent, events []procedures.Event) error {
	var result *procedures.Result
	for _, event := range events {
		result = event.Result
		if !s.asJSON {
			continue
		}
		if err := printJSON(s.cmd.OutOrStdout(), event); err != nil {
			return err
		}
	}
	words := wordsOf(s.cmd, s.asJSON)
	for _, tally := range sent.Progress.Populations {
		stopped := ""
		if tally.Stopped {
			stopped = ", which has had its stop signal"
		}
		say(words, "sent %d of %s%s", sent.Counts[tally.Name], tally.Name, stopped)
	}
	switch {
	case result != nil:
		say(words, "result (%s): %s", result.Outcome, result.Summary)
		for _, warning := range result.Warnings {
			say(words, "warning (%s): %s", warning.Code, warning.Message)
		}
	case sent.Unanswered:
		say(words, "no worker answered within %s, so every row was sent; a worker will use what it needs", s.how.Patience)
	default:
		return shortOfData(sent.Progress, "; rows that could not be used are on "+study.Topics.Rejected)
	}
	return nil
}
