package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/suffice-io/suffice/cmd/suffice/internal/starter"
	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

func newInit() *cobra.Command {
	var from []string
	var options datafile.Options
	cmd := &cobra.Command{
		Use:   "init PROCEDURE",
		Short: "Print a commented config for a procedure",
		Args:  cobra.MaximumNArgs(1),
	}
	cmd.Long = cmd.Short + ". The procedures are:\n"
	for _, info := range procedures.List() {
		cmd.ValidArgs = append(cmd.ValidArgs, info.Name)
		cmd.Long += fmt.Sprintf("\n  %-21s %s", info.Name, info.Question)
	}

	cmd.RunE = interruptible(func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return usageError(fmt.Errorf("name a procedure.\n%s", cmd.Long))
		}
		info, err := procedures.Describe(args[0])
		if err != nil {
			return usageError(err)
		}

		text := starter.Config(info)
		if from != nil {
			text, err = configFromData(cmd, info, from, options)
		}
		if err != nil {
			return err
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), text)
		return err
	})

	cmd.Flags().StringArrayVar(&from, "from", nil,
		"take the populations, the dimension, any groups and transforms, and a delta from this data `file`; may be repeated")
	options.AddFlags(cmd.Flags())
	return cmd
}

func configFromData(cmd *cobra.Command, info procedures.Info, paths []string, options datafile.Options) (string, error) {
	options.Asides = true
	options.Subfolders = true
	table, err := datafile.Load(paths, cmd.InOrStdin(), options)
	if err != nil {
		return "", err
	}
	sayNotes(cmd, table.Notes...)

	reading := starter.Reading{Options: options, Flags: readingFlags(cmd)}
	return starter.FromData(cmd.Context(), info, table, reading, func(note string) { sayNotes(cmd, note) })
}

// readingFlags returns the flags that were given about how to read the file, each with its value as it would be typed.
func readingFlags(cmd *cobra.Command) (typed []string) {
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if !flag.Changed || flag.Name == "from" {
			return
		}

		values := []string{flag.Value.String()}
		switch flag.Value.Type() {
		case "bool":
			typed = append(typed, strings.TrimSuffix("--"+flag.Name+"="+values[0], "=true"))
			return
		case "stringArray":
			values, _ = cmd.Flags().GetStringArray(flag.Name) // it is of that type
		case "stringSlice": // which prints as the CSV that it reads, in brackets
			values[0] = values[0][1 : len(values[0])-1]
		}
		for _, value := range values {
			typed = append(typed, "--"+flag.Name+" "+advice.Quote(value))
		}
	})
	return typed
}
