package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newSchema() *cobra.Command {
	schemas := map[string]func() []byte{"events": stream.EventSchema, "config": config.Schema}
	return &cobra.Command{
		Use:       "schema {events | config}",
		Short:     "Print the JSON Schema of the events, or of the config file",
		ValidArgs: []string{"events", "config"},
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || schemas[args[0]] == nil {
				return errors.New("name one schema: events or config")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			_, err := cmd.OutOrStdout().Write(schemas[args[0]]())
			return err
		},
	}
}
