package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

func newCheck() *cobra.Command {
	var flags configFlags
	var connect bool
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

		invalid := checkConfig(cmd, c)
		if invalid == nil {
			say(cmd.OutOrStdout(), "%s is valid", flags.path)
		}
		if !connect {
			return invalid
		}
		return errors.Join(invalid, checkConnection(cmd, &flags))
	}

	flags.add(cmd)
	cmd.Flags().BoolVar(&connect, "connect", false,
		"also try the brokers, ACLs, topics and schema registry, and compare the settings with the journals; it changes nothing")
	return cmd
}

// checkConfig says what a config will do, and checks the files of its references.
func checkConfig(cmd *cobra.Command, c *config.Config) (invalid error) {
	out := cmd.OutOrStdout()
	for _, study := range c.Studies {
		say(out, "%s: %s, runs: %s", study.Name, study.Procedure, study.Runs)
		saySources(out, study)
		if err := checkReference(cmd, study); err != nil {
			invalid = errors.Join(invalid, usageError(fmt.Errorf("study %q: %w", study.Name, err)))
		}

		t := study.Topics
		say(out, "  reads queries from %s; writes %s, %s, %s and %s",
			t.Queries, t.Events, t.Predictions, t.Rejected, t.Journal)
		sayStart(out, study.Start)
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
	if !c.Kafka.MakesTopics() {
		say(out, "topics: none is made, so those that are missing are waited for")
	}
	return invalid
}

func saySources(out io.Writer, study *config.Study) {
	shared := study.Topics.Observations
	if shared == "" {
		for _, source := range study.Sources {
			say(out, "  reads %s from %s", source.Name, source.Topic)
		}
		return
	}

	where := "key"
	switch {
	case study.PopulationPath != "":
		where = "field " + study.PopulationPath
	case study.PopulationHeader != "":
		where = "header " + study.PopulationHeader
	}
	say(out, "  reads %s from %s, and finds each record's population in its %s",
		strings.Join(study.PopulationNames(), ", "), shared, where)
}

func sayStart(out io.Writer, start config.Start) {
	switch start {
	case "":
	case config.Earliest:
		say(out, "  starts with the earliest records that its topics have")
	case config.Latest:
		say(out, "  starts after the records that its topics have when it first meets them")
	default:
		say(out, "  starts with the records from %s on, when it first meets its topics", start.Time().Format(time.RFC3339))
	}
}

// checkConnection prints what stream.Check finds, and fails if the service would be held up.
func checkConnection(cmd *cobra.Command, flags *configFlags) error {
	service, err := flags.service()
	if err != nil {
		return err
	}
	findings, err := stream.Check(cmd.Context(), service)
	if err != nil {
		return err
	}

	out := cmd.OutOrStdout()
	say(out, "")
	say(out, "connection:")
	study, problems := "", 0
	for _, finding := range findings {
		if finding.Study != study {
			study = finding.Study
			say(out, "%s:", study)
		}
		say(out, "  %-8s %s", finding.Kind, finding.Text)
		if finding.IsProblem() {
			problems++
		}
	}

	if problems > 0 {
		return fmt.Errorf("the service would be held up; problems found: %d", problems)
	}
	say(out, "nothing was found that would hold the service up")
	return nil
}
