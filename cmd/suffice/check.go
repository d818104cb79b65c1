package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/procedures"
)

func newCheck() *cobra.Command {
	var flags configFlags
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Validate a config, and list the topics that it names",
		Args:  cobra.MaximumNArgs(1),
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 1 && flags.path == "" {
			flags.path = args[0]
		}
		c, err := flags.all()
		if err != nil {
			return err
		}
		if err := c.CheckFiles(); err != nil {
			return usageError(err)
		}

		out := cmd.OutOrStdout()
		for _, study := range c.Studies {
			say(out, "%s: %s, runs: %s", study.Name, study.Procedure, study.Runs)
			for _, source := range study.Sources {
				say(out, "  reads %s from %s", source.Name, source.Topic)
			}
			if err := checkReference(cmd, study); err != nil {
				return usageError(fmt.Errorf("study %q: %w", study.Name, err))
			}
			t := study.Topics
			say(out, "  reads queries from %s; writes %s, %s, %s and %s",
				t.Queries, t.Events, t.Predictions, t.Rejected, t.Journal)
			if study.Monitor != 0 {
				say(out, "  monitors its queries, for a mean of %d good ones between false alarms", study.Monitor)
			}
			if study.Effect != 0 && study.ByKey() {
				sayNotes(cmd, fmt.Sprintf("%s: effect takes delta from each run's own spread, so a bad lot can widen it and pass; "+
					"to release lots, use %s", study.Name, procedures.LotRelease))
			}
		}
		if embedded := c.Kafka.Embedded; embedded != nil {
			say(out, "retention: records that are no longer needed are kept %s", embedded.Retention)
		}
		say(out, "%s is valid", flags.path)
		return nil
	}

	flags.add(cmd)
	return cmd
}
