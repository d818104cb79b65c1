package demo

import (
	"context"
	"errors"
	"slices"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/demodata"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// impostor is the coffee that takes the place of the good one.
const impostor = "Brasil"

// playCoffee makes a model of one coffee, and then changes the feed to another.
func (d Demo) playCoffee(ctx context.Context, service *stream.Config, study procedures.Study) error {
	spectra, err := load(demodata.Coffee)
	if err != nil {
		return err
	}

	d.Say("")
	d.Say("Data: %d infrared spectra of coffee, of %s points. %s.",
		len(spectra.Rows), limits.Count(spectra.Count), demodata.CoffeeCredit)
	return d.play(ctx, service, study, spectra, d.changeFeed)
}

// changeFeed sends the rest of the good coffee as queries, and then the impostor, and shows the alarm.
func (d Demo) changeFeed(ctx context.Context, sending filerun.Sending, rest *datafile.Table) error {
	name, good := sending.Study.Name, sending.Study.Populations[0].Name
	rest.Rows = slices.DeleteFunc(rest.Rows, func(row datafile.Row) bool {
		return row.Population != good && row.Population != impostor
	})
	d.Say("%s: the queries are the rest of %s, and then coffee from %s, which the model has never seen", name, good, impostor)
	answers, err := ask(ctx, sending, rest)
	if err != nil {
		return err
	}

	asked := map[string]int{}
	differing := map[string]int{}
	for i, answer := range answers {
		origin := rest.Rows[i].Population
		asked[origin]++
		if answer.Prediction.Label == procedures.LabelDiffers {
			differing[origin]++
		}
		if err := d.Event(answer); err != nil {
			return err
		}
	}
	d.Say("%s: said to differ: %d/%d of %s and %d/%d of %s",
		name, differing[good], asked[good], good, differing[impostor], asked[impostor], impostor)

	if last := answers[len(answers)-1]; !last.Prediction.Alarm {
		return errors.New("the other coffee has raised no alarm")
	}
	alarms, err := awaitEvents(ctx, sending.Client, procedures.EventAlarm, 1)
	if err != nil {
		return err
	}
	return d.Event(alarms[0])
}
