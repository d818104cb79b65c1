package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/suffice-io/suffice/cmd/suffice/internal/simulate"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// runLots shows what becomes of lots at some distances from a study's reference. There need be no paths.
func (s *simulation) runLots(study procedures.Study, paths []string) error {
	hasNoRows := s.from == simulate.Rows && len(paths) == 0
	if s.scenario != "" || s.from == simulate.Holdout || hasNoRows {
		return usageError(errors.New("lots are made up from their reference, or from a data file with --from twin or rows"))
	}

	var table *datafile.Table
	if len(paths) > 0 {
		var err error
		if table, err = datafile.Load(paths, s.InOrStdin(), s.options); err != nil {
			return err
		}
		sayNotes(s.Command, table.Notes...)
	} else {
		sayNotes(s.Command, "these lots are Gaussian, and as spread as the reference says; "+
			"give a data file of good scans to have them vary as those do")
	}

	warnings, _ := study.Reference.Check(study) // it has passed
	for _, warning := range warnings {
		say(s.ErrOrStderr(), "warning (%s): %s", warning.Code, warning.Message)
	}

	reports, err := simulate.Lots(s.Context(), study, table, s.from, s.settings)
	if err != nil {
		return err
	}
	return s.showLots(reports)
}

func (s *simulation) showLots(reports []simulate.LotReport) error {
	if s.asJSON {
		for _, report := range reports {
			if err := printJSON(s.OutOrStdout(), report); err != nil {
				return err
			}
		}
	} else {
		describeLots(s.OutOrStdout(), reports)
	}

	if s.picture == "" {
		return nil
	}
	return simulate.DrawLots(s.picture, reports)
}

func describeLots(w io.Writer, reports []simulate.LotReport) {
	const columns = "%-16s %10s %9s %8s %10s %6s %18s%s"
	say(w, "%d lots of each kind; all but the good ones lie in the direction in which scans vary most", reports[0].Runs)
	say(w, columns, "lots", "distance", "conforms", "differs", "undecided", "scans", "nine in ten take", "")

	for _, report := range reports {
		share := func(verdict string) string { return fmt.Sprintf("%.1f%%", 100*report.Rate(verdict).Mean) }
		remark := ""
		for _, rate := range report.Rates {
			if !rate.Kept(1) {
				remark = fmt.Sprintf("  NOT KEPT: %s %s", rate.Name, rate.Promise())
			}
		}

		scans := report.Total
		say(w, columns, report.Name, fmt.Sprintf("%.3g", report.Distance),
			share(procedures.VerdictConforms), share(procedures.VerdictDiffers), share(procedures.VerdictUndecided),
			fmt.Sprintf("%.1f", scans.Mean), fmt.Sprintf("%.0f to %.0f", scans.P5, scans.P95), remark)
	}
}
