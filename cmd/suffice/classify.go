package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

func newClassify() *cobra.Command {
	var (
		options  datafile.Options
		path     string
		asJSON   bool
		plainIDs bool
	)
	cmd := &cobra.Command{
		Use:   "classify --model FILE DATA...",
		Short: "Score a file with a saved model and no broker, and print CSV",
		Args:  cobra.MinimumNArgs(1),
	}
	cmd.RunE = interruptible(func(_ *cobra.Command, paths []string) error {
		if path == "" {
			return usageError(errors.New("give the model with --model FILE; analyze --save-model and the HTTP API write one"))
		}
		trained, err := filerun.LoadModel(path)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}

		out := bufio.NewWriter(cmd.OutOrStdout())
		table := &answerTable{out: out, plainIDs: plainIDs, mayBeUnsure: trained.Model.Thresholds != nil}
		table.grouped = options.Group != ""
		emit := table.write
		if asJSON {
			emit = newPrinter(out, true).event
		}
		err = filerun.Classify(cmd.Context(), input(cmd, paths, options), trained, emit)
		return errors.Join(err, table.flush(), out.Flush())
	})

	cmd.Flags().StringVarP(&path, "model", "m", "",
		"the model's `file`: a model, a result event, or the output of analyze --json")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print events as JSON Lines")
	cmd.Flags().BoolVar(&plainIDs, "plain-ids", false,
		"write ids such as 01005 with no apostrophe, for a program to read; formulas still get one")
	options.AddFlags(cmd.Flags())
	return cmd
}

// answerTable prints predictions as CSV. The columns "possible" and "far" are there only for a model
// that may be unsure, and "group" only with --group.
type answerTable struct {
	out         io.Writer
	plainIDs    bool
	mayBeUnsure bool
	grouped     bool
	writer      *datafile.Writer
}

func (t *answerTable) write(event procedures.Event) error {
	answer := event.Prediction
	names := slices.Sorted(maps.Keys(answer.Scores))
	row := datafile.Row{ID: answer.Observation, Population: answer.Label, Group: answer.Group}
	for _, name := range names {
		row.Values = append(row.Values, answer.Scores[name])
	}

	var columns, texts []string
	if t.mayBeUnsure {
		columns = []string{"possible", "far"}
		texts = []string{strings.Join(answer.Possible, "|"), "0"}
		if answer.Far {
			texts[1] = "1"
		}
	}

	if t.writer == nil {
		newWriter := datafile.NewWriter
		if t.grouped {
			newWriter = datafile.NewGroupedWriter
		}
		t.writer = newWriter(t.out, names, len(names), columns...)
		t.writer.PlainIDs = t.plainIDs
	}
	return t.writer.Write(row, texts...)
}

func (t *answerTable) flush() error {
	if t.writer == nil {
		return nil
	}
	return t.writer.Flush()
}
