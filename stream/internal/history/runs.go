package history

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/shard"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Filter picks runs. A field that is not set lets all pass.
type Filter struct {
	Contains string // some text of the key, in any case
	Outcome  string // or Open
	Verdict  string
	Warning  string // a code, Rejected, or Any
}

// The values of a filter that stand for more than themselves.
const (
	Open = "open"
	Any  = "any"
)

// Rejected stands among a run's warnings, in the table and its filter, if any of its records was rejected.
const Rejected = "rejected"

// Check refuses an outcome that no run can have, and a verdict that no lot can. An empty table would
// otherwise read as good news.
func (f Filter) Check(study *config.Study) error {
	verdicts := []string{procedures.VerdictConforms, procedures.VerdictDiffers, procedures.VerdictUndecided}
	if study.Procedure == procedures.LotRelease && f.Verdict != "" && !slices.Contains(verdicts, f.Verdict) {
		return fmt.Errorf("the verdict is %.40q, want one of %s", f.Verdict, verdicts)
	}

	outcomes := append([]string{Open}, view.Outcomes...)
	if f.Outcome != "" && !slices.Contains(outcomes, f.Outcome) {
		return fmt.Errorf("the outcome is %.40q, want one of %s", f.Outcome, outcomes)
	}
	return nil
}

// Keep returns the filter as [view.Listing] takes it.
func (f Filter) Keep() func(view.Run) bool {
	if f == (Filter{}) {
		return nil
	}

	text := strings.ToLower(strings.TrimSpace(f.Contains))
	isWanted := func(code string) bool { return f.Warning == Any || code == f.Warning }
	return func(run view.Run) bool {
		return (text == "" || strings.Contains(strings.ToLower(run.Name), text)) &&
			(f.Outcome == "" || f.Outcome == outcomeOf(run)) &&
			(f.Verdict == "" || f.Verdict == run.Status.Verdict) &&
			(f.Warning == "" || slices.ContainsFunc(warningCodes(run), isWanted))
	}
}

func outcomeOf(run view.Run) string {
	if !run.Finished() {
		return Open
	}
	return string(run.Status.Progress.Outcome)
}

// Warnings returns all of a run's.
func Warnings(run view.Run) []procedures.Warning {
	warnings := run.Status.AllWarnings()
	if run.Split {
		warnings = append(warnings, procedures.Warning{
			Code: "split", Message: "The run's records are in more than one partition, so it cannot finish; " + shard.SplitCure + ".",
		})
	}
	return warnings
}

// WriteRuns writes the runs that pass a filter, newest first.
func WriteRuns(out io.Writer, v *view.View, populations []string, filter Filter) error {
	table := datafile.NewTextWriter(out)
	header := []any{"run", "time", "outcome", "verdict", "warnings", "revisions"}
	for _, name := range populations {
		header = append(header, "count of "+name)
	}
	header = append(header, "summary")
	if v.HasLots() {
		header = append(header, "distance", "delta", "reference")
	}
	if err := table.Write(header...); err != nil {
		return err
	}

	runs, _ := v.List(view.Listing{NewestFirst: true, Keep: filter.Keep(), Limit: math.MaxInt})
	for _, run := range runs {
		cells := cellsOf(run, populations)
		if v.HasLots() {
			cells = append(cells, cellsOfLot(run.Status)...)
		}
		if err := table.Write(cells...); err != nil {
			return err
		}
	}
	return table.Flush()
}

// warningCodes returns what the table has under warnings.
func warningCodes(run view.Run) (codes []string) {
	for _, warning := range Warnings(run) {
		codes = append(codes, warning.Code)
	}
	if len(run.Status.Rejections) > 0 {
		codes = append(codes, Rejected)
	}
	return codes
}

func cellsOf(run view.Run, populations []string) []any {
	codes := warningCodes(run)
	status := run.Status
	cells := []any{run.Name, run.Time().UTC().Truncate(time.Second), outcomeOf(run), status.Verdict, strings.Join(codes, " "), len(status.Revisions)}
	for _, name := range populations {
		count := 0
		if i := slices.Index(run.Populations(), name); i >= 0 {
			count = status.Progress.Populations[i].Collected
		}
		cells = append(cells, count)
	}
	return append(cells, status.Summary)
}

func cellsOfLot(status *journal.Status) []any {
	cells := []any{"", "", status.ReferenceID}
	if status.Verdict != "" {
		cells[0] = status.Distance
		cells[1] = status.Progress.Populations[0].Delta
	}
	return cells
}
