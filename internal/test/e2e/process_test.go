//go:build unix

package e2e

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

var (
	apache bool
	binary string
	// shared is one secured broker for all the tests that do not harm it.
	shared = sync.OnceValues(func() (*kafkatest.Cluster, error) {
		cluster, err := kafkatest.Start(apache, 1, true)
		started = cluster
		return cluster, err
	})
	started *kafkatest.Cluster
)

var otherBinary = flag.String("binary", "", "test this binary, such as an earlier release, in place of the checkout's")

func TestMain(m *testing.M) {
	// These tests spend much of their time waiting, so by default more run at once than there are cores.
	if err := flag.Set("test.parallel", fmt.Sprint(2*runtime.GOMAXPROCS(0))); err != nil {
		panic(err)
	}
	flag.Parse()

	dir, err := os.MkdirTemp("", "suffice-e2e-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "suffice")
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	if *otherBinary != "" {
		binary = *otherBinary
	} else if output, err := exec.Command("go", "build", fmt.Sprint("-race=", race), "-o", binary, "../../../cmd/suffice").CombinedOutput(); err != nil {
		panic(string(output))
	}
	m.Run()
	if started != nil {
		started.Close()
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await waits for a condition.
func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(100 * time.Second); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%.3000s", part, text)
		}
	}
}

// output collects what a process prints.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// process is a running command.
type process struct {
	t *testing.T
	*exec.Cmd
	log, out  output
	url       string
	transport http.RoundTripper
	ended     chan struct{}
}

// start runs the command in the study's folder. Its config takes the HTTP address from the environment.
func (s *study) start(args ...string) *process {
	address := kafkatest.FreeAddress()
	p := &process{t: s.t, Cmd: exec.Command(s.binary, args...), url: "http://" + address, ended: make(chan struct{})}
	p.Dir, p.Env, p.Stdout, p.Stderr = s.dir, append(os.Environ(), "LISTEN="+address, "GORACE=halt_on_error=1 atexit_sleep_ms=0"), &p.out, &p.log
	kafkatest.DieWithParent(p.Cmd)
	check(s.t, p.Start())
	go func() { _ = p.Wait(); close(p.ended) }()
	s.t.Cleanup(func() {
		p.kill()
		log := p.log.String()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") {
			s.t.Errorf("%v crashed", args)
		}
		if s.t.Failed() && log != "" {
			s.t.Logf("the log of %v:\n%s", args, log[max(0, len(log)-2000):])
		}
	})
	return p
}

// run runs a command on the study's config to its end, and returns what it printed.
func (s *study) run(status int, command string, args ...string) (stdout, stderr string) {
	s.t.Helper()
	p := s.start(append([]string{command, "-c", "config.yaml"}, args...)...)
	if got := p.wait(); got != status {
		s.t.Fatalf("%s %v: exit status %d, want %d", command, args, got, status)
	}
	return p.out.String(), p.log.String()
}

// serve starts a worker and waits until it is ready.
func (s *study) serve() *process {
	s.t.Helper()
	p := s.start("serve", "-c", "config.yaml")
	p.awaitReady()
	return p
}

func (p *process) awaitReady() {
	p.t.Helper()
	await(p.t, "the worker to be ready", func() bool {
		if p.hasEnded() {
			p.t.Fatal("the worker has ended")
		}
		status, _ := p.get("/-/ready")
		return status == http.StatusOK
	})
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) wait() int {
	p.t.Helper()
	await(p.t, fmt.Sprint(p.Args[1:], " to end"), p.hasEnded)
	return p.ProcessState.ExitCode()
}

func (p *process) signal(signal syscall.Signal) {
	if err := p.Process.Signal(signal); !errors.Is(err, os.ErrProcessDone) {
		check(p.t, err)
	}
}

func (p *process) kill() { p.signal(syscall.SIGKILL); <-p.ended }

// stop ends the process as an operator would.
func (p *process) stop() {
	p.t.Helper()
	if p.signal(syscall.SIGTERM); p.wait() != 0 {
		p.t.Errorf("exit status %d after SIGTERM, want 0", p.ProcessState.ExitCode())
	}
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	await(p.t, "the log to say "+text, func() bool { return strings.Contains(p.log.String(), text) })
}

func (p *process) request(method, path, body string, headers ...string) (int, string) {
	request := must(http.NewRequest(method, p.url+path, strings.NewReader(body)))
	for pair := range slices.Chunk(headers, 2) {
		if request.Header.Set(pair[0], pair[1]); pair[0] == "Host" {
			request.Host = pair[1]
		}
	}
	response, err := (&http.Client{Transport: p.transport, Timeout: 30 * time.Second}).Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (p *process) get(path string) (int, string) { return p.request(http.MethodGet, path, "") }

// metric sums the series of a metric whose labels contain all the given texts. It is -1 if there is none.
func (p *process) metric(name string, labels ...string) float64 {
	_, text := p.get("/metrics")
	sum := -1.0
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "suffice_"+name+"{") && !slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(line, label) }) {
			sum = max(sum, 0) + must(strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64))
		}
	}
	return sum
}

func (p *process) awaitMetric(want float64, name string, labels ...string) {
	p.t.Helper()
	await(p.t, fmt.Sprint(name, labels, " to be ", want), func() bool { return p.metric(name, labels...) == want })
}
