package filerun

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
)

// Trained is a model, and the study and run that it came from.
type Trained struct {
	Model      *procedures.Model
	Study, Run string
}

// LoadModel returns the first model in a file of JSON values: a model, a result, or a run's events.
func LoadModel(path string) (Trained, error) {
	file, err := os.Open(path)
	if err != nil {
		return Trained{}, err
	}
	defer file.Close()

	values := json.NewDecoder(file)
	for {
		var value struct {
			procedures.Model
			Nested           *procedures.Model `json:"model"`
			Study, Run, Full string
		}
		err := values.Decode(&value)

		found := Trained{Model: value.Nested, Study: cmp.Or(value.Study, "model"), Run: cmp.Or(value.Run, "default")}
		switch {
		case errors.Is(err, io.EOF):
			return found, errors.New("it holds no model")
		case err != nil:
			return found, fmt.Errorf("it is not a model in JSON: %w", err)
		case value.Nested != nil:
			return found, nil
		case value.Kind != "":
			found.Model = &value.Model
			return found, nil
		case value.Full != "":
			return found, fmt.Errorf("the event was cut to fit Kafka; the whole of it is at %s in the HTTP API", value.Full)
		}
	}
}

// Classify scores each row of a file, and hands each prediction to emit.
func Classify(ctx context.Context, in Input, trained Trained, emit func(procedures.Event) error) error {
	model := trained.Model
	scorer, err := procedures.NewScorer(model)
	if err != nil {
		return err
	}
	reader, err := datafile.Open(in.Paths, in.Stdin, queryOptions(in.Options, model))
	if err != nil {
		return err
	}
	defer reader.Close()
	defer func() { in.notes(reader.Notes) }()

	names := reader.Variables
	if (names == nil) != (model.Variables == nil) {
		names = nil
		in.Note("only one of the model and the queries names its variables, so they were taken by position")
	}

	var doubts Doubts
	for number := 1; ctx.Err() == nil; number++ {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			in.notes(doubts.Notes())
			return nil
		}
		if err != nil {
			return err
		}

		prediction, err := score(scorer, row, names)
		if err != nil {
			return err
		}
		prediction.Observation = cmp.Or(row.ID, fmt.Sprint(number))
		prediction.Group = row.Group
		doubts.Add(&prediction)

		err = emit(procedures.Event{
			ID:   eventid.Of(trained.Study, trained.Run, procedures.EventPrediction, number),
			Type: procedures.EventPrediction, Study: trained.Study, Run: trained.Run, Prediction: &prediction,
		})
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// queryOptions tells the reader of data files what it needs to know of a model.
func queryOptions(options datafile.Options, model *procedures.Model) datafile.Options {
	options.Query = true
	options.WantNames = model.Variables
	options.WantCount = model.Dimension
	options.Population = ""
	if options.Missing == datafile.DropVariables {
		options.Missing = datafile.Refuse // the model has settled which variables there are
	}
	return options
}

// score answers one row. The row may have gaps in variables that the model does not use.
func score(scorer *procedures.Scorer, row datafile.Row, names []string) (prediction procedures.Prediction, err error) {
	values := row.Values
	if row.Missing != nil {
		values, names, err = datafile.Present(row, names)
		if err != nil {
			return prediction, err
		}
	}

	prediction, err = scorer.Score(values, names)
	if err != nil {
		return prediction, cmp.Or(row.Missing, fmt.Errorf("%s: %w", row.Where, err))
	}
	return prediction, nil
}
