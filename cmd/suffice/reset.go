package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/stream"
)

func newReset() *cobra.Command {
	var flags configFlags
	var key string
	var all, fromStart bool
	cmd := &cobra.Command{
		Use:   "reset -c FILE",
		Short: "Start a finished or mistaken run afresh",
		Long: "Start a finished or mistaken run afresh. " +
			"Its journal and its model are removed, so export it first if you want to keep it.\n" +
			"The new run takes only what arrives from now on, unless --from-start is given. " +
			"Workers may be running or not.\n" +
			"To keep what has been measured, use revise instead.",
		Args: cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			if !study.ByKey() {
				key = ""
			} else if all == (key != "") {
				return usageError(errors.New("this study's runs are keyed; say either --run KEY or --all"))
			}
			if fromStart && key != "" {
				return usageError(errors.New("--from-start reads whole topics again, so it cannot go with --run"))
			}

			if fromStart {
				if err := sayEarlierRecords(cmd, client, study.Name); err != nil {
					return err
				}
			}

			removed := 1
			var err error
			if key != "" {
				err = client.Reset(cmd.Context(), key)
			} else {
				removed, err = client.ResetAll(cmd.Context(), fromStart)
			}
			if err == nil {
				say(cmd.OutOrStdout(), "%s: runs removed: %d", study.Name, removed)
			}
			return err
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&key, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().BoolVar(&all, "all", false, "reset every run, with runs: by-key")
	cmd.Flags().BoolVar(&fromStart, "from-start", false, "read the observations that are already in the topics again")
	return cmd
}

// sayEarlierRecords warns that reading from the start mixes in what was measured before earlier resets.
func sayEarlierRecords(cmd *cobra.Command, client *stream.Client, study string) error {
	count, exact, err := client.EarlierRecords(cmd.Context())
	if err != nil {
		return err
	}

	text := fmt.Sprintf("%s: --from-start will read %s records of earlier attempts", study, limits.Count(count))
	if count > 0 {
		text += ", ahead of the last attempt's own"
	}
	if !exact {
		text += ", besides any that were withdrawn or whose runs were removed one by one"
	}
	if count > 0 || !exact {
		text += "; `suffice revise` keeps only a run's own observations"
	}
	say(cmd.OutOrStdout(), "%s", text)
	return nil
}
