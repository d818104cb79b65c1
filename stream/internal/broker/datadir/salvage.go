package datadir

import (
	"bytes"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// This file makes a damaged folder sound, once its owner has asked for that. Whatever it replaces goes
// into a folder named after the time, under damagedDir.
const (
	salvageFile = "salvage"
	damagedDir  = "damaged"
)

// salvage is one such repair.
type salvage struct {
	*inspection
	aside string
	log   *slog.Logger
}

func (in *inspection) salvage(log *slog.Logger) error {
	s := salvage{inspection: in, aside: in.dir.path(damagedDir, time.Now().Format("2006-01-02T150405.000")), log: log}
	for _, found := range in.damages {
		details := []any{"file", found.path, "damage", found.what}
		if exists(found.path) {
			details = append(details, "moved_to", s.aside)
		}
		log.Warn("salvaging", details...)
	}

	// The ledger gives up what is lost only at the end. After a crash before that, the damage is found again.
	ledger := Ledger{Topics: in.topics, Spans: map[string]Span{}}
	for _, p := range in.partitions {
		ledger.Spans[p.name] = p.known
	}
	if err := s.smallFiles(ledger); err != nil {
		return err
	}

	for _, p := range in.damagedPartitions {
		span, err := s.partition(p)
		if err != nil {
			return err
		}
		ledger.Spans[p.name] = span
	}
	return in.dir.WriteLedger(ledger)
}

// smallFiles puts aside the damaged files that are not of partitions, and writes those that kfake needs anew.
func (s salvage) smallFiles(ledger Ledger) error {
	for _, found := range s.damages {
		isOfPartition := filepath.Dir(found.path) != s.dir.Log() && found.path != s.dir.path(ledgerFile)
		if isOfPartition || !exists(found.path) {
			continue
		}
		if err := move(found.path, filepath.Join(s.aside, filepath.Base(found.path))); err != nil {
			return err
		}
	}

	if err := errors.Join(s.dir.WriteLedger(ledger), os.MkdirAll(s.dir.Log(), 0o755)); err != nil {
		return err
	}
	if err := s.dir.writeTopics(s.topics); err != nil {
		return err
	}
	if exists(s.dir.path(metaFile)) {
		return nil
	}
	return writeJSON(s.dir.path(metaFile), meta{Version: kfakeVersion, ClusterID: "kfake"})
}

// guessTopics returns the topics of a folder whose list of them is damaged. Those that the ledger lacks are
// made to fit the partitions' folders. They get new ids, which readers take for a copy of the same topic.
func (in *inspection) guessTopics(folders []string) []Topic {
	topics := slices.Clone(in.ledger.Topics)
	for _, name := range folders {
		topic, partition, _ := parsePartitionName(name)
		i := findTopic(topics, topic)
		if i < 0 {
			i = len(topics)
			topics = append(topics, in.newTopic(topic))
		}
		topics[i].Partitions = max(topics[i].Partitions, partition+1)
	}
	return topics
}

func (in *inspection) newTopic(name string) Topic {
	topic := Topic{Name: name, ID: make([]byte, topicIDBytes), Replicas: 1}
	_, _ = rand.Read(topic.ID) // it never fails
	if slices.Contains(in.options.Journals, name) {
		topic.Settings = map[string]string{cleanupPolicy: "compact"}
	}
	return topic
}

// partition rewrites a damaged partition, and returns what it then has.
func (s salvage) partition(p *partition) (Span, error) {
	segments, err := p.list()
	if err != nil {
		return Span{}, err
	}
	start := p.known.Start
	if len(segments) > 0 {
		start = min(start, segments[0].Base)
	}

	isJournal := s.isJournal(p)
	draft, err := s.dir.draft(p, start, s.options.SegmentBytes, func(w *logWriter) error {
		if isJournal {
			return copyUpToDamage(w, segments)
		}
		return s.copySound(w, p, segments)
	})
	if err != nil {
		return Span{}, err
	}

	if isJournal {
		draft, err = s.unlessHeadless(p, draft)
		if err != nil {
			return Span{}, err
		}
		s.logJournal(draft)
	}
	return draft.span, s.dir.swap(p, draft, filepath.Join(s.aside, p.name))
}

// logJournal says what follows from a journal's being cut back to a draft.
func (s salvage) logJournal(draft *partition) {
	if draft.span.End > 0 {
		s.log.Warn("the journal has been cut back, so later events may be published again, "+
			"and later resets and revisions are forgotten", "partition", draft.name, "offset", draft.span.End)
		return
	}

	s.log.Error("nothing of this shard's journal can be saved, so the state of all its runs is gone, "+
		"with their results, models, resets and revisions. Its inputs will be read again from what is left of them, "+
		"so records that retention rightly deleted will show as lost, the runs may end otherwise, "+
		"and events will be published again. Look at the runs before the instrument goes on",
		"partition", draft.name)
}

// copySound writes every batch that is sound, at its offset. Readers' positions then stay true.
// The offsets between them are marked as lost.
func (s salvage) copySound(w *logWriter, p *partition, segments []Segment) error {
	giveUpTo := func(offset int64) error {
		if offset > w.next {
			s.log.Warn("records are lost", "partition", p.name, "first_offset", w.next, "last_offset", offset-1)
		}
		return w.giveUpTo(offset)
	}

	for _, segment := range segments {
		err := eachSound(segment, w, func(b batch, raw []byte) error {
			return errors.Join(giveUpTo(b.base), w.add(raw))
		})
		if err != nil {
			return err
		}
	}
	return giveUpTo(p.known.End)
}

var errGap = errors.New("a batch is missing")

// copyUpToDamage writes a journal's batches as far as none is missing, since later ones rest on the earlier.
func copyUpToDamage(w *logWriter, segments []Segment) error {
	for _, segment := range segments {
		err := eachSound(segment, w, func(b batch, raw []byte) error {
			if b.base != w.next {
				return errGap
			}
			return w.add(raw)
		})
		if errors.Is(err, errGap) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// eachSound hands over the sound batches of a segment, which handle must give to the writer. After a bad one
// it tries every byte as the start of the next.
func eachSound(segment Segment, w *logWriter, handle func(b batch, raw []byte) error) error {
	r, err := segment.open()
	if err != nil {
		return err
	}
	defer r.close()

	// No checksum covers the base offset or the epoch. Where a batch directly follows a sound one, it is
	// known what the offset must be. The epoch is made the same throughout.
	follows := true
	offset := segment.Base
	for at := int64(0); at < r.size; {
		b, isWhole := r.header(at)
		if !isWhole || !r.isSound(at, b) {
			follows = false
			at++
			continue
		}

		raw := r.whole(at, b)
		big.PutUint32(raw[atEpoch:], 0)
		if follows {
			big.PutUint64(raw, uint64(offset))
		}
		b = parseHeader(raw)
		at += b.size
		if b.base < w.next {
			follows = false
			continue
		}

		if err := handle(b, raw); err != nil {
			return err
		}
		follows = true
		offset = b.next
	}
	return nil
}

// checkpointKey begins the key of the entry that ends each of a journal's commits.
const checkpointKey = "checkpoint/"

// unlessHeadless returns the draft of a journal, or an empty one if it has no committed checkpoint. That is
// so if the damage lies in what a compaction has left, and the entries before it are then of no one moment.
func (s salvage) unlessHeadless(p, draft *partition) (*partition, error) {
	isCheckpoint := func(r record) bool { return bytes.HasPrefix(r.key, []byte(checkpointKey)) }
	found := false
	err := draft.eachCommitted(func(b batch, raw []byte) error {
		begun, isOpen := draft.open[b.producer]
		isUncommitted := isOpen && b.base >= begun.First
		records, _ := recordsOf(b, raw)
		found = found || (!isUncommitted && slices.ContainsFunc(records, isCheckpoint))
		return nil
	})
	if err != nil || found {
		return draft, err
	}

	if err := os.RemoveAll(draft.dir); err != nil {
		return nil, err
	}
	p.known = Span{}
	return s.dir.draft(p, 0, s.options.SegmentBytes, func(*logWriter) error { return nil })
}
