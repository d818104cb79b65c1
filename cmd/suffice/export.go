package main

import (
	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newExport() *cobra.Command {
	var flags configFlags
	var key string
	cmd := &cobra.Command{
		Use:   "export -c FILE",
		Short: "Print the observations that a run used, as CSV from which analyze gives the same result",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			if err := needRun(study, key); err != nil {
				return err
			}
			rows, err := client.Export(cmd.Context(), key, cmd.OutOrStdout())
			if err == nil {
				say(cmd.ErrOrStderr(), "exported %d rows", rows)
			}
			return err
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&key, "run", "", "the run's `key`, with runs: by-key")
	return cmd
}
