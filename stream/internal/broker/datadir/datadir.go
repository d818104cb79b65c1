// Package datadir guards the embedded broker's data folder, and is the only code that knows how kfake lays it out.
//
// kfake trusts its files. It takes a batch with no index entry for a committed one, deletes all that follows a
// bad checksum, and starts as if empty without its list of topics. So [Dir.Prepare] reads the whole folder before
// kfake does. It mends what a crash can leave, and refuses any other damage without changing anything.
package datadir

import (
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
)

// Dir is the path of a data folder.
type Dir string

// kfakeVersion is the version that kfake gives its files.
const kfakeVersion = 1

// The files and folders within a data folder. Those under logDir are kfake's.
const (
	ledgerFile    = "ledger"
	logDir        = "log"
	partitionsDir = "log/partitions"
	metaFile      = "log/meta.json"
	topicsFile    = "log/topics.json"
	producersFile = "log/pids.log"
	groupsFile    = "log/groups.log"
)

var (
	// settingsFiles hold nothing that suffice relies on.
	settingsFiles = []string{"log/broker_configs.json", "log/acls.json", "log/sasl.json", "log/quotas.json"}
	// sessionFiles let clients go on after a restart as if there had been none. They are written when kfake
	// is closed, and are true only until it next runs.
	sessionFiles = []string{"log/seq_windows.json", "log/session_state.json"}
)

func (d Dir) path(within ...string) string { return filepath.Join(string(d), filepath.Join(within...)) }

// Log returns the folder to give kfake.
func (d Dir) Log() string { return d.path(logDir) }

// Segments returns a partition's segments, in order. It may be called while kfake runs.
func (d Dir) Segments(topic string, partition int) ([]Segment, error) {
	return listSegments(d.path(partitionsDir, PartitionName(topic, partition)), dataEnding)
}

// Bytes returns the size of all the folder's files.
func (d Dir) Bytes() (total int64) {
	// A file that cannot be looked at has most likely just been deleted.
	_ = fs.WalkDir(os.DirFS(string(d)), ".", func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return nil
		}
		if info, err := entry.Info(); err == nil {
			total += info.Size()
		}
		return nil
	})
	return total
}

// Options say how to prepare a folder.
type Options struct {
	// Journals are the topics that are journals.
	Journals []string
	// Compact has those compacted.
	Compact bool
	// SegmentBytes is the size at which a rewritten partition begins another segment.
	SegmentBytes int64
	// Adjust, if it is set, may change the settings of each topic.
	Adjust func(*Topic)
}

// Prepare makes a folder safe for kfake to open, or returns an [ErrDamaged]. Nothing else may be using the folder.
func (d Dir) Prepare(options Options, log *slog.Logger) error {
	if err := d.finishRewrites(); err != nil {
		return err
	}
	in, err := d.inspect(options)
	if err != nil {
		return err
	}

	if in.damages != nil && exists(d.path(salvageFile)) {
		if err := in.salvage(log); err != nil {
			return err
		}
		in, err = d.inspect(options)
		if err != nil {
			return err
		}
	}
	if in.damages != nil {
		return in.damages
	}

	// The leave to salvage is for one start only.
	if err := unlessMissing(os.Remove(d.path(salvageFile))); err != nil {
		return err
	}
	if in.isNew {
		return d.WriteLedger(Ledger{})
	}
	return in.mend(log)
}

func (in *inspection) mend(log *slog.Logger) error {
	if err := in.mendClients(); err != nil {
		return err
	}

	ledger := Ledger{Spans: map[string]Span{}}
	for _, p := range in.partitions {
		if err := in.mendPartition(p, log); err != nil {
			return err
		}
		ledger.Spans[p.name] = p.span
	}

	// The ledger lists no topics while their settings change.
	if err := in.dir.WriteLedger(ledger); err != nil || in.options.Adjust == nil {
		return err
	}
	for i := range in.topics {
		in.options.Adjust(&in.topics[i])
	}
	return in.dir.writeTopics(in.topics)
}

// mendClients mends what kfake knows of its producers and groups. It comes before any transaction is aborted.
func (in *inspection) mendClients() error {
	open := map[int64]int16{}
	for _, p := range in.partitions {
		for producer, begun := range p.open {
			open[producer] = begun.epoch
		}
	}

	sessionsHold := in.ledger.Closed && len(open) == 0
	for _, file := range sessionFiles {
		path := in.dir.path(file)
		if sessionsHold && readJSON(path, new(any)) == nil {
			continue
		}
		if err := unlessMissing(os.Remove(path)); err != nil {
			return err
		}
	}

	if err := in.groups.cut(); err != nil {
		return err
	}
	return in.producers.rewriteProducers(open)
}

func (in *inspection) mendPartition(p *partition, log *slog.Logger) error {
	if err := p.mend(log); err != nil {
		return err
	}

	topic, _, _ := parsePartitionName(p.name)
	if in.options.Compact && slices.Contains(in.options.Journals, topic) {
		if err := in.dir.compact(p, in.options.SegmentBytes, log); err != nil {
			return err
		}
	}
	return p.writeSnapshot()
}
