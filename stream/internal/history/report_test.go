package history_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/history"
)

func (l *lab) report(run string) (string, error) {
	var out strings.Builder
	err := l.reader().Report(l.t.Context(), l.run(run), &out)
	return out.String(), err
}

func TestAnOpenRunHasNoReport(t *testing.T) {
	inLab(t, keyed, func(t *testing.T, l *lab) {
		l.putSome(l.a, "x", 4)
		l.work()

		text, err := l.report("x")
		expect(t, "it is refused", errors.Is(err, history.ErrNoResult), true)
		expect(t, "the report", text, "")
	})
}

func TestAReportOutlivesTheRunsRecordsAndSettings(t *testing.T) {
	inLab(t, selection+", runs: by-key", func(t *testing.T, l *lab) {
		l.finishSelection("x")
		l.configure(strings.Replace(selection, "delta: 6", "delta: 7", 1) + ", runs: by-key")
		has := func(parts ...string) {
			text := must(l.report("x"))
			for _, part := range parts {
				expect(t, "it has "+part, strings.Contains(text, part), true)
			}
		}

		has("delta: 6\n", "A volcano plot", "b9, narrow, b10", "First record", "Result</dt><dd>2000-01-01 00:00:01 UTC")
		l.a.deleteBefore(1)
		has("delta: 6\n", "no longer in their topics", "only the picks are known", "<td>#38</td><td>picked</td>")
	})
}
