package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
)

// inspection is what reading a whole folder has found.
type inspection struct {
	dir     Dir
	options Options

	ledger            Ledger
	hasLedger         bool
	isNew             bool // kfake has never finished a start on it
	topics            []Topic
	partitions        []*partition
	producers, groups stateLog

	damages           damages
	damagedPartitions []*partition
}

// meta is the file by which kfake knows that a folder is not new.
type meta struct {
	Version   int    `json:"version"`
	ClusterID string `json:"cluster_id"`
}

// inspect reads every file of a folder, and changes none.
func (d Dir) inspect(options Options) (*inspection, error) {
	in := &inspection{dir: d, options: options}
	ledger, err := d.readLedger()
	in.note(ledgerFile, err)
	if ledger != nil {
		in.ledger = *ledger
		in.hasLedger = true
	}

	folders, filled, err := d.partitionFolders()
	if err != nil {
		return nil, err
	}
	in.inspectTopics(folders, filled)
	in.inspectSmallFiles()

	for _, topic := range in.topics {
		for i := range topic.Partitions {
			in.inspectPartition(PartitionName(topic.Name, i))
		}
	}
	return in, nil
}

// note takes any error in reading one of the folder's files for damage.
func (in *inspection) note(file string, err error) {
	if err != nil {
		in.damages = append(in.damages, *unreadable(in.dir.path(file), err))
	}
}

func (in *inspection) inspectTopics(folders, filled []string) {
	topics, err := in.dir.Topics()
	isEmpty := len(filled) == 0 && len(in.ledger.Topics) == 0 && len(in.ledger.Spans) == 0
	if isEmpty && errors.Is(err, fs.ErrNotExist) {
		in.isNew = true
		return
	}

	if err == nil {
		err = checkTopics(topics, in.ledger.Topics, filled)
	}
	if err != nil {
		in.note(topicsFile, err)
		topics = in.guessTopics(folders)
	}
	in.topics = topics
}

func (in *inspection) inspectSmallFiles() {
	var found meta
	err := readJSON(in.dir.path(metaFile), &found)
	if err == nil && found.Version != kfakeVersion {
		err = fmt.Errorf("it has version %d, want %d", found.Version, kfakeVersion)
	}
	if len(in.topics) == 0 {
		err = unlessMissing(err)
	}
	in.note(metaFile, err)

	for _, file := range settingsFiles {
		in.note(file, unlessMissing(readJSON(in.dir.path(file), new(any))))
	}

	in.producers, err = readStateLog(in.dir.path(producersFile))
	in.note(producersFile, err)
	in.groups, err = readStateLog(in.dir.path(groupsFile))
	in.note(groupsFile, err)
}

func readJSON(path string, into any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("it is not the JSON that was written: %w", err)
	}
	return nil
}

func (in *inspection) inspectPartition(name string) {
	p := &partition{name: name, dir: in.dir.path(partitionsDir, name)}
	span, isInLedger := in.ledger.Spans[name]
	switch {
	case isInLedger:
		p.known = span
	case in.hasLedger:
		// It is newer than the ledger, or a client has been deleting records. So it may begin anywhere.
		if segments, _ := listSegments(p.dir, dataEnding); len(segments) > 0 {
			p.known.Start = segments[0].Base
		}
	default:
		p.known = spanInSnapshot(p.dir)
	}

	in.partitions = append(in.partitions, p)
	if found := p.inspect(); found != nil {
		in.damages = append(in.damages, *found)
		in.damagedPartitions = append(in.damagedPartitions, p)
	}
}

const cleanupPolicy = "cleanup.policy"

// isJournal reports whether a partition is of a journal, even if it is that of a study in another config.
func (in *inspection) isJournal(p *partition) bool {
	name, _, _ := parsePartitionName(p.name)
	topic := in.topics[findTopic(in.topics, name)]
	return slices.Contains(in.options.Journals, name) || strings.Contains(topic.Settings[cleanupPolicy], "compact")
}
