//go:build unix

package e2e

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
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
	m := openManual(t)
	script, shown := m.read("tutorial.md", "study.yaml")
	shell := m.shell(readmeScript(t, m.dir, m.broker, m.web) + script)

	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if len(shown) < 10 {
		t.Errorf("the tutorial shows only %q", shown)
	}
	contains(t, string(output), shown...)
}

func TestTheRecipeForOneModel(t *testing.T) {
	m := openManual(t)
	script, shown := m.read("one-model.md", "coffee.yaml")

	// Most of what the page shows is printed by a job in the background, which is left running until it has done so.
	const end = "the last command has ended"
	shell := m.shell(script + "echo " + end + "\nwait\n")
	printed := new(output)
	shell.Stdout, shell.Stderr = printed, printed
	missing := func() []string {
		isPrinted := func(line string) bool { return strings.Contains(printed.String(), line) }
		return slices.DeleteFunc(slices.Concat(shown, []string{end}), isPrinted)
	}

	check(t, shell.Start())
	ended := make(chan error, 1)
	go func() { ended <- shell.Wait() }()
	defer func() {
		_ = shell.Cancel() // it may have failed and ended
		<-ended
		if len(missing()) > 0 || len(shown) < 8 {
			t.Errorf("of the page's %d lines, %q are not in:\n%s", len(shown), missing(), printed)
		}
	}()
	await(t, "every line that the page shows", func() bool { return len(ended) > 0 || len(missing()) == 0 })
}

// manual is a folder in which the manual's pages can be run, with free addresses for the broker and the page.
type manual struct {
	t                *testing.T
	dir, broker, web string
}

func openManual(t *testing.T) manual {
	if apache || testing.Short() {
		t.Skip("the manual's pages run once, on the embedded broker")
	}
	t.Parallel()
	for _, name := range []string{"curl", "python3"} {
		tool(t, name)
	}

	m := manual{t: t, dir: t.TempDir(), broker: kafkatest.FreeAddress(), web: kafkatest.FreeAddress()}
	for _, folder := range []string{"docs", "internal"} {
		check(t, os.Symlink(filepath.Join(realdata.Root(t), folder), filepath.Join(m.dir, folder)))
	}
	return m
}

// read saves a page's config under a name, and returns its commands and the lines that it says they print.
// With PAGE#HEADING it reads only that section.
func (m manual) read(name, config string) (script string, shown []string) {
	name, heading, isSection := strings.Cut(name, "#")
	page := string(must(os.ReadFile(filepath.Join(m.dir, "docs", name))))
	if isSection {
		_, page, _ = strings.Cut(page, "\n## "+heading+"\n")
		page, _, _ = strings.Cut(page, "\n## ")
	}
	page = strings.NewReplacer("127.0.0.1:9092", m.broker, "127.0.0.1:9464", m.web).Replace(page)

	for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
		switch block[1] {
		case "yaml":
			check(m.t, os.WriteFile(filepath.Join(m.dir, config), []byte(block[2]), 0o600))
		case "text":
			shown = append(shown, strings.Split(strings.TrimSpace(block[2]), "\n")...)
		case "sh":
			script += block[2]
		}
	}
	return script, shown
}

// shell returns a command that runs a script up to its first failure, and then ends the script's jobs.
func (m manual) shell(script string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(m.t.Context(), 3*time.Minute)
	m.t.Cleanup(cancel)

	const endJobs = "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n"
	shell := exec.CommandContext(ctx, "bash", "-e", "-o", "pipefail", "-c", endJobs+script)
	shell.Dir = m.dir
	shell.Env = append(os.Environ(), "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	shell.Cancel = func() error { return shell.Process.Signal(syscall.SIGTERM) }
	shell.WaitDelay = 10 * time.Second
	return shell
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
