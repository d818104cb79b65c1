//go:build unix

package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
)

var (
	faults    = flag.Int("faults", 12, "how many faults a chaos test causes")
	chaosRuns = flag.Int("runs", 40, "how many runs a chaos test makes")
	chaosSeed = flag.Uint64("seed", 1, "the seed of the faults")
)

const keyedSettings = ", runs: by-key, query_wait: 1h"

// chaos is some workers that serve several studies on three brokers.
type chaos struct {
	*study    // whose config lists them all
	cluster   *kafkatest.Cluster
	random    *rand.Rand
	loads     []*load
	monitored *monitoredLoad
	sent      int // portions

	workers, frozen []*process
}

func newChaos(t *testing.T) *chaos {
	cluster := must(kafkatest.Start(apache, 3, false))
	t.Cleanup(cluster.Close)
	c := &chaos{study: on(t, cluster.Brokers, classifier), cluster: cluster, random: rand.New(rand.NewPCG(*chaosSeed, 0))}
	const (
		calibrated = "procedure: distance-classifier, method: calibrated, alpha: 0.2, pilot: 8" + twoPopulations
		slow       = "procedure: distance-classifier, delta: 3, pilot: 20" + twoPopulations // it stays open for most of the test
		nested     = calibrated + ", groups: nested, group_size: 2"
		paired     = "procedure: mean-test, method: calibrated, delta: 2, groups: paired, group_size: 2" + twoPopulations
	)
	portions, keyedRuns := *faults+1, *chaosRuns-2
	var listed []string
	add := func(settings string, shards int32) *study {
		s := on(t, cluster.Brokers, settings)
		s.createTopic("journal", shards, "cleanup.policy", "compact", "segment.ms", "1000", "min.cleanable.dirty.ratio", "0.01")
		listed = append(listed, fmt.Sprintf("{name: %s, %s}", s.name, settings))
		return s
	}
	c.loads = []*load{
		singleLoad(add(slow, 1), portions),
		singleLoad(add(calibrated, 1), portions),
		keyedLoad(add(classifier+keyedSettings+", partitions: 4", 4), c.random, keyedRuns-keyedRuns/3, portions),
		keyedLoad(add(calibrated+keyedSettings+", partitions: 2", 2), c.random, keyedRuns/3, portions),
		groupedLoad(add(nested+keyedSettings+", partitions: 2", 2), c.random, 1+keyedRuns/10, portions),
		pairedLoad(add(paired, 1), portions),
	}
	c.monitored = newMonitoredLoad(add(chaosMonitored+keyedSettings+", partitions: 2", 2), portions)
	c.write("config.yaml", fmt.Sprintf("%s\nhttp: {listen: ${LISTEN}}\nstudies: [%s]\n", c.head, strings.Join(listed, ", ")))
	c.workers = []*process{c.serve(), c.serve(), c.serve()}
	c.monitored.begin()
	return c
}

func (c *chaos) allLoads() []*load { return append(slices.Clip(c.loads), c.monitored.load) }

// send commits the next portion of every study, and returns while the workers are busy with it.
func (c *chaos) send() {
	loads := c.allLoads()
	for _, i := range c.random.Perm(len(loads)) {
		if l := loads[i]; l.portions[c.sent] != nil {
			l.commit(l.portions[c.sent])
		}
	}
	c.sent++
	time.Sleep(time.Duration(c.random.IntN(40)) * time.Millisecond) // where in the work the fault lands
}

func (c *chaos) startWorker() *process { return c.start("serve", "-c", "config.yaml") }

// replaceWorker signals a worker, starts another in its place, and returns the old one.
func (c *chaos) replaceWorker(signal syscall.Signal) *process {
	i := c.random.IntN(len(c.workers))
	old := c.workers[i]
	old.signal(signal)
	c.workers[i] = c.startWorker()
	return old
}

// Each fault sends one portion.

func (c *chaos) killWorker() {
	c.send()
	c.replaceWorker(syscall.SIGKILL)
}

func (c *chaos) stopWorker() {
	c.send()
	c.replaceWorker(syscall.SIGTERM)
}

func (c *chaos) freezeWorker() {
	c.send()
	c.frozen = append(c.frozen, c.replaceWorker(syscall.SIGSTOP))
}

func (c *chaos) addWorker() {
	c.send()
	c.workers = append(c.workers, c.startWorker())
}

func (c *chaos) revise() {
	l := c.loads[c.random.IntN(len(c.loads))]
	c.apply(edit{command: "revise", study: l.name, run: l.begun(c.random, c.sent)})
}

func (c *chaos) retrain() { c.apply(c.monitored.retraining(c.random)) }

func (c *chaos) promote() { c.apply(c.monitored.promotion(c.random, c.study)) }

// edit is a change to a run. Its command takes the flags, and the route of the same name takes the body.
type edit struct {
	command, study, run string
	flags               []string
	body                string
}

// apply makes an edit by its command or over HTTP, and half of the time kills whoever is doing it.
func (c *chaos) apply(e edit) {
	overHTTP, kills := c.random.IntN(2) == 0, c.random.IntN(2) == 0
	place := c.random.IntN(len(c.workers))
	editor := c.workers[place]
	var request sync.WaitGroup
	if overHTTP {
		request.Go(func() { editor.request("POST", "/api/v1/studies/"+e.study+"/runs/"+e.run+"/"+e.command, e.body) })
	} else {
		editor = c.start(append([]string{e.command, "-c", "config.yaml", "--study", e.study, "--run", e.run}, e.flags...)...)
	}

	// The portion would outlast most edits, so it is sent while the clock runs.
	var killing sync.WaitGroup
	if kills {
		delay := time.Duration(c.random.IntN(1<<c.random.IntN(10))) * time.Millisecond
		killing.Go(func() {
			time.Sleep(delay)         // where in the work the fault lands
			_ = editor.Process.Kill() // it may have ended
		})
	}
	c.send()
	killing.Wait()
	request.Wait()

	switch {
	case !overHTTP:
		editor.wait()
	case kills:
		c.workers[place] = c.startWorker()
	}
}

func (c *chaos) killBroker() {
	c.send()
	check(c.t, c.cluster.Disrupt(c.random.IntN(3)))
}

// moveBroker always moves the same one, so that two of those in the config stay right.
func (c *chaos) moveBroker() {
	c.send()
	check(c.t, c.cluster.Move(2))
}

// cutOffBroker leaves a broker answering from what it last knew, until the next fault of a broker. One worker
// starts anew meanwhile, and so has to find out which broker to believe.
func (c *chaos) cutOffBroker() {
	check(c.t, c.cluster.CutOff(c.random.IntN(3)))
	c.killWorker()
}

// throttle sets quotas until a worker has been held up by them.
func (c *chaos) throttle() {
	check(c.t, c.cluster.Reconnect())
	quotas := []string{"consumer_byte_rate", "producer_byte_rate"}
	for _, key := range quotas {
		c.setQuota(key, 20_000)
	}
	c.send()
	ballast := make([]byte, 300_000)
	for i := range ballast {
		ballast[i] = byte(c.random.Uint32())
	}
	c.loads[0].abort(&kgo.Record{Topic: c.loads[0].topic("A"), Value: ballast})
	c.awaitHoldup("throttled")
	for _, key := range quotas {
		c.setQuota(key, 0)
	}
}

// loseReplicas keeps the journals below min.insync.replicas until a worker has been held up by that.
func (c *chaos) loseReplicas() {
	check(c.t, c.cluster.Reconnect())
	require := func(replicas string) {
		for _, l := range c.allLoads() {
			l.alterTopic("journal", "min.insync.replicas", replicas)
		}
	}
	require("3")
	check(c.t, c.cluster.Disrupt(c.random.IntN(3)))
	c.send()
	c.awaitHoldup("kafka")
	require("2")
}

// awaitHoldup does not wait on the embedded broker, which takes quotas and replicas but ignores them.
func (c *chaos) awaitHoldup(cause string) {
	await(c.t, "a holdup by "+cause, func() bool {
		return !apache || slices.ContainsFunc(c.workers, func(worker *process) bool { return worker.metric("held_up_seconds", cause) > 0 })
	})
}

// settle waits until the frozen workers have been replaced and the journals compacted, and wakes them.
func (c *chaos) settle() {
	for _, worker := range c.workers {
		worker.awaitReady()
	}
	await(c.t, "the journals to be compacted", func() bool { return c.cluster.Compact(c.t.Context()) })
	for _, worker := range c.frozen {
		worker.signal(syscall.SIGCONT)
	}
	for ; len(c.workers) > 3; c.workers = c.workers[1:] {
		c.workers[0].stop()
	}
	c.workers = append(c.workers, c.frozen...)
	c.frozen = nil
}

// TestChaos causes every kind of fault once, and then more of them at random. The long form is -faults 300 -runs 500.
func TestChaos(t *testing.T) {
	c := newChaos(t)
	ofWorkers := []func(){c.killWorker, c.stopWorker, c.freezeWorker, c.addWorker, c.revise, c.retrain, c.promote}
	ofBrokers := []func(){c.killBroker, c.moveBroker, c.cutOffBroker, c.throttle, c.loseReplicas}
	round := slices.Concat(ofWorkers, ofBrokers)
	for c.sent < *faults {
		c.random.Shuffle(len(round), func(i, j int) { round[i], round[j] = round[j], round[i] })
		for _, fault := range round[:min(len(round), *faults-c.sent)] {
			fault()
			c.cluster.Compact(t.Context())
			if c.random.IntN(2) == 0 { // otherwise the next fault strikes the recovery
				c.settle()
			}
		}
		t.Logf("%d faults by %s", c.sent, time.Now().Format(time.TimeOnly))
		round = slices.Concat(slices.Repeat(ofWorkers, 3), slices.Repeat([]func(){c.killWorker}, 4), ofBrokers)
	}
	c.settle()
	c.send()
	check(t, c.cluster.Heal())
	c.run(0, "revise", "--study", c.loads[0].name) // so that at least one is sure to have been made
	for _, l := range c.loads {
		l.verify(c.workers...)
	}
	c.monitored.verify(c.workers[0])

	for _, l := range c.allLoads() {
		if !l.wasCompacted() {
			t.Errorf("the journal of %s was never compacted", l.name)
		}
	}
}

// TestChaosOfOneProcess kills a worker that is its own broker.
func TestChaosOfOneProcess(t *testing.T) {
	t.Parallel()
	s, random := embedded(t, classifier+keyedSettings+", partitions: 6"), rand.New(rand.NewPCG(*chaosSeed, 0))
	l := keyedLoad(s, random, *chaosRuns, *faults+1)
	for _, portion := range l.portions[:*faults] {
		worker := s.serve()
		l.commit(portion)
		time.Sleep(time.Duration(random.IntN(40_000)) * time.Microsecond) // where in the work the fault lands
		worker.kill()
		l.producer.Close()
		l.producer = nil
	}
	worker := s.serve()
	l.commit(l.portions[*faults])
	l.verify(worker)
}
