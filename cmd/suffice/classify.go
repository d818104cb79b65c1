package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

func init() { commands = append(commands, newClassify) }

func newClassify() *cobra.Command {
	var (
		options datafile.Options
		path    string
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "classify --model FILE DATA...",
		Short: "Score a file with a saved model and no broker, and print CSV",
		Args:  cobra.MinimumNArgs(1),
	}
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		if path == "" {
			return usageError(errors.New("give the model with --model FILE; analyze --save-model and the HTTP API write one"))
		}
		model, from, err := loadModel(path)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		defer out.Flush()
		if asJSON {
			return errors.Join(classify(cmd, model, paths, options, from, newPrinter(out, true).event), out.Flush())
		}
		var table *datafile.Writer
		err = classify(cmd, model, paths, options, from, func(event procedures.Event) error {
			names, scores := slices.Sorted(maps.Keys(event.Prediction.Scores)), []float64{}
			for _, name := range names {
				scores = append(scores, event.Prediction.Scores[name])
			}
			if table == nil {
				table = datafile.NewWriter(out, names, len(names))
			}
			return table.Write(datafile.Row{ID: event.Prediction.Observation, Population: event.Prediction.Label, Values: scores})
		})
		if table != nil {
			err = errors.Join(err, table.Flush(), out.Flush())
		}
		return err
	}
	cmd.Flags().StringVarP(&path, "model", "m", "", "the model's `file`: a model, a result event, or the output of analyze --json")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print events as JSON Lines")
	options.AddFlags(cmd.Flags())
	return cmd
}

// loadModel returns the first model in a file of JSON values, and the study and run that it is of, if they are there.
func loadModel(path string) (*procedures.Model, procedures.Event, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, procedures.Event{}, err
	}
	defer file.Close()
	for values := json.NewDecoder(file); ; {
		var value struct {
			procedures.Model
			Nested           *procedures.Model `json:"model"`
			Study, Run, Full string
		}
		err := values.Decode(&value)
		from := procedures.Event{Study: cmp.Or(value.Study, "model"), Run: cmp.Or(value.Run, "default")}
		switch {
		case errors.Is(err, io.EOF):
			return nil, from, errors.New("it holds no model")
		case err != nil:
			return nil, from, fmt.Errorf("it is not a model in JSON: %w", err)
		case value.Nested != nil:
			return value.Nested, from, nil
		case value.Kind != "":
			return &value.Model, from, nil
		case value.Full != "":
			return nil, from, fmt.Errorf("the event was cut to fit Kafka; the whole of it is at %s in the HTTP API", value.Full)
		}
	}
}

// classify scores each row of a file, and emits a prediction event of the given study and run.
func classify(cmd *cobra.Command, model *procedures.Model, paths []string, options datafile.Options, event procedures.Event, emit func(procedures.Event) error) error {
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		return err
	}
	options.Query, options.WantNames, options.WantCount, options.Population = true, model.Variables, model.Dimension, ""
	if options.Missing == datafile.DropVariables {
		options.Missing = datafile.Refuse // the model has settled which variables there are
	}
	reader, err := datafile.Open(paths, cmd.InOrStdin(), options)
	if err != nil {
		return err
	}
	defer reader.Close()
	defer func() { sayNotes(cmd, reader.Notes) }()
	names := reader.Variables
	if (names == nil) != (model.Variables == nil) {
		names = nil
		sayNotes(cmd, []string{"only one of the model and the queries names its variables, so they were taken by position"})
	}
	for number := 1; cmd.Context().Err() == nil; number++ {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		values, given := row.Values, names
		if row.Missing != nil {
			if values, given, err = row.Present(names); err != nil {
				return err
			}
		}
		prediction, err := scorer.Score(values, given)
		if err != nil {
			return cmp.Or(row.Missing, fmt.Errorf("%s: %w", row.Where, err))
		}
		prediction.Observation = cmp.Or(row.ID, fmt.Sprint(number))
		event.ID = fmt.Sprintf("%s/%s/prediction/%d", url.PathEscape(event.Study), url.PathEscape(event.Run), number)
		event.Type, event.Prediction = "prediction", &prediction
		if err := emit(event); err != nil {
			return err
		}
	}
	return cmd.Context().Err()
}
