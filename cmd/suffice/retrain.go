package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newRetrain() *cobra.Command {
	var flags configFlags
	var key string
	cmd := &cobra.Command{
		Use:   "retrain -c FILE",
		Short: "Make a new model from the observations that come next, while the old one goes on answering",
		Long: "Make a new model from the observations that come next, while the old one goes on answering.\n" +
			"The run's stops are taken back. The new model takes over when it is complete, or with promote: manual " +
			"waits for the command promote. Workers may be running or not.",
		Args: cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			if err := needRun(study, key); err != nil {
				return err
			}
			done, err := client.Retrain(cmd.Context(), key)
			if err != nil {
				return err
			}

			out, name := cmd.OutOrStdout(), runName(study.Name, cmp.Or(key, "default"))
			if done.SetAside > 0 {
				say(out, "%s: set aside the %d scans of an attempt that had not finished", name, done.SetAside)
			}
			say(out, "%s: retraining; earlier stops no longer hold, so measure %s again",
				name, strings.Join(study.PopulationNames(), " and "))
			switch {
			case done.Serving == "":
				say(out, "%s: queries wait, since the run has no model", name)
			case study.PromotesByHand():
				say(out, "%s: model %s answers until you run `suffice promote`", name, done.Serving)
			default:
				say(out, "%s: model %s answers until the new one is complete", name, done.Serving)
			}
			return nil
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&key, "run", "", "the run's `key`, with runs: by-key")
	return cmd
}
