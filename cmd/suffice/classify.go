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
		explain  bool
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
		if explain && trained.Model.References == nil {
			return usageError(fmt.Errorf("--explain: %w", procedures.ErrNoReference))
		}
		trained.Explain = explain

		out := bufio.NewWriter(cmd.OutOrStdout())
		table := &answerTable{out: out, log: cmd.ErrOrStderr(), plainIDs: plainIDs, columns: columnsFor(trained)}
		table.grouped = options.Group != ""
		emit := table.write
		if asJSON {
			emit = newPrinter(out, true).event
		}
		flush := func() error { return errors.Join(table.flush(), out.Flush()) }
		err = filerun.Classify(cmd.Context(), notesLast(input(cmd, paths, options), flush), trained, emit)
		return errors.Join(err, flush())
	})

	cmd.Flags().StringVarP(&path, "model", "m", "",
		"the model's `file`: a model, a result event, or the output of analyze --json")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print events as JSON Lines")
	cmd.Flags().BoolVar(&explain, "explain", false,
		"for each query that differs or is unknown, give the stretches of variables that hold most of its score")
	cmd.Flags().BoolVar(&plainIDs, "plain-ids", false,
		"write ids such as 01005 with no apostrophe, for a program to read; formulas still get one")
	options.AddFlags(cmd.Flags())
	return cmd
}

// notesLast has the answers so far printed before each note, so that on a terminal the tally comes at the end.
func notesLast(in filerun.Input, flush func() error) filerun.Input {
	note := in.Note
	in.Note = func(text string) {
		_ = flush() // a writer keeps its error for the last flush
		note(text)
	}
	return in
}

// column is one of text, which follows the scores.
type column struct {
	name string
	of   func(*procedures.Prediction) string
}

// columnsFor returns only those that a model can fill.
func columnsFor(trained filerun.Trained) (columns []column) {
	type answer = *procedures.Prediction
	flag := func(name string, isSet func(answer) bool) column {
		return column{name, func(a answer) string {
			if isSet(a) {
				return "1"
			}
			return "0"
		}}
	}

	model := trained.Model
	if model.Thresholds != nil {
		columns = append(columns, column{"possible", func(a answer) string { return strings.Join(a.Possible, "|") }})
		columns = append(columns, flag("far", func(a answer) bool { return a.Far }))
	}
	if len(model.References) > 1 {
		columns = append(columns, flag("unknown", func(a answer) bool { return a.Unknown }))
	}
	if model.Monitor != nil {
		columns = append(columns, flag("alarm", func(a answer) bool { return a.Alarm }))
	}
	if trained.Explain {
		columns = append(columns, column{"explanation", func(a answer) string { return describeExplanation(a.Explanation) }})
	}
	return columns
}

// answerTable prints predictions as CSV, with the column "group" only for --group. It tells of alarms in the log.
type answerTable struct {
	out, log io.Writer
	plainIDs bool
	grouped  bool
	columns  []column
	writer   *datafile.Writer
}

func (t *answerTable) write(event procedures.Event) error {
	if event.Alarm != nil {
		say(t.log, "%s", describeAlarm(event.Alarm))
		return nil
	}

	answer := event.Prediction
	names := slices.Sorted(maps.Keys(answer.Scores))
	row := datafile.Row{ID: answer.Observation, Population: answer.Label, Group: answer.Group}
	for _, name := range names {
		row.Values = append(row.Values, answer.Scores[name])
	}
	if answer.PValue > 0 {
		names = append(names, "p_value")
		row.Values = append(row.Values, answer.PValue)
	}

	var columns, texts []string
	for _, c := range t.columns {
		columns = append(columns, c.name)
		texts = append(texts, c.of(answer))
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
