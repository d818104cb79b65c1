package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/transform"
	"github.com/suffice-io/suffice/procedures"
)

// printer shows events: as JSON Lines, or in plain words.
type printer struct {
	out    io.Writer
	asJSON bool
	warned map[runKey][]procedures.Warning // the warnings that have been shown, by open run
	// needsAll is true if the study's transform needs every variable, even after a plan has named its candidates.
	needsAll bool
}

type runKey struct{ study, run string }

func newPrinter(out io.Writer, asJSON bool) *printer {
	return &printer{out: out, asJSON: asJSON, warned: map[runKey][]procedures.Warning{}}
}

// of has the printer allow for the settings of the study whose events it shows.
func (p *printer) of(study procedures.Study) *printer {
	p.needsAll = transform.NeedsAll(study.Transform)
	return p
}

func (p *printer) event(event procedures.Event) error {
	if !p.asJSON && event.Result == nil {
		p.describe(event)
		return nil
	}

	if !p.asJSON {
		// Going through JSON gives the findings the types that watch sees. The model is not shown, so it is left out.
		brief := *event.Result
		brief.Model = nil
		event.Result = &brief
	}
	text, err := event.MarshalJSON()
	if err != nil {
		return err
	}
	return p.text(text)
}

// text shows an event that is already JSON.
func (p *printer) text(text []byte) error {
	if p.asJSON {
		_, err := p.out.Write(append(slices.Clip(text), '\n'))
		return err
	}

	var event procedures.Event
	err := json.Unmarshal(text, &event)
	if err == nil {
		p.describe(event)
	}
	return err
}

func runName(study, run string) string {
	if run == "default" {
		return study
	}
	return study + " " + run
}

func (p *printer) line(event procedures.Event, format string, args ...any) {
	say(p.out, "%s: %s", runName(event.Study, event.Run), fmt.Sprintf(format, args...))
}

func (p *printer) describe(event procedures.Event) {
	switch {
	case event.Plan != nil:
		p.line(event, "plan: %s", p.describePlan(event.Plan))
		p.warn(event, event.Plan.Warnings)
	case event.Stop != nil:
		stop := event.Stop
		p.line(event, "STOP %s: %s", stop.Population, describeStop(stop.Reason, stop.Count, stop.Unit == procedures.UnitGroups))
	case event.Result != nil:
		p.line(event, "result (%s): %s", event.Result.Outcome, event.Result.Summary)
		p.findings(event)
		p.warn(event, event.Result.Warnings)
		delete(p.warned, runKey{event.Study, event.Run})
	case event.Prediction != nil:
		p.line(event, "%s", describePrediction(event.Prediction))
	case event.Alarm != nil:
		p.line(event, "%s", describeAlarm(event.Alarm))
	case event.Audit != nil:
		p.line(event, "%s", describeAudit(event.Audit))
	case event.Promotion != nil:
		p.line(event, "model %s is serving (%s)", event.Promotion.ModelID, event.Promotion.Cause)
	case event.Type == procedures.EventReset:
		p.line(event, "reset: the run was removed, revised or is being retrained, and its stops no longer hold")
		delete(p.warned, runKey{event.Study, event.Run})
	default:
		p.line(event, "%s", event.Type)
	}
}

// warn shows the warnings that are new to a run. Each code is shown once, except that a warning of
// outliers is shown again whenever its text changes.
func (p *printer) warn(event procedures.Event, warnings []procedures.Warning) {
	run := runKey{event.Study, event.Run}
	for _, warning := range warnings {
		isNew := !slices.ContainsFunc(p.warned[run], func(earlier procedures.Warning) bool {
			if warning.Code == procedures.WarningOutlier {
				return earlier == warning
			}
			return earlier.Code == warning.Code
		})
		if isNew {
			p.warned[run] = append(p.warned[run], warning)
			p.line(event, "warning (%s): %s", warning.Code, warning.Message)
		}
	}
}

// findings shows the single numbers of a result, and its lists of variables.
func (p *printer) findings(event procedures.Event) {
	for _, key := range slices.Sorted(maps.Keys(event.Result.Findings)) {
		switch value := event.Result.Findings[key].(type) {
		case float64:
			p.line(event, "  %s: %.6g", key, value)
		case []any:
			isVariables := strings.HasPrefix(key, "selected") || strings.HasPrefix(key, "undecided")
			if isVariables && len(value) > 0 {
				p.line(event, "  %s: %s", key, firstFew(value))
			}
		}
	}

	// A lot that conforms differs mostly by chance.
	if lot, isLot := event.Result.Lot(); isLot && lot.Verdict != procedures.VerdictConforms {
		p.line(event, "  its mean is %s", describeExplanation(&procedures.Explanation{Stretches: lot.Stretches}))
	}
}

// counted returns a count of observations as a bare number, and one of groups with that word.
func counted(n int, grouped bool) string { return fmt.Sprint(n) + unitOf(n, grouped) }

// unitOf returns what follows a number in a sentence, to say that it counts groups.
func unitOf(n int, grouped bool) string {
	switch {
	case !grouped:
		return ""
	case n == 1:
		return " group"
	}
	return " groups"
}

func (p *printer) describePlan(plan *procedures.Plan) string {
	var sizes []string
	for _, demand := range plan.Populations {
		unit := unitOf(demand.Required, plan.Unit == procedures.UnitGroups)
		sizes = append(sizes, fmt.Sprintf("%s%s of %s", limits.Count(demand.Required), unit, demand.Name))
	}

	text := "N = " + strings.Join(sizes, " and ")
	if !plan.Final {
		text += ", and then another look"
	}
	if forecast := describeForecast(plan.Populations, plan.Unit); forecast != "" {
		text += "; expect " + forecast
	}
	switch {
	case plan.Candidates == nil:
	case p.needsAll:
		text += fmt.Sprintf("; %d candidates are left, but the transform needs every variable", len(plan.Candidates))
	default:
		text += fmt.Sprintf("; only the %d candidates need be measured from here on", len(plan.Candidates))
	}
	return text
}

func describePrediction(answer *procedures.Prediction) string {
	query := answer.Observation
	if answer.Group != "" {
		query += " (group " + answer.Group + ")"
	}

	text := query + " is " + answer.Label
	isOfOneClass := answer.PValue > 0 && len(answer.Scores) == 1
	switch {
	case isOfOneClass:
		text = fmt.Sprintf("%s %s (p = %.2g)", query, answer.Label, answer.PValue)
	case answer.Possible != nil:
		text = query + " is unsure: " + strings.Join(answer.Possible, " or ")
	}

	switch {
	case answer.Far:
		text += " (but it is far from every class)"
	case answer.Unknown:
		text += fmt.Sprintf(" (but it is like none of the classes, p = %.2g)", answer.PValue)
	}
	if answer.Alarm {
		text += " [alarm]"
	}
	return text
}

func describeAlarm(alarm *procedures.Alarm) string {
	if alarm.Alarm {
		return fmt.Sprintf("ALARM at %s: the queries are no longer like the model's reference", alarm.Observation)
	}
	if alarm.Replaced {
		return fmt.Sprintf("the alarm ended at %s, because its model has been replaced; the count begins afresh", alarm.Observation)
	}
	return fmt.Sprintf("the alarm ended at %s: the queries are like the model's reference again", alarm.Observation)
}

// describeExplanation returns "" for nil.
func describeExplanation(explanation *procedures.Explanation) string {
	if explanation == nil {
		return ""
	}

	var parts []string
	for _, stretch := range explanation.Stretches {
		where := cmp.Or(stretch.FirstName, fmt.Sprint("#", stretch.First))
		if stretch.Last != stretch.First {
			where += " to " + cmp.Or(stretch.LastName, fmt.Sprint("#", stretch.Last))
		}
		direction := "lower"
		if stretch.Higher {
			direction = "higher"
		}
		parts = append(parts, fmt.Sprintf("%s at %s (%.1f%%)", direction, where, 100*stretch.Share))
	}

	text := strings.Join(parts, "; ")
	if explanation.Class != "" {
		text = "against " + explanation.Class + ": " + text
	}
	return text
}

func describeAudit(a *procedures.Audit) string {
	counts := fmt.Sprintf("%d wrong", a.Errors)
	if a.Unsure > 0 {
		counts += fmt.Sprintf(" and %d unsure", a.Unsure)
	}
	whose := ""
	if a.ModelID != "" {
		whose = fmt.Sprintf(" (model %.8s)", a.ModelID)
	}
	return fmt.Sprintf("audit of %s %s: %s of %d; "+
		"the error rate is between %.1f%% and %.1f%%, against a promise of %.3g%%%s",
		a.Population, a.Verdict, counts, a.Checked, 100*a.Lower, 100*a.Upper, 100*a.Promised, whose)
}

func firstFew(items []any) string {
	const few = 30
	var texts []string
	for _, item := range items[:min(len(items), few)] {
		if number, ok := item.(float64); ok {
			item = int(number)
		}
		texts = append(texts, fmt.Sprint(item))
	}
	if len(items) > few {
		texts = append(texts, fmt.Sprintf("and %d more (see --json)", len(items)-few))
	}
	return strings.Join(texts, ", ")
}

// showProgress prints how far each population is toward its N.
func showProgress(w io.Writer, name string, progress procedures.Progress) {
	const named = 2 // groups, so that the line stays short
	var parts []string
	for _, tally := range progress.Populations {
		filled := bar(tally.Collected, tally.Required)
		required := counted(tally.Required, progress.Unit == procedures.UnitGroups)
		part := fmt.Sprintf("%s %s %d/%s", tally.Name, filled, tally.Collected, required)
		if waiting := waitingGroups(tally.Groups, named); waiting != "" {
			part += " (" + waiting + ")"
		}
		parts = append(parts, part)
	}
	if forecast := forecastOf(progress); forecast != "" {
		parts = append(parts, "expect "+forecast)
	}
	say(w, "%s: %-8s %s", name, progress.Stage, strings.Join(parts, "  "))
}

// waitingGroups names the oldest groups that are not full and those that have no partner, up to so many of each.
func waitingGroups(groups *procedures.GroupTally, most int) string {
	if groups == nil {
		return ""
	}

	var unfilled, unpaired, lists []string
	for _, g := range groups.Unfilled {
		unfilled = append(unfilled, fmt.Sprintf("%.40q %d/%d", g.Group, g.Scans, groups.Size))
	}
	for _, name := range groups.Unpaired {
		unpaired = append(unpaired, fmt.Sprintf("%.40q", name))
	}

	list := func(title string, names []string, total int) {
		names = names[:min(len(names), most)]
		text := title + ": " + strings.Join(names, ", ")
		if total > len(names) {
			text += fmt.Sprintf(" and %s more", limits.Count(total-len(names)))
		}
		if total > 0 {
			lists = append(lists, text)
		}
	}
	list("not full", unfilled, groups.UnfilledCount)
	list("no partner", unpaired, groups.UnpairedCount)
	return strings.Join(lists, "; ")
}

// shortOfData is the error of a run whose data ran out.
func shortOfData(progress procedures.Progress, hint string) error {
	const named = 20 // groups
	var needs []string
	var waiting strings.Builder
	for _, tally := range progress.Populations {
		if more := max(tally.Required, 1) - tally.Collected; more > 0 {
			unit := unitOf(more, progress.Unit == procedures.UnitGroups)
			needs = append(needs, fmt.Sprintf("%s more%s of %s", limits.Count(more), unit, tally.Name))
		}
		if groups := waitingGroups(tally.Groups, named); groups != "" {
			fmt.Fprintf(&waiting, "\n  groups of %s, %s", tally.Name, groups)
		}
	}

	then := ""
	if progress.Stage == "pilot" {
		then = " to finish the pilot, and then what the plan asks"
	}
	if forecast := forecastOf(progress); forecast != "" {
		then = " for its next look, and should take " + forecast
	}
	err := fmt.Errorf("the data ran out before the run ended: it needs %s%s%s%s",
		strings.Join(needs, " and "), then, hint, waiting.String())
	return exitError{exitShortOfData, err}
}
