package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

func newSend() *cobra.Command {
	var (
		flags   configFlags
		options datafile.Options
		how     stream.Sending
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "send -c FILE DATA...",
		Short: "Feed a data file to a study as an instrument would, leaving off at each stop signal",
		Args:  cobra.MinimumNArgs(1),
	}
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		return flags.connect(cmd, false, func(client *stream.Client, study *config.Study) error {
			options.Query = how.Queries
			table, err := input(cmd, paths, options).Load(study.Study)
			if err != nil {
				return err
			}
			how.Progress = func(progress procedures.Progress) { showProgress(cmd.ErrOrStderr(), study.Name, progress) }
			sent, err := client.Send(cmd.Context(), table, how)
			if err != nil {
				return err
			}
			words := cmd.OutOrStdout()
			if asJSON {
				words = cmd.ErrOrStderr()
				for _, event := range sent.Events {
					if err := newPrinter(cmd.OutOrStdout(), true).text(event); err != nil {
						return err
					}
				}
			}
			if how.Queries {
				say(words, "sent %d queries; the answers go to %s (suffice watch --predictions)", sent.Counts[""], study.Topics.Predictions)
				return nil
			}
			for _, tally := range sent.Progress.Populations {
				say(words, "sent %d of %s%s", sent.Counts[tally.Name], tally.Name, map[bool]string{true: ", which has had its stop signal"}[tally.Stopped])
			}
			switch {
			case sent.Progress.Outcome != "":
				say(words, "result (%s): %s", sent.Progress.Outcome, sent.Summary)
			case sent.Unanswered:
				say(words, "no worker answered within %s, so every row was sent; a worker will use what it needs", how.Patience)
			default:
				return shortOfData(sent.Progress, "; rows that could not be used are on "+study.Topics.Rejected)
			}
			return nil
		})
	}
	flags.add(cmd)
	cmd.Flags().BoolVar(&how.Queries, "queries", false, "send the rows as queries")
	cmd.Flags().StringVar(&how.Run, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().BoolVar(&how.All, "all", false, "after the result, send the other rows too, for the audit")
	cmd.Flags().DurationVar(&how.Pace, "pace", 0, "send one observation of each population this often")
	cmd.Flags().DurationVar(&how.Patience, "wait", 20*time.Second, "how long to wait for a worker before sending the rest unasked")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the run's events as JSON Lines")
	options.AddFlags(cmd.Flags())
	return cmd
}
