// Package demo runs the demo's studies on real data, through an embedded broker, and plays their instrument.
package demo

import (
	"bytes"
	"cmp"
	"context"
	_ "embed" // for the config
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/demodata"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// studies is the config of the demo.
//
//go:embed studies.yaml
var studies []byte

// Demo says how the demo goes, and where what it shows is sent.
type Demo struct {
	Keep bool          // the broker and the page stay up until ctx ends
	Pace time.Duration // between observations

	Log      *slog.Logger
	Say      func(format string, args ...any)
	Progress func(study string, progress procedures.Progress)
	Event    func(procedures.Event) error
}

// plumbing is the config that puts the broker and the page on free ports. Its %s is the broker's data folder.
const plumbing = `kafka: {embedded: {listen: "127.0.0.1:0", data_dir: %s}}
http: {listen: "127.0.0.1:0", allowed_hosts: [localhost]}
`

// Run serves the studies, and feeds each in turn.
func (d Demo) Run(ctx context.Context) error {
	arrays, err := load(demodata.Chiaretti)
	if err != nil {
		return err
	}

	folder, err := os.MkdirTemp("", "suffice-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	text := append(fmt.Appendf(nil, plumbing, config.Quote(folder)), studies...)
	file, err := config.Parse(text)
	if err != nil {
		return err
	}
	service, err := stream.ParseConfig(text)
	if err != nil {
		return err
	}
	d.Say("Data: %d leukemia arrays of %s probes. %s.", len(arrays.Rows), limits.Count(arrays.Count), demodata.Credit)

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var failure error
	ready := func(at stream.Addresses) {
		d.Say("An embedded Kafka broker is at %s, and the live page at %s", at.Brokers[0], at.URL)
		for _, study := range file.Studies {
			if study.Procedure == procedures.Conformity {
				failure = d.playCoffee(ctx, service, study.Study)
			} else {
				failure = d.play(ctx, service, study.Study, arrays, d.tryClassifier)
			}
			if failure != nil {
				break
			}
		}
		if failure == nil && d.Keep {
			d.Say("The page stays up at %s until you press Ctrl-C.", at.URL)
			return
		}
		stop()
	}
	err = stream.Serve(ctx, service, stream.Options{Logger: d.Log, Ready: ready})
	return cmp.Or(err, failure)
}

func load(file []byte) (*datafile.Table, error) {
	return datafile.Load([]string{"-"}, bytes.NewReader(file), datafile.Options{})
}

// trial tries a study's model on some rows whose populations are known.
type trial func(ctx context.Context, sending filerun.Sending, rows *datafile.Table) error

// play measures until it is told to stop, and tries any model on the rows that were not needed.
func (d Demo) play(
	ctx context.Context, service *stream.Config, study procedures.Study, table *datafile.Table, try trial,
) error {
	info, _ := procedures.Describe(study.Procedure) // the config has been checked
	d.Say("")
	d.Say("Study %s (%s): %s", study.Name, study.Procedure, info.Question)

	client, err := stream.Connect(ctx, service, stream.ClientOptions{Study: study.Name, Logger: d.Log})
	if err != nil {
		return err
	}
	defer client.Close()

	sending := filerun.Sending{
		Client: client, Study: study, Pace: d.Pace, Patience: time.Minute,
		Progress: func(progress procedures.Progress) { d.Progress(study.Name, progress) },
		Note:     func(note string) { d.Say("note: %s", note) },
	}
	sent, err := sending.Observations(ctx, table)
	if err != nil {
		return err
	}

	events, err := client.Events(ctx, "")
	if err != nil {
		return err
	}
	for _, event := range events {
		if err := d.Event(event); err != nil {
			return err
		}
	}

	if !info.Audits {
		return nil
	}
	return try(ctx, sending, unsent(table, sent.Counts))
}

// unsent returns the rows that are left, given how many of each population have been sent.
func unsent(table *datafile.Table, sent map[string]int) *datafile.Table {
	rest := &datafile.Table{Description: table.Description}
	seen := map[string]int{}
	for _, row := range table.Rows {
		seen[row.Population]++
		if seen[row.Population] > sent[row.Population] {
			rest.Rows = append(rest.Rows, row)
		}
	}
	return rest
}

// tryClassifier sends rows whose classes are known as queries, and says how many of the answers were right.
func (d Demo) tryClassifier(ctx context.Context, sending filerun.Sending, queries *datafile.Table) error {
	answers, err := ask(ctx, sending, queries)
	if err != nil {
		return err
	}

	asked := map[string]int{}
	right := map[string]int{}
	var doubts filerun.Doubts
	for i, answer := range answers {
		class := queries.Rows[i].Population
		asked[class]++
		if answer.Prediction.Label == class {
			right[class]++
		}
		doubts.Add(answer.Prediction)
		if err := d.Event(answer); err != nil {
			return err
		}
	}

	var scores []string
	for _, class := range sending.Study.Populations {
		scores = append(scores, fmt.Sprintf("%d/%d of %s", right[class.Name], asked[class.Name], class.Name))
	}
	d.Say("%s: right on the other rows: %s", sending.Study.Name, strings.Join(scores, " and "))
	for _, note := range doubts.Notes() {
		d.Say("%s: %s", sending.Study.Name, note)
	}
	return nil
}

// ask sends a study its only queries, and returns their predictions, which come in the same order.
func ask(ctx context.Context, sending filerun.Sending, queries *datafile.Table) ([]procedures.Event, error) {
	if _, err := sending.Queries(ctx, queries); err != nil {
		return nil, err
	}
	return awaitEvents(ctx, sending.Client, procedures.EventPrediction, len(queries.Rows))
}

// awaitEvents returns a study's first n events of a type.
func awaitEvents(ctx context.Context, client *stream.Client, eventType string, n int) (events []procedures.Event, _ error) {
	enough := errors.New("enough")
	err := client.Watch(ctx, stream.Watcher{Predictions: true, Event: func(text []byte) error {
		var event procedures.Event
		if err := json.Unmarshal(text, &event); err != nil || event.Type != eventType {
			return err
		}
		events = append(events, event)
		if len(events) == n {
			return enough
		}
		return nil
	}})
	if errors.Is(err, enough) {
		return events, nil
	}
	return nil, err
}
