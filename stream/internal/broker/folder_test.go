package broker

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/suffice-io/suffice/stream/internal/broker/datadir"
)

const (
	inDir      = "log/partitions/in-0/"
	journalDir = "log/partitions/journal-0/"
	entryBytes = 15

	// These are what stocked has.
	allInputs  = "[0:a=0 1:a=1 2:a=2 3:a=3 4:a=4 5:a=5]"
	allEntries = "[0:run=1 1:checkpoint/=1 5:run=3 6:checkpoint/=3]"
)

// stocked returns a closed folder whose segments have two batches each.
func stocked(t *testing.T) *lab {
	l := newLab(t, Options{SegmentBytes: 100})
	plain := l.connect()
	for i := range 6 {
		l.put(plain, "in", fmt.Sprint("a=", i))
	}

	writer := l.connect(kgo.TransactionalID("writer"))
	l.transact(writer, kgo.TryCommit, "journal", "run=1", "checkpoint/=1")
	l.transact(writer, kgo.TryAbort, "journal", "run=2")
	l.transact(writer, kgo.TryCommit, "journal", "run=3", "checkpoint/=3")
	l.stop()
	return l
}

// isRefused checks that the folder is refused for one of its files, and left as it is.
func (l *lab) isRefused(file string) {
	l.t.Helper()
	before := l.files()
	_, err := Start(l.options, quiet)
	if !errors.Is(err, datadir.ErrDamaged) || !strings.Contains(err.Error(), l.path(file)+":") {
		l.t.Fatalf("want damage to %s, got %v", file, err)
	}
	if !maps.Equal(l.files(), before) {
		l.t.Errorf("the folder was changed, although %s is damaged", file)
	}
}

func TestABadBitInAnyByteIsFound(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 1))
	closed := stocked(t)
	crashed := closed.copy().withoutLedger()

	for l, checked := range map[*lab][]string{closed: {".dat", ".log", "ledger", "topics.json"}, crashed: {".dat"}} {
		before := l.files()
		for _, file := range slices.Sorted(maps.Keys(before)) {
			if !slices.ContainsFunc(checked, func(ending string) bool { return strings.HasSuffix(file, ending) }) {
				continue
			}

			handle := must(os.OpenFile(l.path(file), os.O_WRONLY, 0))
			for at, old := range []byte(before[file]) {
				// JSON's readers take a key in any case, and pass over the last bits of base64.
				bit := byte(1) << random.IntN(8)
				if strings.HasSuffix(file, ".json") && (bit == 'a'-'A' || strings.HasPrefix(before[file][at+1:], "==")) {
					continue
				}

				must(handle.WriteAt([]byte{old ^ bit}, int64(at)))
				if err := l.prepare(); !strings.Contains(fmt.Sprint(err), l.path(file)+":") {
					t.Fatalf("bit %#x of byte %d of %s gives %v", bit, at, file, err)
				}
				must(handle.WriteAt([]byte{old}, int64(at)))
			}
			check(t, handle.Close())
		}

		if !maps.Equal(l.files(), before) {
			t.Error("a folder that was refused has been changed")
		}
	}
}

func TestALengthThatRunsPastTheEndIsNotTakenForATornWrite(t *testing.T) {
	t.Parallel()
	l := stocked(t).withoutLedger()
	l.remove(inDir + "4.idx")
	sound := must(os.ReadFile(l.path(inDir + "4.dat")))

	const highByteOfLength = 9
	for _, batchAt := range []int{0, len(sound) / 2} {
		l.edit(inDir+"4.dat", func([]byte) []byte {
			damaged := slices.Clone(sound)
			damaged[batchAt+highByteOfLength] ^= 1
			return damaged
		})
		l.isRefused(inDir + "4.dat")
	}
}

func TestWhatIsMissingIsNamedAndTheRestCanBeSalvaged(t *testing.T) {
	t.Parallel()
	sound := stocked(t)
	removing := func(patterns ...string) func(*lab) { return func(l *lab) { l.remove(patterns...) } }
	flipping := func(file string, at int) func(*lab) {
		return func(l *lab) { l.edit(file, func(data []byte) []byte { data[at] ^= 1; return data }) }
	}
	halving := func(file string) func(*lab) {
		return func(l *lab) { l.edit(file, func(data []byte) []byte { return data[:len(data)/2] }) }
	}

	for _, c := range []struct {
		file            string
		harm            func(*lab)
		inputs, entries string
	}{
		{inDir + "0.dat", removing(inDir + "0.*"), "[2:a=2 3:a=3 4:a=4 5:a=5]", allEntries},
		{inDir + "2.dat", removing(inDir + "2.*"), "[0:a=0 1:a=1 4:a=4 5:a=5]", allEntries},
		{inDir + "4.dat", removing(inDir + "4.*"), "[0:a=0 1:a=1 2:a=2 3:a=3]", allEntries},
		{inDir + "4.dat", removing(inDir+"4.*", "ledger"), "[0:a=0 1:a=1 2:a=2 3:a=3]", allEntries},
		{inDir + "0.dat", removing(inDir), "[]", allEntries},
		{inDir + "5.dat", halving(inDir + "4.dat"), "[0:a=0 1:a=1 2:a=2 3:a=3 4:a=4]", allEntries},
		{inDir + "2.dat", flipping(inDir+"2.dat", 64), "[0:a=0 1:a=1 3:a=3 4:a=4 5:a=5]", allEntries},
		{inDir + "2.dat", flipping(inDir+"2.dat", 6), allInputs, allEntries},
		{journalDir + "6.dat", flipping(journalDir+"6.dat", 64), allInputs, "[0:run=1 1:checkpoint/=1]"},
		{journalDir + "2.dat", flipping(journalDir+"2.dat", 64), allInputs, "[]"},
		{"log/topics.json", removing("log/topics.json"), allInputs, allEntries},
		{"log/topics.json", removing("log/topics.json", "ledger"), allInputs, allEntries},
		{"log/topics.json", halving("log/topics.json"), allInputs, allEntries},
		{"log/topics.json", removing("log"), "[]", "[]"},
		{"log/meta.json", removing("log/meta.json"), allInputs, allEntries},
		{"log/acls.json", halving("log/acls.json"), allInputs, allEntries},
		{"log/pids.log", flipping("log/pids.log", 20), allInputs, allEntries},
		{"ledger", flipping("ledger", 20), allInputs, allEntries},
	} {
		t.Run(path.Base(c.file), func(t *testing.T) {
			l := sound.copy()
			l.t = t
			c.harm(l)
			l.isRefused(c.file)

			check(t, os.WriteFile(l.path("salvage"), nil, 0o600))
			l.start()
			l.has("in", c.inputs)
			l.has("journal", c.entries)
			if end := l.cluster.PartitionInfo("in", 0).HighWatermark; end != 6 {
				t.Errorf("the input ends at offset %d, so offsets would be used twice", end)
			}
			if _, isLeft := l.files()["salvage"]; isLeft {
				t.Error("the next damage would be salvaged unasked")
			}
		})
	}
}

func TestIndexesAndSnapshotsAreMadeAgain(t *testing.T) {
	t.Parallel()
	l := stocked(t)
	l.remove(journalDir+"0.idx", inDir+"2.idx")
	l.edit(journalDir+"2.idx", func(index []byte) []byte { return index[entryBytes:] })
	l.edit(journalDir+"4.idx", func(index []byte) []byte { return append([]byte{1, 2, 3}, index...) })
	l.edit(journalDir+"snapshot.json", func(text []byte) []byte {
		return []byte(strings.Replace(string(text), `"first_offset":3`, `"first_offset":1`, 1))
	})

	l.start()
	l.has("in", allInputs)
	l.has("journal", allEntries)

	// An earlier release goes by the indexes after a crash.
	for _, index := range must(filepath.Glob(l.path("log/partitions/*/*.idx"))) {
		if size := must(os.Stat(index)).Size(); size != 2*entryBytes {
			t.Errorf("%s has %d bytes, want two entries", index, size)
		}
	}
}

func TestACrashAnywhereInACommitLeavesNoneOfIt(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{})
	writer := l.connect(kgo.TransactionalID("writer"))
	l.transact(writer, kgo.TryCommit, "journal", "run=1")
	before := l.copy()
	check(t, writer.BeginTransaction())
	l.put(writer, "journal", "run=half")

	data, index := l.files()[journalDir+"0.dat"], l.files()[journalDir+"0.idx"]
	from := len(before.files()[journalDir+"0.dat"])
	unindexed := index[:len(index)-entryBytes]
	zeros := strings.Repeat("\x00", len(data)-from)
	for name, left := range map[string][2]string{
		"in the header":         {data[:from+10], unindexed},
		"in the records":        {data[:len(data)-3], unindexed},
		"between the writes":    {data, unindexed},
		"in the entry":          {data, index[:len(index)-5]},
		"before the marker":     {data, index},
		"power cut, entry kept": {data[:len(data)-3], index},
		"power cut, zeros":      {data[:from] + zeros, unindexed},
	} {
		t.Run(name, func(t *testing.T) {
			crashed := before.copy()
			crashed.t = t
			crashed.edit(journalDir+"0.dat", func([]byte) []byte { return []byte(left[0]) })
			crashed.edit(journalDir+"0.idx", func([]byte) []byte { return []byte(left[1]) })
			crashed.edit("log/pids.log", func(log []byte) []byte { return append(log, log[:20]...) })
			crashed.start()
			crashed.has("journal", "[0:run=1]")

			// The same producer's next commit must not take the half along, even after another crash.
			crashed.transact(crashed.connect(kgo.TransactionalID("writer")), kgo.TryCommit, "journal", "run=2")
			again := crashed.copy()
			again.start()
			if got := again.read("journal"); len(got) != 2 || !strings.HasSuffix(got[1], "run=2") {
				t.Errorf("the journal has %v", got)
			}
		})
	}
}

func TestAProducerThatOutlivesACrashIsNotToldThatItHasCommitted(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{})
	// Before KIP-890, kfake takes a commit for a repeat of the last one.
	writer := l.connect(kgo.TransactionalID("writer"), kgo.MaxVersions(kversion.V3_0_0()))
	l.transact(writer, kgo.TryCommit, "in", "a=1")
	check(t, writer.BeginTransaction())
	l.put(writer, "in", "a=2")
	id, epoch, err := writer.ProducerID(l.ctx)
	check(t, err)

	crashed := l.copy()
	crashed.start()
	commit := kmsg.EndTxnRequest{TransactionalID: "writer", ProducerID: id, ProducerEpoch: epoch, Commit: true}
	if must(commit.RequestWith(l.ctx, crashed.connect())).ErrorCode == 0 {
		t.Error("the commit of an aborted transaction was acknowledged")
	}
	crashed.has("in", "[0:a=1]")
}

func TestWhatWasDeletedOnPurposeIsNotMissed(t *testing.T) {
	t.Parallel()
	l := stocked(t)
	l.start()
	whole := l.copy()

	check(t, l.DeleteBefore("in", 0, 2))
	check(t, l.DeleteBefore("in", 0, 6)) // which would be all
	crashed := l.copy()
	crashed.start()
	crashed.has("in", "[2:a=2 3:a=3 4:a=4 5:a=5]")

	// This crash comes after the ledger was written, and before the files were deleted.
	whole.edit("ledger", func([]byte) []byte { return []byte(l.files()["ledger"]) })
	whole.start()
	whole.has("in", "[2:a=2 3:a=3 4:a=4 5:a=5]")

	deletion := kmsg.DeleteTopicsRequest{Topics: []kmsg.DeleteTopicsRequestTopic{{Topic: new("journal")}}}
	must(deletion.RequestWith(l.ctx, l.connect()))
	crashed = l.copy()
	crashed.start()
	crashed.has("in", "[2:a=2 3:a=3 4:a=4 5:a=5]")
	if crashed.cluster.TopicInfo("journal") != nil {
		t.Error("the topic was not deleted")
	}
}

func TestCompactionKeepsTheLastCommittedRecordOfEachKeyWhereverItIsCutShort(t *testing.T) {
	t.Parallel()
	l := newLab(t, Options{Compact: true})
	writer := l.connect(kgo.TransactionalID("writer"))
	bulk := strings.Repeat("x", 30_000)
	check(t, writer.BeginTransaction())
	l.put(writer, "journal", "result=kept", "scan="+bulk, "checkpoint/=1")
	check(t, writer.EndTransaction(l.ctx, kgo.TryCommit))
	l.transact(writer, kgo.TryCommit, "journal", "checkpoint/="+bulk)
	l.transact(writer, kgo.TryCommit, "journal", "scan", "checkpoint/=3")
	l.transact(writer, kgo.TryAbort, "journal", "result=aborted")

	plain := l.connect()
	l.put(plain, "journal", "old=1")
	check(t, plain.ProduceSync(l.ctx, &kgo.Record{Topic: "journal", Key: []byte("old"), Timestamp: time.Unix(1, 0)}).FirstErr())
	l.put(plain, "in", "a="+bulk, "a="+bulk, "a=3")
	check(t, writer.BeginTransaction())
	l.put(writer, "journal", "checkpoint/=open")

	compacted := l.copy()
	compacted.start()
	const want = "[0:result=kept 6:scan= 7:checkpoint/=3]"
	compacted.has("journal", want)
	if size := len(compacted.files()[journalDir+"0.dat"]); size > 1000 || len(compacted.read("in")) != 3 {
		t.Errorf("the journal has %d bytes, and the input %d records", size, len(compacted.read("in")))
	}
	compacted.stop()

	for _, oldIsGone := range []bool{false, true} {
		crashed := l.copy()
		check(t, os.CopyFS(crashed.path("rewriting/journal-0"), os.DirFS(compacted.path(journalDir))))
		if oldIsGone {
			check(t, os.Rename(crashed.path(journalDir), crashed.path("rewriting/old")))
		} else {
			crashed.edit("rewriting/journal-0/0.dat", func(data []byte) []byte { return data[:100] })
		}
		crashed.start()
		crashed.has("journal", want)
	}

	l = l.copy()
	l.options.Compact = false
	l.start()
	if got := len(l.read("journal")); got != 8 {
		t.Errorf("without compaction the journal has %d records, want all 8", got)
	}
}
