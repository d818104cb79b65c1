package main

import (
	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newTable() *cobra.Command {
	var flags configFlags
	var key string
	cmd := &cobra.Command{
		Use:     "table -c FILE",
		Aliases: []string{"variables"},
		Short:   "Print what a selection found of each variable, as CSV, strongest first",
		Args:    cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			if err := needRun(study, key); err != nil {
				return err
			}
			return client.ExportVariables(cmd.Context(), key, cmd.OutOrStdout())
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&key, "run", "", "the run's `key`, with runs: by-key")
	return cmd
}
