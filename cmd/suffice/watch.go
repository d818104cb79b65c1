package main

import (
	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

func newWatch() *cobra.Command {
	var flags configFlags
	var watcher stream.Watcher
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "watch -c FILE",
		Short: "Follow a study's events, from the first, until interrupted",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		err := flags.connect(cmd, false, func(client *stream.Client, study *config.Study) error {
			watcher.Event = newPrinter(cmd.OutOrStdout(), asJSON).of(study.Study).text
			if !asJSON {
				watcher.Progress = func(run string, progress procedures.Progress) {
					showProgress(cmd.ErrOrStderr(), runName(study.Name, run), progress)
				}
			}
			return client.Watch(cmd.Context(), watcher)
		})
		if cmd.Context().Err() != nil {
			return nil
		}
		return err
	}

	flags.add(cmd)
	cmd.Flags().BoolVar(&watcher.Predictions, "predictions", false, "follow the predictions too")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print events as JSON Lines")
	return cmd
}
