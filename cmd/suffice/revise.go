package main

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newRevise() *cobra.Command {
	var flags configFlags
	var revision stream.Revision
	cmd := &cobra.Command{
		Use:   "revise -c FILE",
		Short: "Start a run again from what it has measured, under the config as it now stands",
		Long: "Start a run again from its own observations, those that came after its stop included, under the config as it now stands.\n" +
			"Its stops are taken back, and it has new events. Workers may be running or not;\n" +
			"if the settings have changed, have them reload the config afterwards.",
		Args: cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			switch {
			case !study.ByKey() || revision.Run != "":
			case revision.Without != nil || revision.WithoutGroups != nil:
				return usageError(errors.New("this study's runs are keyed; say with --run which one has the observation"))
			case !revision.Open && !revision.All:
				return usageError(errors.New("this study's runs are keyed; say --run KEY, --open or --all"))
			}
			revised, err := client.Revise(cmd.Context(), revision)
			for _, run := range revised {
				reportRevised(cmd.OutOrStdout(), study.Name, run)
			}
			if err != nil {
				return err
			}
			revised = slices.DeleteFunc(revised, func(run stream.Revised) bool { return run.Lost })
			return reportOutcome(cmd, client, study.Name, revised)
		})
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&revision.Run, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().BoolVar(&revision.Open, "open", false, "revise every open run, with runs: by-key")
	cmd.Flags().BoolVar(&revision.All, "all", false, "revise every run, with runs: by-key")
	cmd.Flags().StringArrayVar(&revision.Without, "without", nil, "withdraw the observation `POPULATION:ID`, or POPULATION:NUMBER if it has no id; may be repeated")
	cmd.Flags().StringArrayVar(&revision.WithoutGroups, "without-group", nil,
		"withdraw every scan of `POPULATION:GROUP`, or of GROUP in every population; may be repeated")
	cmd.Flags().BoolVar(&revision.SkipLost, "skip-lost", false, "go on without records that came after a stop, if they are lost; with --all, also pass over finished runs whose observations are")
	return cmd
}

func reportRevised(out io.Writer, study string, run stream.Revised) {
	name := runName(study, run.Run)
	if run.Lost {
		say(out, "%s: left as it was, since its observations are no longer in their topics", name)
		return
	}

	for _, change := range run.Revision.Changes {
		say(out, "%s: %s", name, change)
	}
	if run.Revision.Withdrawn != nil {
		say(out, "%s: withdrew %s", name, strings.Join(run.Revision.Withdrawn, ", "))
	}
	if run.Unusable > 0 {
		say(out, "%s: left out %d records that lack variables which the run now needs, or cannot be used", name, run.Unusable)
	}
	say(out, "%s: revised, with %d records kept", name, run.Kept)
	showProgress(out, name, run.Progress)
	if wanted := run.Progress.Wanted(); len(wanted) > 0 {
		say(out, "%s: earlier stops no longer hold; go on measuring %s", name, strings.Join(wanted, " and "))
	}
}

// reportOutcome shows the new result if just one run was revised, and what is left to do.
func reportOutcome(cmd *cobra.Command, client *stream.Client, study string, revised []stream.Revised) error {
	out := cmd.OutOrStdout()
	changed := len(revised) == 0
	for _, run := range revised {
		changed = changed || len(run.Revision.Changes) > 0
	}
	if len(revised) == 1 && revised[0].Progress.Outcome != "" {
		events, err := client.Events(cmd.Context(), revised[0].Run)
		if err == nil && len(events) > 0 {
			err = newPrinter(out, false).event(events[len(events)-1])
		}
		if err != nil {
			return err
		}
	}
	if len(revised) != 1 {
		say(out, "%s: runs revised: %d", study, len(revised))
	}
	if changed {
		say(out, "%s: any service that is running with other settings has stopped serving this study; "+
			"have it reload this config, with SIGHUP or POST /-/reload", study)
	}
	return nil
}
