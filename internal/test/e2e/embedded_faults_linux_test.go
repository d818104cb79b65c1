package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

var (
	kills     = flag.Int("kills", 6, "how often the embedded broker is killed")
	fullDisks = flag.Int("full-disks", 3, "how often its disk is filled")
)

// ordeal is a worker that is its own broker, with a keyed load and a wide run that is revised again and again.
type ordeal struct {
	*load
	wide     *study
	exported string // the wide run's observations
	random   *rand.Rand
	worker   *process

	witness *kgo.Client
	seen    []*kgo.Record // the events that the witness has read, as they came
}

func newOrdeal(s *study, faults int) *ordeal {
	o := &ordeal{random: rand.New(rand.NewPCG(*chaosSeed, 0))}
	o.load = keyedLoad(s, o.random, max(faults, 10), faults+1)
	o.bad = 0 // a bad record may come after its stop, and so need not be rejected

	o.wide = new(*s)
	o.wide.name += "-wide"
	o.wide.dir = s.t.TempDir()
	o.wide.configure(wideClassifier)
	check(s.t, os.Symlink(s.dataDir(), o.wide.dataDir()))

	// The retention deletes nothing so soon, but has the journals compacted at the starts.
	const settings = classifier + keyedSettings + ", partitions: 3"
	s.withRetention("age: 720h", settings)
	s.write("both.yaml", fmt.Sprintf("%s\nhttp: {listen: ${LISTEN}}\nstudies: [{name: %s, %s}, {name: %s, %s}]\n",
		s.head, s.name, settings, o.wide.name, wideClassifier))

	o.restart()
	o.produce(o.wide.wideRecords(0, openCount, wideVariables)...)
	o.worker.awaitMetric(2*openCount, "observations_collected", o.wide.name)
	o.exported = o.export()

	o.witness = s.connect(kgo.ConsumeTopics(s.topic("events"), o.wide.topic("events")), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	return o
}

// export returns the wide run's observations. A revision may take the populations in another order.
func (o *ordeal) export() string {
	text, _ := o.wide.run(0, "export")
	return strings.Join(slices.Sorted(strings.Lines(text)), "")
}

func (o *ordeal) launch() *process { return o.start("serve", "-c", "both.yaml") }

// restart starts a worker, and checks that the wide run is whole.
func (o *ordeal) restart() {
	o.worker = o.launch()
	o.worker.awaitReady()
	if got := o.worker.metric("observations_collected", o.wide.name); o.exported != "" && got != 2*openCount {
		o.t.Fatalf("the wide run has %v observations, want %d", got, 2*openCount)
	}
}

func (o *ordeal) kill() {
	o.worker.kill()
	o.seen = append(o.seen, o.witness.PollFetches(nil).Records()...) //nolint:staticcheck // with nil it does not wait
	if o.producer != nil {
		o.producer.Close()
		o.producer = nil
	}
}

// revise begins a large commit, and returns a channel that gets the status of the reply.
func (o *ordeal) revise() <-chan int {
	replied := make(chan int, 1)
	go func(worker *process) {
		status, _ := worker.request("POST", o.wide.runPath("default")+"/revise", "")
		replied <- status
	}(o.worker)
	return replied
}

// killInLargeCommit kills the worker some time after the journal has grown by so many bytes.
func (o *ordeal) killInLargeCommit(bytes int64, delay time.Duration) {
	watch := must(syscall.InotifyInit1(syscall.IN_NONBLOCK | syscall.IN_CLOEXEC))
	changes := os.NewFile(uintptr(watch), "changes")
	defer changes.Close()
	must(syscall.InotifyAddWatch(watch, o.wide.inPartition("journal", ""), syscall.IN_MODIFY))
	check(o.t, changes.SetReadDeadline(time.Now().Add(time.Minute)))

	enough := o.wide.bytesOf("journal") + bytes
	o.revise()
	for o.wide.bytesOf("journal") < enough {
		must(changes.Read(make([]byte, 4096)))
	}
	time.Sleep(delay) // where in the rest of the commit the fault lands
	o.kill()
}

// finish sends the rest, and checks that every acknowledged record has counted once, and every event gone out once.
func (o *ordeal) finish() {
	o.restart()
	o.commit(o.portions[len(o.portions)-1])
	o.verify(o.worker)

	stored := map[string]bool{}
	identify := func(r *kgo.Record) string { return fmt.Sprintf("%s %s %s", r.Topic, r.Key, r.Value) }
	for _, record := range slices.Concat(o.read("A", 0), o.read("B", 0), o.read("queries", 0)) {
		stored[identify(record)] = true
	}
	acknowledged := slices.Concat(o.portions...)
	for _, record := range acknowledged {
		if !stored[identify(record)] {
			o.t.Fatalf("an acknowledged record is lost: %.100s", identify(record))
		}
	}

	if o.export() != o.exported {
		o.t.Error("the wide run's observations have changed")
	}
	o.produce(o.wide.wideRecords(openCount, openCount+1, wideVariables)...)
	revisions := len(ofType("reset", o.wide.events(1, "result")))
	if attempt := o.wide.shown(o.worker, "default").Attempt; revisions != attempt {
		o.t.Errorf("%d reset events for %d revisions", revisions, attempt)
	}

	o.checkWitness()
	o.t.Logf("%d acknowledged records, %d revisions of 1.3 MB, %d events read on the way", len(acknowledged), revisions, len(o.seen))
}

// checkWitness checks that no event has gone out twice, and that none which was read has been taken back.
func (o *ordeal) checkWitness() {
	place := func(r *kgo.Record) string { return fmt.Sprint(r.Topic, r.Partition, "/", r.Offset) }
	values := map[string]string{}
	ids := map[any]bool{}
	for _, record := range slices.Concat(o.read("events", 0), o.wide.read("events", 0)) {
		id := parse(record.Value)["id"]
		if ids[id] {
			o.t.Errorf("%s has gone out twice", id)
		}
		ids[id] = true
		values[place(record)] = string(record.Value)
	}

	for _, record := range o.seen {
		if values[place(record)] != string(record.Value) {
			o.t.Errorf("an event that was read is gone: %.200s", record.Value)
		}
	}
}

// The long form is -kills 500.
func TestKillsOfTheEmbeddedBroker(t *testing.T) {
	t.Parallel()
	o := newOrdeal(embedded(t, classifier), *kills)
	o.kill()

	mended := map[string]int{}
	for i, portion := range o.portions[:*kills] {
		o.restart()
		for _, what := range []string{"dropping a write", "making an index again", "compacted the journal"} {
			mended[what] += strings.Count(o.worker.log.String(), what)
		}
		o.commit(portion)

		switch i % 4 {
		case 0:
			o.killInLargeCommit(1000+o.random.Int64N(1_300_000), 0)
		case 2:
			o.killInLargeCommit(1_300_000, time.Duration(o.random.IntN(10_000))*time.Microsecond)
		default:
			time.Sleep(time.Duration(o.random.IntN(40_000)) * time.Microsecond) // where in the work the fault lands
			o.kill()
		}
		if i%5 == 0 {
			starting := o.launch()
			time.Sleep(time.Duration(o.random.IntN(200)) * time.Millisecond) // where in the start another lands
			starting.kill()
		}
	}

	o.finish()
	t.Log("the starts have logged:", mended)
}

// smallDisk is a file system in memory that holds a study's data folder.
type smallDisk struct {
	t   *testing.T
	dir string
}

func mountSmallDisk(s *study, mebibytes int) smallDisk {
	d := smallDisk{t: s.t, dir: s.t.TempDir()}
	if err := syscall.Mount("tmpfs", d.dir, "tmpfs", 0, fmt.Sprintf("size=%dm", mebibytes)); err != nil {
		s.t.Skip("a small disk cannot be mounted:", err)
	}
	s.t.Cleanup(func() { check(s.t, syscall.Unmount(d.dir, syscall.MNT_DETACH)) })

	check(s.t, os.Mkdir(filepath.Join(d.dir, "data"), 0o700))
	check(s.t, os.Symlink(filepath.Join(d.dir, "data"), s.dataDir()))
	return d
}

// fill takes all but so many bytes, as another program might.
func (d smallDisk) fill(leave int64) {
	filler := must(os.Create(filepath.Join(d.dir, "filler")))
	defer filler.Close()

	await(d.t, "the disk to be filled", func() bool {
		var stat syscall.Statfs_t
		check(d.t, syscall.Statfs(d.dir, &stat))
		return syscall.Fallocate(int(filler.Fd()), 0, 0, int64(stat.Bavail)*int64(stat.Bsize)-leave) == nil //nolint:unconvert // for 32 bits
	})
}

func (d smallDisk) makeRoom() { check(d.t, os.Remove(filepath.Join(d.dir, "filler"))) }

const diskIsFull = "the disk is full"

// refuses checks that a worker refuses a posted observation for want of room.
func (s *study) refuses(worker *process) {
	s.t.Helper()
	path := "/api/v1/studies/" + s.name + "/populations/A/observations?run=refused"
	status, reply := worker.request("POST", path, string(s.observations("refused", "A", 0, 1)[0].Value))
	if status != http.StatusServiceUnavailable || !strings.Contains(reply, diskIsFull) {
		s.t.Fatalf("POST gives %d %s", status, reply)
	}
	worker.awaitLog(diskIsFull)
}

func TestRecordsAreRefusedWhileThereIsRoomToCommit(t *testing.T) {
	t.Parallel()
	s := embedded(t, classifier)
	disk := mountSmallDisk(s, 16)
	worker := s.serve()
	s.produce(s.both("default", 0, 60)...)
	disk.fill(2 << 20)

	s.refuses(worker)
	produced := make(chan error, 1)
	s.client.Produce(t.Context(), s.queries(0, 1)[0], func(_ *kgo.Record, err error) { produced <- err })
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	if len(produced) > 0 {
		t.Errorf("a query was answered with %v, and should wait for room", <-produced)
	}

	disk.makeRoom()
	s.answersAre(0, 1)
	s.catchUp(worker, "default")
	worker.stop()
}

func TestADiskThatFillsInACommitEndsTheProcess(t *testing.T) {
	t.Parallel()
	s := embedded(t, classifier)
	disk := mountSmallDisk(s, 16)
	worker := s.trained()

	disk.fill(0)
	worker.request("POST", s.runPath("default")+"/revise", "")
	contains(t, worker.log.String(), diskIsFull)
	if t.Failed() || worker.wait() != 1 {
		t.Fatal("the worker has not ended with exit status 1")
	}

	disk.makeRoom()
	s.serve()
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

// The long form is -full-disks 100.
func TestFullDisksOfTheEmbeddedBroker(t *testing.T) {
	t.Parallel()
	s := embedded(t, classifier)
	disk := mountSmallDisk(s, 64+*fullDisks/2)
	o := newOrdeal(s, *fullDisks)

	// One run has begun before the first fault, so that there is always one to revise.
	first := slices.Concat(o.portions...)[0]
	o.commit([]*kgo.Record{first})

	failedAt := map[string]int{}
	for i, portion := range o.portions[:*fullDisks] {
		o.commit(portion)

		if i%3 == 2 {
			disk.fill(o.random.Int64N(1_300_000))
			if status := <-o.revise(); status == http.StatusOK {
				t.Fatal("a revision that had no room was acknowledged")
			}
		} else {
			// A small write fails when it needs a new page, so that may be any of a commit's, its marker too.
			disk.fill(o.random.Int64N(2) * o.random.Int64N(50_000))
			await(t, "a write to fail", func() bool {
				o.worker.request("POST", o.runPath(string(first.Key))+"/revise", "")
				return o.worker.hasEnded()
			})
		}
		if status := o.worker.wait(); status != 1 {
			t.Fatalf("exit status %d, want 1", status)
		}
		contains(t, o.worker.log.String(), diskIsFull)
		failedAt[failedWrite.FindString(o.worker.log.String())]++
		o.kill()

		// A start may find room for what it mends, or may not.
		o.worker = o.launch()
		await(t, "the worker to end or be ready", func() bool {
			status, _ := o.worker.get("/-/ready")
			return status == http.StatusOK || o.worker.hasEnded()
		})
		if o.worker.hasEnded() {
			contains(t, o.worker.log.String(), diskIsFull)
		}
		o.kill()

		disk.makeRoom()
		o.restart()
	}

	o.kill()
	o.finish()
	t.Log("the writes that failed:", failedAt)
}

var failedWrite = regexp.MustCompile(`(wide\.)?(journal|events|predictions|rejected)-\d/|pids\.log|groups\.log|ledger\.tmp`)
