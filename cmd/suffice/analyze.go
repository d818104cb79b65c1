package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/vartable"
	"github.com/suffice-io/suffice/procedures"
)

type analysis struct {
	cmd                 *cobra.Command
	config              configFlags
	options             datafile.Options
	queries, model, key string
	table               string
	reference           referenceFlag
	asJSON              bool
}

func newAnalyze() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "analyze -c FILE DATA...",
		Short: "Make the same run on a file, with no broker",
		Args:  cobra.MinimumNArgs(1),
	}
	a := &analysis{cmd: cmd}
	cmd.RunE = interruptible(func(_ *cobra.Command, paths []string) error { return a.run(paths) })

	a.config.add(cmd)
	a.reference.add(cmd)
	cmd.Flags().StringVar(&a.queries, "queries", "", "then classify the rows of this `file`")
	cmd.Flags().StringVar(&a.model, "save-model", "", "write the model to this `file`, for classify")
	cmd.Flags().StringVar(&a.table, "table", "", "write a selection's table of variables to this `file`, as CSV")
	cmd.Flags().StringVar(&a.key, "run", "default", "the run's `name` in its events")
	cmd.Flags().BoolVar(&a.asJSON, "json", false, "print events as JSON Lines")
	a.options.AddFlags(cmd.Flags())
	return cmd
}

func (a *analysis) run(paths []string) error {
	cmd := a.cmd
	study, err := a.config.one()
	if err != nil {
		return err
	}

	if err := a.reference.give(cmd, study); err != nil {
		return err
	}
	if err := vartable.CheckProcedure(study.Procedure); err != nil && a.table != "" {
		return usageError(fmt.Errorf("--table: %w", err))
	}

	emit := newPrinter(cmd.OutOrStdout(), a.asJSON).of(study.Study).event
	run, err := filerun.Analyze(cmd.Context(), input(cmd, paths, a.options), study.Study, a.key, emit)
	if err != nil {
		return err
	}
	if !a.asJSON {
		showProgress(cmd.ErrOrStderr(), study.Name, run.Progress())
	}

	result := run.Result()
	if result == nil {
		return shortOfData(run.Progress(), "")
	}
	if err := a.saveTable(run); err != nil {
		return err
	}

	needsModel := a.queries != "" || a.model != ""
	if result.Model == nil && needsModel {
		return fmt.Errorf("the run ended %s with no model, so there is nothing to save or to answer queries with",
			result.Outcome)
	}

	if a.model != "" {
		if err := saveJSON(a.model, result.Model); err != nil {
			return err
		}
	}

	if a.queries == "" {
		return nil
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	trained := filerun.Trained{Model: result.Model, Study: study.Name, Run: a.key}
	queries := input(cmd, []string{a.queries}, a.options)
	err = filerun.Classify(cmd.Context(), queries, trained, newPrinter(out, a.asJSON).event)
	return errors.Join(err, out.Flush())
}

func (a *analysis) saveTable(run *procedures.Run) error {
	if a.table == "" {
		return nil
	}
	table, err := vartable.Of(run)
	if err != nil {
		return err
	}

	var text bytes.Buffer
	if err := table.Write(&text); err != nil {
		return err
	}
	return os.WriteFile(a.table, text.Bytes(), 0o644)
}
