package filerun

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/eventid"
	"github.com/suffice-io/suffice/procedures"
)

// Trained is a model, and the study and run that it came from.
type Trained struct {
	Model      *procedures.Model
	Study, Run string
	// Explain asks for an explanation of each answer that differs or is unknown.
	Explain bool
}

// event returns one of the run's, about the query of some number.
func (t Trained) event(eventType string, number int) procedures.Event {
	return procedures.Event{ID: eventid.Of(t.Study, t.Run, eventType, number), Type: eventType, Study: t.Study, Run: t.Run}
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
		var text json.RawMessage
		if err := values.Decode(&text); errors.Is(err, io.EOF) {
			return Trained{}, procedures.ErrNoModel
		} else if err != nil {
			return Trained{}, fmt.Errorf("it is not a model in JSON: %w", err)
		}

		model, err := procedures.ParseModel(text)
		if errors.Is(err, procedures.ErrNoModel) {
			continue
		}
		if err != nil {
			return Trained{}, err
		}

		var from struct{ Study, Run string }
		err = json.Unmarshal(text, &from)
		return Trained{Model: model, Study: cmp.Or(from.Study, "model"), Run: cmp.Or(from.Run, "default")}, err
	}
}

// Classify scores each row of a file, and hands each prediction to emit. If the model is monitored, an alarm
// event follows each prediction at which the alarm starts or ends. If the rows have labels, the last notes are a tally.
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

	var tallied []string
	defer func() { in.notes(slices.Concat(reader.Notes, tallied)) }()

	names := reader.Variables
	if (names == nil) != (model.Variables == nil) {
		names = nil
		in.Note("only one of the model and the queries names its variables, so they were taken by position")
	}

	if model.Monitor != nil && model.References[0].GroupSize > 1 && !reader.Grouped {
		in.Note("the model was made from scans in groups, and the queries name none, so each counts toward an alarm; " +
			"if they share samples or batches, say --group COLUMN")
	}

	var doubts Doubts
	labels := newTally(model)
	feed := watch{monitor: model.Monitor}
	for number := 1; ctx.Err() == nil; number++ {
		row, err := reader.Next()
		if errors.Is(err, io.EOF) {
			in.notes(append(doubts.Notes(), feed.notes()...))
			tallied = labels.notes()
			return nil
		}
		if err != nil {
			return err
		}

		prediction, err := score(scorer, row, names, trained.Explain)
		if err != nil {
			return err
		}
		prediction.Observation = cmp.Or(row.ID, fmt.Sprint(number))
		prediction.Group = row.Group
		alarm := feed.mark(&prediction)
		doubts.Add(&prediction)
		labels.add(row.Population, &prediction)
		if err := trained.announce(number, &prediction, alarm, emit); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// announce emits a query's prediction, and then its alarm if it has one.
func (t Trained) announce(
	number int, prediction *procedures.Prediction, alarm *procedures.Alarm, emit func(procedures.Event) error,
) error {
	event := t.event(procedures.EventPrediction, number)
	event.Prediction = prediction
	if err := emit(event); err != nil || alarm == nil {
		return err
	}

	event = t.event(procedures.EventAlarm, number)
	event.Alarm = alarm
	return emit(event)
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
func score(
	scorer *procedures.Scorer, row datafile.Row, names []string, explain bool,
) (prediction procedures.Prediction, err error) {
	values := row.Values
	if row.Missing != nil {
		values, names, err = datafile.Present(row, names)
		if err != nil {
			return prediction, err
		}
	}

	prediction, err = scorer.Score(values, names)
	if err == nil && explain && prediction.IsUnlike() {
		prediction.Explanation, err = scorer.Explain(values, names)
	}
	if err != nil {
		return prediction, cmp.Or(row.Missing, fmt.Errorf("%s: %w", row.Where, err))
	}
	return prediction, nil
}
