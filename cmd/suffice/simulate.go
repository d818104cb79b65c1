package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/cmd/suffice/internal/picture"
	"github.com/suffice-io/suffice/cmd/suffice/internal/simulate"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

type simulation struct {
	*cobra.Command
	config   configFlags
	options  datafile.Options
	settings simulate.Settings

	scenario, from, picture, splits string
	only                            []string
	list, survey, asJSON            bool
}

func newSimulate() *cobra.Command {
	s := &simulation{Command: &cobra.Command{
		Use:   "simulate [DATA...]",
		Short: "Show the sample sizes and error rates to expect, before any money is spent",
		Example: `  suffice simulate -c study.yaml pilot.csv --plot expected.svg
  suffice simulate --scenario region-equal
  suffice simulate --survey first.csv second.csv`,
	}}
	s.RunE = interruptible(func(_ *cobra.Command, paths []string) error { return s.run(paths) })

	s.config.add(s.Command)
	flags := s.Flags()
	flags.StringVar(&s.from, "from", simulate.Twin, "how to make populations from DATA: "+
		"twin (Gaussian), rows (drawn with replacement) or holdout (a model, on rows it has not seen; "+
		"the default for one of good material)")
	flags.StringVar(&s.scenario, "scenario", "",
		"a published scenario's `name`, the start of several, or all; with -c, that study on its populations")
	flags.BoolVar(&s.list, "list", false, "list the published scenarios")
	flags.BoolVar(&s.survey, "survey", false, "try both methods of every procedure that has two on each DATA file")
	flags.StringSliceVar(&s.only, "only", nil,
		"survey only these `tables`: a procedure's, or "+strings.Join(simulate.Topics(), ", "))
	flags.StringVar(&s.splits, "splits", "",
		"with --survey, write the training and held-out rows of each complete run to this `file`")
	flags.IntVar(&s.settings.Runs, "runs", 2000, "how many runs to make of each experiment")
	flags.Uint64Var(&s.settings.Seed, "seed", 1, "the seed of the random numbers")
	flags.StringVar(&s.picture, "plot", "", "draw the result in this .svg or .png `file`")
	flags.BoolVar(&s.asJSON, "json", false, "print JSON")
	s.options.AddFlags(flags)
	return s.Command
}

func (s *simulation) run(paths []string) error {
	s.settings.Progress = progressBar(s.ErrOrStderr())
	switch {
	case s.settings.Runs < 1 || s.settings.Runs > 10_000_000:
		return usageError(errors.New("--runs must be from 1 to 10,000,000"))
	case !slices.Contains([]string{simulate.Twin, simulate.Rows, simulate.Holdout}, s.from):
		return usageError(fmt.Errorf("--from is %q, want twin, rows or holdout", s.from))
	case s.picture != "" && picture.CheckName(s.picture) != nil:
		return usageError(picture.CheckName(s.picture))
	case s.list:
		for _, scenario := range simulate.Scenarios() {
			say(s.OutOrStdout(), "%-28s %s; %s", scenario.Name, scenario.Table, scenario.Setting)
		}
		return nil
	case (s.scenario == "") == (len(paths) == 0):
		return usageError(errors.New("give either a data file with -c FILE, or --scenario NAME"))
	case s.survey:
		return s.runSurvey(paths)
	case s.scenario != "" && s.config.path == "":
		return s.runScenarios()
	}

	experiments, err := s.experiments(paths)
	if err != nil {
		return err
	}
	reports := make([]simulate.Report, len(experiments))
	for i, experiment := range experiments {
		reports[i], err = experiment.Run(s.Context(), s.settings)
		if err != nil {
			return err
		}
	}
	return s.show(reports)
}

func (s *simulation) experiments(paths []string) ([]simulate.Experiment, error) {
	study, err := s.config.one()
	if err != nil {
		return nil, err
	}
	if s.scenario != "" {
		experiments, err := simulate.Adopt(s.scenario, study.Study)
		if err != nil {
			return nil, usageError(err)
		}
		return experiments, nil
	}

	table, err := input(s.Command, paths, s.options).Load(study.Study)
	if err != nil {
		return nil, err
	}
	experiments, err := s.fromData(study.Study, table)
	if err != nil {
		return nil, err
	}
	sayNotes(s.Command, simulate.GroupNotes(study.Study, table)...)
	if s.from != simulate.Twin {
		return experiments, nil
	}

	notes, err := simulate.TwinNotes(study.Study, table)
	sayNotes(s.Command, notes...)
	return experiments, err
}

// fromData tries a model of good material on held-out rows, unless --from says otherwise. Its size depends on
// how many directions there are to learn, and made-up rows have only those of the file.
func (s *simulation) fromData(study procedures.Study, table *datafile.Table) ([]simulate.Experiment, error) {
	info, _ := procedures.Describe(study.Procedure) // the config has been checked
	if info.Kind != procedures.OneClass || s.from == simulate.Holdout {
		return simulate.FromData(study, table, s.from)
	}

	if !s.Flags().Changed("from") {
		if experiments, err := simulate.FromData(study, table, simulate.Holdout); err == nil {
			s.from = simulate.Holdout
			return experiments, nil
		}
	}
	sayNotes(s.Command, "these runs are on rows made up from the file's, so their sizes say little of a real run's; "+
		"--from holdout tells those, if the file has more rows than the least that alpha takes")
	return simulate.FromData(study, table, s.from)
}

func (s *simulation) show(reports []simulate.Report) error {
	for _, report := range reports {
		if !s.asJSON {
			describeReport(s.OutOrStdout(), report)
		} else if err := printJSON(s.OutOrStdout(), report); err != nil {
			return err
		}
	}

	if s.picture == "" {
		return nil
	}
	return simulate.Draw(s.picture, reports)
}

func describeReport(w io.Writer, report simulate.Report) {
	shares := func(of map[string]float64) string {
		var parts []string
		for _, key := range slices.Sorted(maps.Keys(of)) {
			parts = append(parts, fmt.Sprintf("%s %.1f%%", key, 100*of[key]))
		}
		return strings.Join(parts, ", ")
	}

	say(w, "%s (%d runs)", report.Name, report.Runs)
	for _, size := range report.Sizes {
		say(w, "  %s of %s: mean %.1f ± %.1f, median %.0f, nine runs in ten from %.0f to %.0f",
			cmp.Or(report.Unit, "N"), size.Population, size.Mean, size.SE, size.Median, size.P5, size.P95)
	}
	for _, rate := range report.Rates {
		verdict := ""
		if !rate.Kept(1) {
			verdict = ": NOT KEPT"
		}
		say(w, "  %s: %.3f ± %.3f %s%s", rate.Name, rate.Mean, rate.SE, rate.Promise(), verdict)
	}
	say(w, "  outcomes: %s", shares(report.Outcomes))
	say(w, "  warnings: %s", shares(report.Warnings))
}

func (s *simulation) runScenarios() error {
	scenarios, err := simulate.Find(s.scenario)
	if err != nil {
		return usageError(err)
	}

	tables := s.OutOrStdout()
	if s.asJSON {
		tables = io.Discard
	}
	findings, misses, err := simulate.Validate(s.Context(), tables, scenarios, s.settings)
	if err != nil {
		return err
	}

	if err := s.showFindings(findings); err != nil {
		return err
	}
	if misses > 0 {
		return fmt.Errorf("%d figures, shown in bold, differ from their references by more than chance allows", misses)
	}
	return nil
}

// showFindings prints scenarios as JSON, or a single one in words below its table. It draws the first.
func (s *simulation) showFindings(findings []simulate.Finding) error {
	if s.asJSON {
		for _, finding := range findings {
			if err := printJSON(s.OutOrStdout(), finding); err != nil {
				return err
			}
		}
	} else if len(findings) == 1 {
		fmt.Fprintln(s.OutOrStdout())
		return s.show(findings[0].Reports)
	}

	if s.picture == "" {
		return nil
	}
	return simulate.Draw(s.picture, findings[0].Reports)
}

func (s *simulation) runSurvey(paths []string) error {
	if err := simulate.CheckTables(s.only); err != nil {
		return usageError(fmt.Errorf("--only: %w", err))
	}

	var cells []simulate.Cell
	var splits []any
	for _, path := range paths {
		table, err := datafile.Load([]string{path}, s.InOrStdin(), s.options)
		if err != nil {
			return err
		}
		sayNotes(s.Command, table.Notes...)

		name, _, _ := strings.Cut(filepath.Base(path), ".")
		found, err := simulate.Survey(name, table, s.only)
		if err != nil {
			return err
		}

		for _, cell := range found {
			if err := cell.Run(s.Context(), s.settings); err != nil {
				return err
			}
			cells = append(cells, cell)
			if cell.Table == "" && cell.Reports[0].Splits != nil {
				splits = append(splits, map[string]any{"path": path, "study": cell.Study, "splits": cell.Reports[0].Splits})
			}
		}
	}
	if len(cells) == 0 {
		return usageError(errors.New("there is nothing to survey; check --only, and give a data file that suits it"))
	}

	var err error
	if !s.asJSON {
		simulate.WriteSurvey(s.OutOrStdout(), cells)
	} else {
		err = printJSON(s.OutOrStdout(), cells)
	}
	if err == nil && s.splits != "" {
		err = saveJSON(s.splits, splits)
	}
	if err == nil && s.picture != "" {
		err = simulate.DrawSurvey(s.picture, cells)
	}
	return err
}

// progressBar redraws one line on a terminal. Elsewhere it prints the bar as each experiment ends.
func progressBar(w io.Writer) func(what string, done, total int) {
	var mu sync.Mutex
	live := isTerminal(w)
	return func(what string, done, total int) {
		mu.Lock()
		defer mu.Unlock()
		switch {
		case live && done == total:
			fmt.Fprint(w, "\r\x1b[K")
		case live && done%max(total/200, 1) == 0:
			fmt.Fprintf(w, "\r%s %d/%d %.50s\x1b[K", bar(done, total), done, total, what)
		case done == total:
			say(w, "%s %d/%d %s", bar(done, total), done, total, what)
		}
	}
}
