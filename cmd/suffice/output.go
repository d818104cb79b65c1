package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/datafile"
)

// input describes the data files of a command line.
func input(cmd *cobra.Command, paths []string, options datafile.Options) filerun.Input {
	note := func(text string) { sayNotes(cmd, text) }
	warn := func(text string) { say(cmd.ErrOrStderr(), "warning: %s", text) }
	return filerun.Input{Paths: paths, Stdin: cmd.InOrStdin(), Options: options, Note: note, Warn: warn}
}

// wordsOf returns where sentences go: standard output, unless that is for JSON.
func wordsOf(cmd *cobra.Command, asJSON bool) io.Writer {
	if asJSON {
		return cmd.ErrOrStderr()
	}
	return cmd.OutOrStdout()
}

func newLog(cmd *cobra.Command, level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// say prints a line for people. It escapes control characters, so that text from users cannot start
// a line of its own or steer the terminal.
func say(w io.Writer, format string, args ...any) {
	var line strings.Builder
	for _, r := range fmt.Sprintf(format, args...) {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			line.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			line.WriteRune(r)
		}
	}
	fmt.Fprintln(w, line.String())
}

func sayNotes(cmd *cobra.Command, notes ...string) {
	for _, note := range notes {
		say(cmd.ErrOrStderr(), "note: %s", note)
	}
}

func printJSON(w io.Writer, value any) error { return json.NewEncoder(w).Encode(value) }

// saveJSON writes a value to a file, which is not touched if the value cannot be written as JSON.
func saveJSON(path string, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o644)
}

// bar draws how far something has come.
func bar(done, total int) string {
	const width = 20
	full := width * min(done, total) / max(total, 1)
	return "[" + strings.Repeat("#", full) + strings.Repeat(".", width-full) + "]"
}
