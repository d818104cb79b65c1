package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/demodata"
	"github.com/suffice-io/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

type demo struct {
	*cobra.Command
	asJSON, keep bool
	pace         time.Duration

	config *config.Config
	table  *datafile.Table
	words  io.Writer // where sentences go
}

func newDemo() *cobra.Command {
	d := &demo{Command: &cobra.Command{Use: "demo", Short: "Run three studies on real leukemia data, through an embedded Kafka broker", Args: cobra.NoArgs}}
	d.RunE = func(*cobra.Command, []string) error { return d.run() }
	d.Flags().BoolVar(&d.asJSON, "json", false, "print events as JSON Lines")
	d.Flags().BoolVar(&d.keep, "keep", false, "leave the broker and the live page up until interrupted")
	d.Flags().DurationVar(&d.pace, "pace", 0, "send one observation of each population this often, to watch the page fill")
	return d.Command
}

func (d *demo) run() (err error) {
	if d.words = d.OutOrStdout(); d.asJSON {
		d.words = d.ErrOrStderr()
	}
	if d.config, err = config.Parse(demodata.Studies); err != nil {
		return err
	}
	if d.table, err = datafile.Load([]string{"-"}, bytes.NewReader(demodata.Chiaretti), datafile.Options{}); err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "suffice-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	d.config.Kafka.Embedded, d.config.HTTP.Listen = &config.Embedded{Listen: "127.0.0.1:0", DataDir: folder}, "127.0.0.1:0"
	say(d.words, "Data: %d leukemia arrays of %s probes. %s.", len(d.table.Rows), limits.Count(d.table.Count), demodata.Credit)

	ctx, stop := context.WithCancel(d.Context())
	defer stop()
	var failure error
	err = stream.Serve(ctx, d.config, newLog(d.Command, slog.LevelWarn), func(at stream.Addresses) {
		say(d.words, "An embedded Kafka broker is at %s, and the live page at %s", at.Brokers[0], at.URL)
		for i := 0; i < len(d.config.Studies) && failure == nil; i++ {
			failure = d.study(ctx, d.config.Studies[i])
		}
		if failure != nil || !d.keep {
			stop()
		} else {
			say(d.words, "The page stays up at %s until you press Ctrl-C.", at.URL)
		}
	})
	return cmp.Or(err, failure)
}

// study plays the instrument until it is told to stop, and tries a classifier on the rows that were not needed.
func (d *demo) study(ctx context.Context, study *config.Study) error {
	info, _ := procedures.Describe(study.Procedure)
	say(d.words, "")
	say(d.words, "Study %s (%s): %s", study.Name, study.Procedure, info.Question)
	client, err := stream.Connect(ctx, d.config, study, false, newLog(d.Command, slog.LevelWarn))
	if err != nil {
		return err
	}
	defer client.Close()
	sent, err := client.Send(ctx, d.table, stream.Sending{Pace: d.pace, Patience: time.Minute, Progress: func(progress procedures.Progress) {
		showProgress(d.ErrOrStderr(), study.Name, progress)
	}})
	if err != nil {
		return err
	}
	others, truth, seen := &datafile.Table{Description: d.table.Description}, map[string]string{}, map[string]int{}
	for _, row := range d.table.Rows {
		if seen[row.Population]++; seen[row.Population] > sent.Counts[row.Population] && info.Kind == procedures.Classifier {
			others.Rows, truth[row.ID] = append(others.Rows, row), row.Population
		}
	}
	show, asked, right, done := newPrinter(d.OutOrStdout(), d.asJSON), map[string]int{}, map[string]int{}, errors.New("done")
	var doubts filerun.Doubts
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return client.Watch(ctx, stream.Watcher{Predictions: true, Event: func(text []byte) error {
			var event struct {
				Type string
				procedures.Prediction
			}
			err := json.Unmarshal(text, &event)
			if event.Type != "prediction" || d.asJSON {
				err = cmp.Or(err, show.text(text))
			}
			switch class := truth[event.Observation]; event.Type {
			case "result":
				group.Go(func() error { _, err := client.Send(ctx, others, stream.Sending{Queries: true}); return err })
			case "prediction":
				if asked[class]++; event.Label == class {
					right[class]++
				}
				doubts.Add(&event.Prediction)
				delete(truth, event.Observation)
			default:
				return err
			}
			if len(truth) == 0 {
				return cmp.Or(err, done)
			}
			return err
		}})
	})
	if err := group.Wait(); !errors.Is(err, done) {
		return err
	}
	if len(others.Rows) > 0 {
		var scores []string
		for _, name := range study.PopulationNames() {
			scores = append(scores, fmt.Sprintf("%d/%d of %s", right[name], asked[name], name))
		}
		say(d.words, "%s: right on the other rows: %s", study.Name, strings.Join(scores, " and "))
	}
	for _, note := range doubts.Notes() {
		say(d.words, "%s: %s", study.Name, note)
	}
	return nil
}
