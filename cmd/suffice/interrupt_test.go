package main

import (
	"context"
	"io"
	"strings"
	"testing"
)

// stalled is input that never comes. It calls reached when it is first asked for.
type stalled struct {
	reached func()
	until   <-chan struct{}
}

func (s stalled) Read([]byte) (int, error) {
	s.reached()
	<-s.until
	return 0, io.EOF
}

func TestTheFirstSignalEndsACommandEvenWhileItWaitsForInput(t *testing.T) {
	study := file(t, smallStudy)
	model := file(t, "")
	suffice(t, 0, "analyze", "-c", study, file(t, smallData), "--save-model", model)
	for _, args := range [][]string{
		{"analyze", "-c", study, "-"}, {"simulate", "-c", study, "-"}, {"inspect", "-"}, {"classify", "-m", model, "-"}, {"init", "mean-test", "--from", "-"},
	} {
		ctx, signal := context.WithCancel(t.Context())
		var log lockedText
		status := run(ctx, args, stalled{reached: signal, until: t.Context().Done()}, io.Discard, &log)
		if status != exitFailed || log.String() != "suffice: interrupted before it had finished\n" {
			t.Errorf("%v: status %d: %s", args, status, log.String())
		}
	}
}

func TestAWarningIsSpelledOutOnceARunAndAgainAfterAReset(t *testing.T) {
	const warned = `"study": "s", "run": "default", "populations": [], "warnings": [{"code": "spiked", "message": "m"}]}`
	var out strings.Builder
	p := newPrinter(&out, false)
	for _, event := range []string{"plan", "plan", "reset", "plan", "result", "reset", "plan"} {
		if err := p.text([]byte(`{"type": "` + event + `", ` + warned)); err != nil {
			t.Fatal(err)
		}
	}
	if got := strings.Count(out.String(), "warning (spiked)"); got != 3 {
		t.Errorf("the warning shows %d times, want once in each of the three runs:\n%s", got, out.String())
	}
}
