//go:build unix

package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/kafkatest"
	"github.com/suffice-io/suffice/internal/realdata"
)

// The tutorial runs as it is written, but on free ports, and prints every line that it shows.
func TestTheTutorial(t *testing.T) {
	if apache || testing.Short() {
		t.Skip("the tutorial runs once, on the embedded broker")
	}
	t.Parallel()
	for _, name := range []string{"curl", "python3"} {
		tool(t, name)
	}
	root, dir := realdata.Root(t), t.TempDir()
	for _, folder := range []string{"docs", "internal"} {
		check(t, os.Symlink(filepath.Join(root, folder), filepath.Join(dir, folder)))
	}
	page := strings.NewReplacer("127.0.0.1:9092", kafkatest.FreeAddress(), "127.0.0.1:9464", kafkatest.FreeAddress()).Replace(string(must(os.ReadFile(root + "/docs/tutorial.md"))))
	var script string
	var shown []string
	for _, block := range regexp.MustCompile("(?s)```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1) {
		switch block[1] {
		case "yaml":
			check(t, os.WriteFile(filepath.Join(dir, "study.yaml"), []byte(block[2]), 0o600))
		case "text":
			shown = append(shown, strings.Split(strings.TrimSpace(block[2]), "\n")...)
		default:
			script += block[2]
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-e", "-o", "pipefail", "-c", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n"+script)
	shell.Dir, shell.Env = dir, append(os.Environ(), "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	shell.Cancel, shell.WaitDelay = func() error { return shell.Process.Signal(syscall.SIGTERM) }, 10*time.Second
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if len(shown) < 10 {
		t.Errorf("the tutorial shows only %q", shown)
	}
	contains(t, string(output), shown...)
}
