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

	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/internal/test/realdata"
)

var codeBlock = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")

// The tutorial runs as it is written, but on free ports, and prints every line that it shows.
// A newcomer comes to it from the README, so that page's two commands run first, in the same folder.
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
	broker := kafkatest.FreeAddress()
	web := kafkatest.FreeAddress()
	page := strings.NewReplacer("127.0.0.1:9092", broker, "127.0.0.1:9464", web).Replace(string(must(os.ReadFile(root + "/docs/tutorial.md"))))
	script := readmeScript(t, dir, broker, web)
	var shown []string
	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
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

// readmeScript saves the README's config, and returns its two commands as a script that ends the service afterwards.
func readmeScript(t *testing.T, dir, broker, web string) string {
	t.Helper()
	blocks := codeBlock.FindAllStringSubmatch(string(must(os.ReadFile(realdata.Root(t)+"/README.md"))), 2)
	config := strings.Replace(blocks[0][2], "http: {", "kafka: {embedded: {listen: "+broker+"}}\nhttp: {listen: "+web+", ", 1)
	check(t, os.WriteFile(filepath.Join(dir, "first.yaml"), []byte(config), 0o600))
	serve, send, _ := strings.Cut(blocks[1][2], "\n")
	awaitReady := "curl --retry 30 --retry-connrefused --retry-delay 1 -fs http://" + web + "/-/ready"
	return strings.Join([]string{serve + " &", awaitReady, send, "kill $!", "wait $!", ""}, "\n")
}
