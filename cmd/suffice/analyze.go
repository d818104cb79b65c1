package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/report"
	"github.com/suffice-io/suffice/internal/vartable"
	"github.com/suffice-io/suffice/procedures"
)

type analysis struct {
	cmd                 *cobra.Command
	config              configFlags
	options             datafile.Options
	queries, model, key string
	table, report       string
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
	cmd.Flags().StringVar(&a.report, "report", "", "write the run's report to this `file`, as HTML")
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
	if err := a.checkOutputs(paths); err != nil {
		return usageError(err)
	}

	var kept *filerun.Recording
	if a.report != "" {
		if kept, err = filerun.NewRecording(); err != nil {
			return err
		}
		defer kept.Close()
	}

	emit := newPrinter(cmd.OutOrStdout(), a.asJSON).of(study.Study).event
	run, err := filerun.Record(cmd.Context(), input(cmd, paths, a.options), study.Study, a.key, emit, kept)
	if err != nil {
		return err
	}
	if !a.asJSON {
		showProgress(cmd.ErrOrStderr(), study.Name, run.Progress())
	}

	if err := a.saveReport(study, run, kept, paths); err != nil {
		return err
	}

	result := run.Result()
	if result == nil && a.table != "" {
		sayNotes(cmd, "there is no selection, so nothing was written to "+a.table)
	}
	if result == nil {
		return shortOfFile(cmd.Context(), input(cmd, paths, a.options), study.Study, run.Progress())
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
	queries := notesLast(input(cmd, []string{a.queries}, a.options), out.Flush)
	err = filerun.Classify(cmd.Context(), queries, trained, newPrinter(out, a.asJSON).event)
	return errors.Join(err, out.Flush())
}

// checkOutputs refuses a table or a report that would be written over another of the command's files.
func (a *analysis) checkOutputs(paths []string) error {
	taken := []string{a.config.path, a.reference.path, a.queries, a.model, a.options.Labels}
	for _, path := range paths {
		_, named, _ := strings.Cut(path, "=") // as in POPULATION=FILE
		taken = append(taken, path, named)
	}

	for _, output := range []struct{ flag, path string }{{"--table", a.table}, {"--report", a.report}} {
		isOutput := func(path string) bool { return isSameFile(path, output.path) }
		if output.path != "" && slices.ContainsFunc(taken, isOutput) {
			return fmt.Errorf("%s would write over %s, which the command also uses; give it a file of its own", output.flag, output.path)
		}
		taken = append(taken, output.path)
	}
	return nil
}

// isSameFile reports whether two paths name one file, which need not exist.
func isSameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	if first != nil && second != nil {
		return first.Mode().IsRegular() && os.SameFile(first, second)
	}
	return a != "" && filepath.Clean(a) == filepath.Clean(b)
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

// saveReport writes one even if the data ran out, so that an earlier run's is not left in its place.
func (a *analysis) saveReport(study *config.Study, run *procedures.Run, kept *filerun.Recording, paths []string) error {
	if a.report == "" {
		return nil
	}

	var text bytes.Buffer
	err := report.Write(&text, report.Run{
		Study: study.Study, Key: a.key, Result: run.Result(), Progress: run.Progress(), Plans: kept.Plans,
		Scans: kept.Scans, Variables: run.Variables(), Written: time.Now(),
		File: &report.File{Paths: paths, Flags: a.dataFlags(), Reference: study.ReferenceFile},
	})
	if err != nil {
		return err
	}
	return os.WriteFile(a.report, text.Bytes(), 0o644)
}

// dataFlags returns those of the command line that say how the files are read, each as one word.
func (a *analysis) dataFlags() (words []string) {
	ofData := pflag.NewFlagSet("", pflag.ContinueOnError)
	new(datafile.Options).AddFlags(ofData)

	a.cmd.Flags().Visit(func(flag *pflag.Flag) {
		if ofData.Lookup(flag.Name) == nil {
			return
		}

		values := []string{flag.Value.String()}
		switch flag.Value.Type() {
		case "stringArray":
			values = flag.Value.(pflag.SliceValue).GetSlice()
		case "stringSlice":
			values[0] = values[0][1 : len(values[0])-1] // a line of CSV, in brackets
		}
		for _, value := range values {
			words = append(words, "--"+flag.Name+"="+value)
		}
	})
	return words
}
