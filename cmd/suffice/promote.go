package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

func newPromote() *cobra.Command {
	var flags configFlags
	var promotion stream.Promotion
	var path string
	cmd := &cobra.Command{
		Use:   "promote -c FILE",
		Short: "Put the waiting model, an earlier one or a saved one into service",
		Long: "Put the waiting model, an earlier one or a saved one into service.\n" +
			"It answers every query that is sent once the command has ended. Workers may be running or not.",
		Args: cobra.NoArgs,
	}
	cmd.RunE = func(*cobra.Command, []string) error {
		if cmd.Flags().Changed("id") && promotion.ID == "" {
			return usageError(errors.New("--id is empty; leave it out to promote the waiting model"))
		}
		if cmd.Flags().Changed("model") {
			saved, err := filerun.LoadModel(path)
			if err != nil {
				return err
			}
			promotion.Model = saved.Model
		}

		return flags.connect(cmd, true, func(client *stream.Client, study *config.Study) error {
			if err := needRun(study, promotion.Run); err != nil {
				return err
			}
			done, err := client.Promote(cmd.Context(), promotion)
			if err != nil {
				return err
			}

			out, name := cmd.OutOrStdout(), runName(study.Name, cmp.Or(promotion.Run, "default"))
			switch done.Previous {
			case done.Serving:
				say(out, "%s: model %s was serving already", name, done.Serving)
			case "":
				say(out, "%s: model %s is serving", name, done.Serving)
			default:
				say(out, "%s: model %s is serving, in place of %s", name, done.Serving, done.Previous)
			}
			return nil
		})
	}

	flags.add(cmd)
	cmd.Flags().StringVar(&promotion.Run, "run", "", "the run's `key`, with runs: by-key")
	cmd.Flags().StringVarP(&path, "model", "m", "", "serve the model in this `file`: a model, or a result event")
	cmd.Flags().StringVar(&promotion.ID, "id", "",
		"serve the model with this `id`, which the run has kept; with --model, refuse a file that has another")
	return cmd
}
