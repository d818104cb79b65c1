//go:build linux

package main

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

// worker is a running service.
type worker struct {
	*exec.Cmd
	url string
}

// serve starts the binary of this checkout, and waits until it is ready.
func (b *bench) serve(studies string, environment ...string) *worker {
	return b.serveWith(b.dir+"/suffice", studies, environment...)
}

func (b *bench) serveWith(binary, studies string, environment ...string) *worker {
	address := kafkatest.FreeAddress()
	text := fmt.Appendf(nil, "kafka: {brokers: [%s]}\nhttp: {listen: %s}\nstudies: [%s]", b.broker(), address, studies)
	config := b.write(address, text)

	w := &worker{exec.Command(binary, "serve", "-c", config, "--log-level", "error"), "http://" + address}
	w.Stderr = os.Stderr
	w.Env = append(os.Environ(), environment...)
	kafkatest.DieWithParent(w.Cmd)
	must(0, w.Start())

	isReady := func() bool { return strings.HasPrefix(w.get("/-/ready"), "ready") }
	until("the worker is ready", 10*time.Millisecond, isReady)
	return w
}

func until(what string, every time.Duration, holds func() bool) {
	deadline := time.Now().Add(10 * time.Minute)
	for !holds() {
		if time.Now().After(deadline) {
			log.Panicf("it never came about that %s", what)
		}
		time.Sleep(every)
	}
}

// get returns "" while the worker is not listening.
func (w *worker) get(path string) string {
	response, err := http.Get(w.url + path)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

// sum adds up the series that begin with prefix.
func (w *worker) sum(prefix string) (sum float64) {
	for line := range strings.Lines(w.get("/metrics")) {
		if strings.HasPrefix(line, prefix) {
			sum += numbers(line[strings.LastIndex(line, " "):])[0]
		}
	}
	return sum
}

// await waits until the series that begin with prefix sum to want. Each scrape costs the worker CPU
// time, so while the sum is rising it pauses for half of the time that seems to be left.
func (w *worker) await(prefix string, want float64) {
	start := time.Now()
	first := w.sum(prefix)
	until(fmt.Sprint(prefix, " is ", want), 20*time.Millisecond, func() bool {
		sum := w.sum(prefix)
		if first < sum && sum < want {
			elapsed := time.Since(start)
			time.Sleep(min(elapsed, time.Duration(float64(elapsed)*(want-sum)/(sum-first)/2)))
		}
		return sum == want
	})
}

// cpu returns the seconds of CPU that the process has used, to a hundredth.
func (w *worker) cpu() float64 {
	fields := strings.Fields(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", w.Process.Pid)))))
	userTicks, systemTicks := numbers(fields[13])[0], numbers(fields[14])[0]
	return (userTicks + systemTicks) / 100
}

// stop ends the process, and returns its peak memory in MB.
func (w *worker) stop() float64 {
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", w.Process.Pid)))
	must(0, w.Process.Signal(os.Interrupt))
	must(0, w.Wait())

	peakKiB := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]
	return numbers(string(peakKiB))[0] * 1024 / 1e6
}
