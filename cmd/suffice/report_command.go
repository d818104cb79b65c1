package main

import (
	"bytes"
	"os"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newReport() *cobra.Command {
	var flags configFlags
	var key, path string
	cmd := &cobra.Command{
		Use:   "report -c FILE",
		Short: "Print a finished run's report, as one HTML file to read, print and file",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			if err := needRun(study, key); err != nil {
				return err
			}
			if path == "" || path == "-" {
				return client.Report(cmd.Context(), key, cmd.OutOrStdout())
			}

			var text bytes.Buffer // so that a failure leaves the file as it was
			if err := client.Report(cmd.Context(), key, &text); err != nil {
				return err
			}
			return os.WriteFile(path, text.Bytes(), 0o644)
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&key, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().StringVarP(&path, "output", "o", "", "write it to this `file`, and not to standard output")
	return cmd
}
