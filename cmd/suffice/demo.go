package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/demo"
	"github.com/suffice-io/suffice/procedures"
)

func newDemo() *cobra.Command {
	var d demo.Demo
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run four studies on real leukemia arrays and coffee spectra, through an embedded Kafka broker",
		Args:  cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		words := wordsOf(cmd, asJSON)
		events := newPrinter(cmd.OutOrStdout(), asJSON)
		d.Log = newLog(cmd, slog.LevelWarn)
		d.Say = func(format string, args ...any) { say(words, format, args...) }
		d.Progress = func(study string, progress procedures.Progress) {
			showProgress(cmd.ErrOrStderr(), study, progress)
		}
		d.Event = func(event procedures.Event) error {
			if event.Prediction != nil && !asJSON {
				return nil // the demo prints a count of the right ones instead
			}
			return events.event(event)
		}
		return d.Run(cmd.Context())
	}

	cmd.Flags().BoolVar(&asJSON, "json", false, "print events as JSON Lines")
	cmd.Flags().BoolVar(&d.Keep, "keep", false, "leave the broker and the live page up until interrupted")
	cmd.Flags().DurationVar(&d.Pace, "pace", 0, "send one observation of each population this often, to watch the page fill")
	return cmd
}
