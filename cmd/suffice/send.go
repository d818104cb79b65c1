package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

type sender struct {
	cmd       *cobra.Command
	config    configFlags
	options   datafile.Options
	how       filerun.Sending
	following filerun.Following
	asJSON    bool
}

func newSend() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "send -c FILE {DATA... | --follow FOLDER}",
		Short: "Feed a data file or a folder's new files to a study as an instrument would, leaving off at each stop signal",
	}
	s := &sender{cmd: cmd}
	cmd.Args = func(cmd *cobra.Command, paths []string) error {
		if s.following.Folder == "" {
			return cobra.MinimumNArgs(1)(cmd, paths)
		}
		if len(paths) > 0 || s.options.Query {
			return errors.New("--follow takes observations from its folder, and goes with no other file and not with --queries")
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		send := func(_ *cobra.Command, paths []string) error {
			return s.config.connect(cmd, false, func(client *stream.Client, study *config.Study) error {
				return s.run(client, study, paths)
			})
		}
		if s.following.Folder != "" {
			return send(cmd, nil) // an interrupt is its usual end
		}
		return interruptible(send)(cmd, paths)
	}

	s.config.add(cmd)
	cmd.Flags().BoolVar(&s.options.Query, "queries", false, "send the rows as queries")
	cmd.Flags().StringVar(&s.how.Run, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().BoolVar(&s.how.All, "all", false, "after the result, send the other rows too, for the audit")
	cmd.Flags().DurationVar(&s.how.Pace, "pace", 0, "send one observation of each population this often")
	cmd.Flags().DurationVar(&s.how.Patience, "wait", 20*time.Second,
		"how long to wait for a worker before sending the rest unasked")
	cmd.Flags().BoolVar(&s.asJSON, "json", false, "print the run's events as JSON Lines")
	cmd.Flags().StringVar(&s.following.Folder, "follow", "",
		"feed each new file of this `folder`, whose subfolders name the populations, and theirs any groups")
	cmd.Flags().DurationVar(&s.following.Settle, "settle", 2*time.Second,
		"with --follow, how long a file must stay unchanged to be whole")
	cmd.Flags().StringVar(&s.following.Ledger, "ledger", "",
		"with --follow, the `file` that lists what has been sent (default FOLDER/.suffice-sent)")
	s.options.AddFlags(cmd.Flags())
	return cmd
}

func (s *sender) run(client *stream.Client, study *config.Study, paths []string) error {
	if err := needRun(study, s.how.Run); err != nil {
		return err
	}

	s.options.WantNames = variablesOfReference(study)
	in := input(s.cmd, paths, s.options)
	s.how.Client = client
	s.how.Study = study.Study
	s.how.Note = in.Note
	s.how.Progress = func(progress procedures.Progress) { showProgress(s.cmd.ErrOrStderr(), study.Name, progress) }

	if s.following.Folder != "" {
		return s.follow(client, study)
	}
	if s.options.Query {
		return s.sendQueries(study, in)
	}
	table, err := in.Load(study.Study)
	if err != nil {
		return err
	}
	sent, err := s.how.Observations(s.cmd.Context(), table)
	if err != nil {
		return err
	}
	return s.report(client, study, sent)
}

// report says what was sent and how the run ended. It fails if the data ran out first.
func (s *sender) report(client *stream.Client, study *config.Study, sent filerun.Sent) error {
	events, err := client.Events(s.cmd.Context(), s.how.Run)
	if err != nil {
		return err
	}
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
		count := fmt.Sprint(sent.Counts[tally.Name])
		if study.Groups != "" {
			count += " scans"
		}
		if study.Groups != "" && tally.Stopped {
			stopped += " at " + counted(tally.Collected, true)
		}
		if tally.Stopped {
			stopped += ": " + whyStopped(tally.StopReason)
		}
		say(words, "sent %s of %s%s", count, tally.Name, stopped)
	}

	switch {
	case result != nil:
		say(words, "result (%s): %s", result.Outcome, result.Summary)
		for _, warning := range result.Warnings {
			say(words, "warning (%s): %s", warning.Code, warning.Message)
		}
	case sent.Unanswered && study.Procedure == procedures.LotRelease:
		say(words, "there was no answer within %s, so every row was sent; "+
			"either no worker is running, or the lot waits for its reference", s.how.Patience)
	case sent.Unanswered:
		say(words, "no worker answered within %s, so every row was sent; a worker will use what it needs", s.how.Patience)
	case len(sent.Counts) == 0:
		return shortOfData(sent.Progress, "; no row was sent"+s.atPresentSize(sent))
	default:
		return shortOfData(sent.Progress, "; if any row could not be used, it is on "+study.Topics.Rejected+s.atPresentSize(sent))
	}
	return nil
}

func (s *sender) atPresentSize(sent filerun.Sent) string {
	at := s.how.AtPresentSize(s.cmd.Context(), sent.Progress)
	return describeAtBudget(at, "run `"+advice.Revise(s.how.Study.Name, s.how.Run)+"`")
}

// sendQueries sends the rows as queries, and fails if any of them is rejected.
func (s *sender) sendQueries(study *config.Study, in filerun.Input) error {
	table, err := in.Load(study.Study)
	if err != nil {
		return err
	}
	if study.ByKey() {
		s.how.QueryWait = study.QueryWait
	}
	asked, err := s.how.Queries(s.cmd.Context(), table)
	if err != nil {
		return err
	}

	words := wordsOf(s.cmd, s.asJSON)
	say(words, "sent %d queries; the answers go to %s (suffice watch --predictions)",
		len(table.Rows), study.Topics.Predictions)
	if asked.Unlike > 0 {
		say(words, "%d of them were unlike the model's reference", asked.Unlike)
	}
	if asked.InAlarm > 0 {
		say(words, "ALARM: %d of them were answered while the monitor's alarm was on", asked.InAlarm)
	}

	switch {
	case asked.Rejected > 0:
		return fmt.Errorf("%d of the %d queries were rejected, and are on %s; the first was %w",
			asked.Rejected, len(table.Rows), study.Topics.Rejected, asked.First)
	case asked.NoModel && study.ByKey():
		sayNotes(s.cmd, fmt.Sprintf("the run has no model yet; the queries will be rejected unless it has one within %s",
			study.QueryWait))
	case asked.NoModel:
		sayNotes(s.cmd, "the run has no model yet; the queries wait for it")
	case asked.Unanswered > 0:
		sayNotes(s.cmd, fmt.Sprintf("%d of them had no answer within %s; a worker will answer them",
			asked.Unanswered, s.how.Patience))
	}
	return nil
}
