package main

import (
	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newRuns() *cobra.Command {
	var flags configFlags
	var filter stream.RunFilter
	cmd := &cobra.Command{
		Use:   "runs -c FILE",
		Short: "Print each run's time, verdict and warnings as CSV, newest first",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, _ *config.Study) error {
			return client.ExportRuns(cmd.Context(), filter, cmd.OutOrStdout())
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&filter.Contains, "contains", "", "only runs whose keys contain this `text`")
	cmd.Flags().StringVar(&filter.Outcome, "outcome", "", "only runs with this `outcome`, or open")
	cmd.Flags().StringVar(&filter.Verdict, "verdict", "", "only runs with this `verdict`")
	cmd.Flags().StringVar(&filter.Warning, "warning", "", "only runs with a warning of this `code`, or any")
	return cmd
}
