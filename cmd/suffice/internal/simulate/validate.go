package simulate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// Comparison sets one of our figures beside the one that it should match.
type Comparison struct {
	Name string `json:"name"`
	Estimate
	Reference float64 `json:"reference"`
	// Printed is set where the reference is an independent implementation's figure, not the paper's.
	Printed float64 `json:"printed,omitempty"`
	Agrees  bool    `json:"agrees"`
}

// Finding is what a scenario gave.
type Finding struct {
	Scenario    string       `json:"scenario"`
	Reports     []Report     `json:"experiments"`
	Comparisons []Comparison `json:"comparisons"`
}

// Run simulates a scenario, and compares what it gave with its references.
func (s Scenario) Run(ctx context.Context, settings Settings) (Finding, error) {
	finding := Finding{Scenario: s.Name}
	experiments := s.Experiments()
	for _, x := range experiments {
		x.Name = s.Name + ", " + x.Name
		report, err := x.Run(ctx, settings)
		if err != nil {
			return finding, err
		}
		finding.Reports = append(finding.Reports, report)
	}

	for _, f := range s.figures {
		comparison := f.compare(finding.Reports[f.experiment], experiments[f.experiment].Name)
		finding.Comparisons = append(finding.Comparisons, comparison)
	}
	return finding, nil
}

// compare sets a figure beside ours, from the report of its experiment.
func (f figure) compare(report Report, experiment string) Comparison {
	c := Comparison{Name: f.name, Estimate: report.Rate(f.name).Estimate, Reference: f.value, Printed: f.printed}
	for _, size := range append(report.Sizes, report.Total) {
		if f.name == strings.TrimSpace("N "+size.Population) {
			c.Estimate = size.Estimate
			if f.experiment > 0 {
				c.Name += ", " + experiment
			}
		}
	}
	if f.complement {
		c.Name = strings.Replace(f.name, "error", "right", 1)
		c.Mean = 1 - c.Mean
	}

	c.Agrees = math.Abs(c.Mean-f.value) <= f.tolerance(c.SE)
	return c
}

// tolerance returns how far our figure may be from this one, given our standard error. For a count
// that is its slack or three standard errors; for a rate, 3.5 standard errors of the difference.
func (f figure) tolerance(ours float64) float64 {
	if f.slack > 0 {
		return max(f.slack*f.value, 3*ours)
	}

	theirs := f.se
	if theirs == 0 {
		theirs = math.Sqrt(f.value * (1 - f.value) / 2000)
	}
	return 3.5 * math.Hypot(ours, theirs)
}

// number writes a rate to three places and a count to two.
func number(v float64) string {
	if v > 1 {
		return fmt.Sprintf("%.2f", v)
	}
	return fmt.Sprintf("%.3f", v)
}

func writeRow(w io.Writer, cells ...string) { fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | ")) }

func writeHeader(w io.Writer, title string, cells ...string) {
	fmt.Fprintf(w, "\n### %s\n\n", title)
	writeRow(w, cells...)
	fmt.Fprintln(w, "|"+strings.Repeat("---|", len(cells)))
}

// Validate runs scenarios and writes Markdown tables of our figures, with the references in
// brackets. It returns what they gave, and how many figures disagree.
func Validate(
	ctx context.Context, w io.Writer, scenarios []Scenario, settings Settings,
) (findings []Finding, misses int, _ error) {
	heading := ""
	for _, s := range scenarios {
		finding, err := s.Run(ctx, settings)
		if err != nil {
			return nil, 0, err
		}
		findings = append(findings, finding)
		for _, c := range finding.Comparisons {
			if !c.Agrees {
				misses++
			}
		}

		// Scenarios share a table for as long as its title and its columns stay the same.
		header, cells := s.row(finding)
		if key := s.Table + fmt.Sprint(header); key != heading {
			heading = key
			writeHeader(w, s.Table, header...)
		}
		writeRow(w, cells...)
	}
	return findings, misses, nil
}

// row returns a scenario's row of a table, and the header that it needs.
func (s Scenario) row(finding Finding) (header, cells []string) {
	add := func(title, cell string) {
		header = append(header, title)
		cells = append(cells, cell)
	}
	add("scenario", "`"+s.Name+"`")
	add("setting", s.Setting)

	for _, c := range finding.Comparisons {
		add(c.Name, c.cell())
	}
	if s.figures == nil {
		add("N", number(finding.Reports[0].Total.Mean))
		add("delivered", finding.delivered())
	}

	for _, warning := range []string{procedures.WarningSpiked, procedures.WarningSerial} {
		largest := 0.0
		for _, report := range finding.Reports {
			largest = max(largest, report.Warnings[warning])
		}
		add(warning, number(largest))
	}
	return header, cells
}

// cell writes our figure with its reference in brackets, in bold if they disagree.
func (c Comparison) cell() string {
	text := fmt.Sprintf("%s (%s)", number(c.Mean), number(c.Reference))
	if c.Printed != 0 {
		text = fmt.Sprintf("%s (%s; printed %s)", number(c.Mean), number(c.Reference), number(c.Printed))
	}
	if !c.Agrees {
		return "**" + text + "**"
	}
	return text
}

// delivered lists the power, and every rate that carries a promise.
func (f Finding) delivered() string {
	var texts []string
	for _, report := range f.Reports {
		for _, rate := range report.Rates {
			if promise := rate.Promise(); promise != "" || rate.Name == "power" {
				text := fmt.Sprintf("%s %s ± %.3f %s", rate.Name, number(rate.Mean), rate.SE, promise)
				texts = append(texts, strings.TrimSpace(text))
			}
		}
	}
	return strings.Join(texts, "; ")
}

// Promise returns in words what a rate was promised to be, or "" if there was no promise.
func (r Rate) Promise() string {
	switch {
	case r.AtMost > 0:
		return fmt.Sprintf("(promised at most %.3g)", r.AtMost)
	case r.AtLeast > 0:
		return fmt.Sprintf("(promised at least %.3g)", r.AtLeast)
	}
	return ""
}

// Adopt returns a scenario's experiments with another study in place of its own.
func Adopt(name string, study procedures.Study) ([]Experiment, error) {
	found, err := Find(name)
	if err != nil {
		return nil, err
	}
	if len(found) > 1 {
		return nil, fmt.Errorf("%q is the start of %d scenarios; with a config, name one", name, len(found))
	}

	averages := slices.ContainsFunc(study.Populations, func(p procedures.Population) bool { return p.Average > 1 })
	experiments := found[0].Experiments()
	for i, x := range experiments {
		theirs, _ := procedures.Describe(x.Study.Procedure)
		if ours, _ := procedures.Describe(study.Procedure); len(x.populations) != len(study.Populations) || ours.Kind != theirs.Kind {
			return nil, fmt.Errorf("scenario %s is for a %s with %d populations", name, theirs.Kind, len(x.populations))
		}
		if study.Transform != nil || averages {
			return nil, errors.New("a scenario's populations are neither transformed nor averaged; remove those keys")
		}
		if study.Groups != "" {
			return nil, errors.New("a scenario's observations are independent; remove groups, or give a file that has them")
		}
		experiments[i].Study = study
	}
	return experiments, nil
}
