package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/filerun"
	"github.com/suffice-io/suffice/stream"
)

// configFlags are --config and --study.
type configFlags struct{ path, study string }

func (f *configFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "the config `file`")
	cmd.Flags().StringVar(&f.study, "study", "", "the `name` of the study, if the config has several")
}

// all returns the config, with only the study that was asked for if one was.
func (f *configFlags) all() (*config.Config, error) {
	if f.path == "" {
		return nil, usageError(errors.New("give the config with -c FILE; `suffice init` writes one to start from"))
	}
	c, err := config.Load(f.path)
	if err == nil && f.study != "" {
		var study *config.Study
		study, err = c.Pick(f.study)
		c.Studies = []*config.Study{study}
	}
	if err != nil {
		return nil, usageError(err)
	}
	return c, nil
}

// one returns the config and the study that is meant.
func (f *configFlags) one() (*config.Config, *config.Study, error) {
	c, err := f.all()
	if err != nil {
		return nil, nil, err
	}
	study, err := c.Pick(f.study)
	if err != nil {
		return nil, nil, usageError(err)
	}
	return c, study, nil
}

// connect calls work with a connection to the study. See stream.Connect for alone.
func (f *configFlags) connect(cmd *cobra.Command, alone bool, work func(*stream.Client, *config.Study) error) error {
	c, study, err := f.one()
	if err != nil {
		return err
	}
	if key, _ := cmd.Flags().GetString("run"); key != "" && key != "default" && !study.ByKey() {
		return usageError(errors.New("--run goes only with runs: by-key; this study has a single run"))
	}
	client, err := stream.Connect(cmd.Context(), c, study, alone, newLog(cmd, slog.LevelWarn))
	if err != nil {
		return err
	}
	defer client.Close()
	return work(client, study)
}

// input describes the data files of a command line.
func input(cmd *cobra.Command, paths []string, options datafile.Options) filerun.Input {
	return filerun.Input{Paths: paths, Stdin: cmd.InOrStdin(), Options: options, Note: func(note string) { sayNotes(cmd, note) }}
}

func newLog(cmd *cobra.Command, level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// say prints a line for people. Text from users cannot start a line of its own or steer the terminal.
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
