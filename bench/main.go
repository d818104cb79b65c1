//go:build linux

// Command bench runs suffice and its peers side by side, on Apache Kafka, and prints the table of
// docs/performance.md. It needs git, Java 17, Maven and Python 3.11, and about 12 GB of disk.
//
//	go run ./bench [gram] [file] [sampling] [finished] [scoring] [monitored] [unmonitored] [latency] [scaling]
package main

import (
	"cmp"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

const dimension = 12_625

// neverCompact keeps the journals as they were written, so that their sizes are the largest that they can be.
const neverCompact = "log.cleaner.backoff.ms=86400000"

// bench is one run of the benchmarks. A failure panics: there is nothing to save.
type bench struct {
	dir, python string
	cluster     *kafkatest.Cluster
	broker      func() string
	studies     int
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

// output runs a program without any OPENBLAS_ override, and returns what it printed.
func output(name string, args ...string) string {
	command := exec.Command(name, args...)
	command.Stderr = os.Stderr
	command.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OPENBLAS_") })
	return string(must(command.Output()))
}

func numbers(text string) (values []float64) {
	for field := range strings.FieldsSeq(text) {
		values = append(values, must(strconv.ParseFloat(field, 64)))
	}
	return values
}

func (b *bench) peer(args ...string) []float64 {
	return numbers(output(b.python, append([]string{"bench/peer.py"}, args...)...))
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[min(int(q*float64(len(values))), len(values)-1)]
}

func median(values []float64) float64 { return quantile(values, 0.5) }

// row prints a measurement beside its yardstick. A positive target is a floor on their ratio, a negative one a ceiling.
func row(what, format string, ours, theirs float64, yardstick string, target float64) {
	ratio := ours / theirs
	goal := ""
	missed := false
	switch {
	case target > 0:
		goal = fmt.Sprintf("at least %.3g", target)
		missed = ratio < target
	case target < 0:
		goal = fmt.Sprintf("at most %.3g", -target)
		missed = ratio > -target
	}
	if missed {
		goal += ": **missed**"
	}

	fmt.Printf("| %s | "+format+" | %s: "+format+" | %.2f | %s |\n", what, ours, yardstick, theirs, ratio, goal)
}

func main() {
	b := &bench{dir: must(os.MkdirTemp("", "suffice-bench-"))}
	defer os.RemoveAll(b.dir)
	b.broker = sync.OnceValue(func() string {
		b.cluster = must(kafkatest.Start(true, 1, false, neverCompact))
		return b.cluster.Brokers[0]
	})
	defer func() {
		if b.cluster != nil {
			b.cluster.Close()
		}
	}()

	environment := filepath.Join(must(os.UserCacheDir()), "suffice", "python")
	b.python = cmp.Or(os.Getenv("PYTHON"), filepath.Join(environment, "bin", "python"))
	if os.Getenv("PYTHON") == "" {
		output("python3", "-m", "venv", environment)
		output(b.python, "-m", "pip", "install", "-q", "-r", "bench/requirements.txt")
	}
	output("go", "build", "-o", b.dir+"/", "./cmd/suffice", "./stream/internal/discard")

	fmt.Printf("%d cores, %s kernels, %s.\n\n", runtime.NumCPU(), kernels.Name(), runtime.Version())
	fmt.Print("| measurement | suffice | yardstick | ratio | target |\n|---|---|---|---|---|\n")
	for _, part := range []struct {
		name string
		run  func()
	}{
		{"gram", b.gram}, {"file", b.file}, {"sampling", b.sampling}, {"finished", b.finished},
		{"scoring", b.scoring}, {"monitored", b.monitored}, {"unmonitored", b.unmonitored},
		{"latency", b.latency}, {"scaling", b.scaling},
	} {
		if len(os.Args) == 1 || slices.Contains(os.Args, part.name) {
			part.run()
		}
	}
}
