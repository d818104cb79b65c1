package shard

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
)

var update = flag.Bool("update", false, "rewrite the scenarios with what the shard does now; then read the diff")

// A scenario is a file of commands, each on a line that begins with >. Under each, indented, is what
// it makes the shard write and commit, in order. Any other line is a comment. The commands are the
// methods in stage.commands.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			var got string
			synctest.Test(t, func(t *testing.T) { got = play(t, string(want)) })
			if *update {
				if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if diff := cmp.Diff(string(want), got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

// play carries out a scenario's commands, and returns the scenario with what they did.
func play(t *testing.T, scenario string) string {
	s := newStage(t)
	for line := range strings.Lines(scenario) {
		if strings.HasPrefix(line, "  ") {
			continue
		}
		s.out.WriteString(line)
		command, isCommand := strings.CutPrefix(line, "> ")
		if isCommand {
			s.do(strings.Fields(command))
		}
	}
	return s.out.String()
}
