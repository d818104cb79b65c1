//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/kafkatest"
)

const classifier = "procedure: distance-classifier, populations: [{name: A}, {name: B}, {name: C}]"

var (
	classes = []string{"A", "B", "C"}
	random  = rand.New(rand.NewPCG(1, 1))
	ctx     = context.Background()
)

// draw returns readings like those of an expression array, to three decimals.
func draw(p, class int) []float64 {
	x := make([]float64, p)
	for v := range x {
		x[v] = math.Round(1000*(4+float64((v+class)%7)+random.NormFloat64())) / 1000
	}
	return x
}

func asJSON(x []float64) []byte { return must(json.Marshal(x)) }

func asBinary(x []float64) []byte { return must(binary.Append(nil, binary.LittleEndian, x)) }

func (b *bench) client(options ...kgo.Opt) *kgo.Client {
	return must(kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(b.broker()), kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerLinger(0), kgo.MaxBufferedBytes(64 << 20),
		kgo.MetadataMinAge(20 * time.Millisecond), kgo.FetchIsolationLevel(kgo.ReadCommitted()), kgo.UnknownTopicRetries(-1),
	}, options...)...))
}

func (b *bench) createTopics(partitions int32, names ...string) {
	client, request := b.client(), &kmsg.CreateTopicsRequest{TimeoutMillis: 30_000}
	defer client.Close()
	for _, name := range names {
		request.Topics = append(request.Topics, kmsg.CreateTopicsRequestTopic{
			Topic: name, NumPartitions: partitions, ReplicationFactor: 1, Configs: []kmsg.CreateTopicsRequestTopicConfig{{Name: "max.message.bytes", Value: new("20000000")}},
		})
	}
	must(request.RequestWith(ctx, client))
}

// fill produces n records.
func (b *bench) fill(n int, record func(i int) *kgo.Record, options ...kgo.Opt) {
	client := b.client(options...)
	defer client.Close()
	for i := range n {
		client.Produce(ctx, record(i), func(_ *kgo.Record, err error) { must(0, err) })
	}
	must(0, client.Flush(ctx))
}

// take waits for n records, and returns the last.
func take(consumer *kgo.Client, n int) (last *kgo.Record) {
	wait, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for n > 0 {
		for _, last = range consumer.PollRecords(wait, n).Records() {
			n--
		}
		must(0, wait.Err())
	}
	return last
}

// newStudy returns a fresh name, and a study of that name in YAML.
func (b *bench) newStudy(settings string, args ...any) (name, study string) {
	b.studies++
	name = fmt.Sprint("s", b.studies)
	return name, fmt.Sprintf("{name: %s, %s, %s}", name, classifier, fmt.Sprintf(settings, args...))
}

// worker is a running service.
type worker struct {
	*exec.Cmd
	url string
}

func (b *bench) serve(studies string, environment ...string) *worker {
	address := kafkatest.FreeAddress()
	config := b.write(address, fmt.Appendf(nil, "kafka: {brokers: [%s]}\nhttp: {listen: %s}\nstudies: [%s]", b.broker(), address, studies))
	w := &worker{exec.Command(b.dir+"/suffice", "serve", "-c", config, "--log-level", "error"), "http://" + address}
	w.Stderr, w.Env = os.Stderr, append(os.Environ(), environment...)
	kafkatest.DieWithParent(w.Cmd)
	must(0, w.Start())
	w.await("suffice_ready{", float64(strings.Count(studies, "procedure:")))
	return w
}

// await waits until the series that begin alike sum to a value.
func (w *worker) await(prefix string, want float64) {
	for deadline := time.Now().Add(3 * time.Minute); ; time.Sleep(25 * time.Millisecond) {
		sum := 0.0
		if response, err := http.Get(w.url + "/metrics"); err == nil {
			for line := range strings.Lines(string(must(io.ReadAll(response.Body)))) {
				if strings.HasPrefix(line, prefix) {
					sum += numbers(line[strings.LastIndex(line, " "):])[0]
				}
			}
			response.Body.Close()
		}
		if sum == want {
			return
		} else if time.Now().After(deadline) {
			log.Panicf("%s stays at %v, want %v", prefix, sum, want)
		}
	}
}

// cpu returns the seconds that the process has used, in ticks of a hundredth.
func (w *worker) cpu() float64 {
	fields := strings.Fields(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", w.Process.Pid)))))
	return (numbers(fields[13])[0] + numbers(fields[14])[0]) / 100
}

// stop ends the process, and returns its peak memory in MB.
func (w *worker) stop() float64 {
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", w.Process.Pid)))
	must(0, w.Process.Signal(os.Interrupt))
	must(0, w.Wait())
	return numbers(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))[0] * 1024 / 1e6
}

// train sends a pilot of ten of each class.
func (b *bench) train(study string) {
	b.fill(30, func(i int) *kgo.Record {
		return &kgo.Record{Topic: study + "." + classes[i%3], Value: asJSON(draw(dimension, i%3)), Headers: []kgo.RecordHeader{{Key: "content-type", Value: []byte("application/json")}}}
	})
}
