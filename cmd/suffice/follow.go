package main

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// follow feeds a folder's files as they come, until the run has ended or, with --all, until it is interrupted.
func (s *sender) follow(client *stream.Client, study *config.Study) error {
	ctx := s.cmd.Context()
	words := wordsOf(s.cmd, s.asJSON)
	s.following.Sending = s.how
	s.following.Options = s.options
	s.following.Tell = func(text string) { say(words, "%s", text) }
	s.following.Signal = func(tally procedures.Tally) { showSignal(words, tally, study.Groups != "") }

	sent, err := s.following.Run(ctx)
	if ctx.Err() != nil {
		return nil
	}
	if err != nil {
		return err
	}
	return s.report(client, study, sent)
}

// showSignal makes a stop, or its being taken back, impossible to miss among the other lines.
func showSignal(w io.Writer, tally procedures.Tally, grouped bool) {
	const (
		redWithBell = "\a\x1b[1;97;41m"
		green       = "\x1b[1;97;42m"
		plain       = "\x1b[0m"
	)
	text := fmt.Sprintf("STOP measuring %s: %s", tally.Name, describeStop(tally.StopReason, tally.Collected, grouped))
	colour := redWithBell
	if !tally.Stopped {
		text = "GO ON measuring " + tally.Name + ": the run was reset or revised, and its stop no longer holds"
		colour = green
	}

	if isTerminal(w) && os.Getenv("NO_COLOR") == "" {
		fmt.Fprint(w, colour)
		defer fmt.Fprint(w, plain)
	}
	rule := strings.Repeat("#", 72)
	for _, line := range []string{"", rule, "##", "##   " + text, "##", rule} {
		say(w, "%s", line)
	}
}
