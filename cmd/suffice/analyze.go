package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

func init() { commands = append(commands, newAnalyze) }

func newAnalyze() *cobra.Command {
	var (
		flags               configFlags
		options             datafile.Options
		queries, model, key string
		asJSON              bool
	)
	cmd := &cobra.Command{
		Use:   "analyze -c FILE DATA...",
		Short: "Make the same run on a file, with no broker",
		Args:  cobra.MinimumNArgs(1),
	}
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		_, study, err := flags.one()
		if err != nil {
			return err
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		defer out.Flush()
		a := &analysis{Command: cmd, study: study, printer: newPrinter(cmd.OutOrStdout(), asJSON)}
		if a.run, err = procedures.NewRun(study.Study, key); err != nil {
			return err
		}
		if err := a.read(paths, forStudy(options, study)); err != nil {
			return err
		}
		if (queries != "" || model != "") && a.result.Model == nil {
			return fmt.Errorf("the run ended %s with no model, so there is nothing to save or to answer queries with", a.result.Outcome)
		}
		if model != "" {
			var text strings.Builder
			if err := errors.Join(printJSON(&text, a.result.Model), os.WriteFile(model, []byte(text.String()), 0o644)); err != nil {
				return err
			}
		}
		if queries == "" {
			return nil
		}
		err = classify(cmd, a.result.Model, []string{queries}, options, procedures.Event{Study: study.Name, Run: key}, newPrinter(out, asJSON).event)
		return errors.Join(err, out.Flush())
	}
	flags.add(cmd)
	cmd.Flags().StringVar(&queries, "queries", "", "then classify the rows of this `file`")
	cmd.Flags().StringVar(&model, "save-model", "", "write the model to this `file`, for classify")
	cmd.Flags().StringVar(&key, "run", "default", "the run's `name` in its events")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print events as JSON Lines")
	options.AddFlags(cmd.Flags())
	return cmd
}

// analysis is one run on a file.
type analysis struct {
	*cobra.Command
	study   *config.Study
	printer *printer
	run     *procedures.Run
	names   []string

	plan   *procedures.Plan
	result *procedures.Result
	// early are rows with gaps that came before the plan, and any behind them: the plan may say that the gaps do not matter.
	early    map[string][]datafile.Row
	repeated int
}

func (a *analysis) read(paths []string, options datafile.Options) error {
	reader, err := datafile.Open(paths, a.InOrStdin(), options)
	if err != nil {
		return err
	}
	defer reader.Close()
	if err := needLabels(reader.Description, a.study); err != nil {
		sayNotes(a.Command, reader.Notes)
		return err
	}
	a.names, a.early = reader.Variables, map[string][]datafile.Row{}
	others := map[string]int{}
	for err == nil {
		var row datafile.Row
		if row, err = reader.Next(); err != nil {
			break
		}
		if !reader.Labelled {
			row.Population = a.study.Sources[0].Name
		}
		if a.study.Source(row.Population) < 0 {
			others[row.Population]++
		} else {
			err = a.offer(row)
		}
	}
	sayNotes(a.Command, reader.Notes)
	if !errors.Is(err, io.EOF) {
		return err
	}
	passed := passedOver(others)
	if passed != "" {
		sayNotes(a.Command, []string{passed})
	}
	if a.repeated > 0 {
		sayNotes(a.Command, []string{fmt.Sprintf("%d rows repeat an id and were counted once; if they are separate observations, say --id none", a.repeated)})
	}
	for _, name := range a.study.PopulationNames() {
		if rows := a.early[name]; len(rows) > 0 {
			return rows[0].Missing
		}
	}
	if !a.printer.asJSON {
		showProgress(a.ErrOrStderr(), a.study.Name, a.run.Progress())
	}
	if a.result == nil {
		return shortOfData(a.run.Progress(), "")
	}
	return nil
}

// needLabels refuses a file that does not say which population a row is from, unless there is only one.
func needLabels(file *datafile.Description, study *config.Study) error {
	if !file.Labelled && len(study.Sources) > 1 {
		return errors.New("nothing in the data says which population each observation is from; " +
			"say --label COLUMN, or --labels FILE, or give one file for each population as NAME=FILE")
	}
	return nil
}

func passedOver(others map[string]int) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(others)) {
		parts = append(parts, fmt.Sprintf("%d of %.40q", others[name], name))
	}
	if len(parts) == 0 {
		return ""
	}
	return "passed over rows of populations that the study does not name: " + strings.Join(parts[:min(len(parts), 10)], ", ")
}

func (a *analysis) offer(row datafile.Row) (err error) {
	info, _ := procedures.Describe(a.study.Procedure)
	names := a.names
	switch {
	case a.plan == nil && info.Kind == procedures.Selection && (row.Missing != nil || a.early[row.Population] != nil):
		row.Values = slices.Clone(row.Values)
		a.early[row.Population] = append(a.early[row.Population], row)
		return nil
	case row.Missing != nil && a.plan == nil:
		return row.Missing
	case row.Missing != nil:
		if row.Values, names, err = row.Only(a.plan.Candidates, a.plan.CandidateNames, names); err != nil {
			return err
		}
	}
	fate, events, err := a.run.Observe(procedures.Observation{Population: row.Population, ID: row.ID, Values: row.Values, Names: names})
	if err != nil {
		return fmt.Errorf("%s: %w", row.Where, err)
	}
	if fate == procedures.Repeated {
		a.repeated++
	}
	for _, event := range events {
		a.plan, a.result = cmp.Or(event.Plan, a.plan), cmp.Or(event.Result, a.result)
		if err := a.printer.event(event); err != nil {
			return err
		}
	}
	if early := a.early; a.plan != nil && len(early) > 0 {
		a.early = nil
		for _, name := range a.study.PopulationNames() {
			for i := 0; i < len(early[name]) && err == nil; i++ {
				err = a.offer(early[name][i])
			}
		}
	}
	return err
}
