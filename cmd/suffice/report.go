package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// printer shows events: as JSON Lines, or in plain words.
type printer struct {
	out    io.Writer
	asJSON bool
	warned map[string]bool // a warning is spelled out once a run
}

func newPrinter(out io.Writer, asJSON bool) *printer { return &printer{out, asJSON, map[string]bool{}} }

func (p *printer) event(event procedures.Event) error {
	if !p.asJSON && event.Result == nil {
		p.describe(event)
		return nil
	}
	if !p.asJSON {
		// Findings are described as JSON has them, and the model not at all.
		brief := *event.Result
		brief.Model, event.Result = nil, &brief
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

func (p *printer) describe(event procedures.Event) {
	line := func(format string, args ...any) {
		say(p.out, "%s: %s", runName(event.Study, event.Run), fmt.Sprintf(format, args...))
	}
	warn := func(warnings []procedures.Warning) {
		for _, warning := range warnings {
			if key := event.Study + "\n" + event.Run + "\n" + warning.Code; !p.warned[key] {
				p.warned[key] = true
				line("warning (%s): %s", warning.Code, warning.Message)
			}
		}
	}
	switch {
	case event.Plan != nil:
		var sizes []string
		for _, demand := range event.Plan.Populations {
			sizes = append(sizes, fmt.Sprintf("%s of %s", limits.Count(demand.Required), demand.Name))
		}
		more := map[bool]string{false: ", and then another look"}[event.Plan.Final]
		if event.Plan.Candidates != nil {
			more = fmt.Sprintf("; only the %d candidates need be measured from here on", len(event.Plan.Candidates))
		}
		line("plan: N = %s%s", strings.Join(sizes, " and "), more)
		warn(event.Plan.Warnings)
	case event.Stop != nil:
		line("STOP %s: no more are needed; %d were used", event.Stop.Population, event.Stop.Count)
	case event.Result != nil:
		line("result (%s): %s", event.Result.Outcome, event.Result.Summary)
		for _, key := range slices.Sorted(maps.Keys(event.Result.Findings)) {
			switch value := event.Result.Findings[key].(type) {
			case float64:
				line("  %s: %.6g", key, value)
			case []any:
				if strings.HasPrefix(key, "selected") && len(value) > 0 {
					line("  %s: %s", key, firstFew(value))
				}
			}
		}
		warn(event.Result.Warnings)
	case event.Prediction != nil:
		line("%s is %s", event.Prediction.Observation, event.Prediction.Label)
	case event.Audit != nil:
		a := event.Audit
		line("audit of %s %s: %d wrong of %d; the error rate is between %.1f%% and %.1f%%, against a promise of %.3g%%",
			a.Population, a.Verdict, a.Errors, a.Checked, 100*a.Lower, 100*a.Upper, 100*a.Promised)
	default:
		line("%s", event.Type)
	}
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
	var parts []string
	for _, tally := range progress.Populations {
		parts = append(parts, fmt.Sprintf("%s %s %d/%d", tally.Name, bar(tally.Collected, tally.Required), tally.Collected, tally.Required))
	}
	say(w, "%s: %-8s %s", name, progress.Stage, strings.Join(parts, "  "))
}

// shortOfData is the error of a run whose data ran out.
func shortOfData(progress procedures.Progress, hint string) error {
	var needs []string
	for _, tally := range progress.Populations {
		if more := max(tally.Required, 1) - tally.Collected; more > 0 {
			needs = append(needs, fmt.Sprintf("%s more of %s", limits.Count(more), tally.Name))
		}
	}
	then := map[bool]string{true: " to finish the pilot, and then what the plan asks"}[progress.Stage == "pilot"]
	return exitError{exitShortOfData, fmt.Errorf("the data ran out before the run ended: it needs %s%s%s", strings.Join(needs, " and "), then, hint)}
}
