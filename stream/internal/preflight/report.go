// Package preflight finds out what would keep a config from being served. It changes nothing: it makes no topic,
// joins no group and takes no transactional id.
package preflight

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
)

// The kinds of finding.
const (
	OK      = "ok"
	Untried = "untried"
	Warning = "warning"
	Problem = "problem" // the service would be held up
)

// Finding is one thing that was tried, or could not be.
type Finding struct{ Study, Kind, Text string }

// Report gathers the findings on one study, or with no Study those on what all share.
type Report struct {
	Study    string
	Findings []Finding
}

// Add adds a finding.
func (r *Report) Add(kind, format string, args ...any) {
	r.Findings = append(r.Findings, Finding{Study: r.Study, Kind: kind, Text: fmt.Sprintf(format, args...)})
}

// Problems returns the texts of the findings of that kind.
func (r *Report) Problems() (texts []string) {
	for _, finding := range r.Findings {
		if finding.Kind == Problem {
			texts = append(texts, finding.Text)
		}
	}
	return texts
}

// warnings is a log handler that adds each line to a report.
type warnings struct{ report *Report }

func (warnings) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (w warnings) WithAttrs([]slog.Attr) slog.Handler             { return w }
func (w warnings) WithGroup(string) slog.Handler                  { return w }

func (w warnings) Handle(_ context.Context, line slog.Record) error {
	parts := []string{line.Message}
	for attr := range line.Attrs {
		parts = append(parts, attr.Value.String())
	}
	w.report.Add(Warning, "%s", strings.Join(parts, ": "))
	return nil
}
