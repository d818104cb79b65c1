package datadir

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Topic is one item of kfake's topics.json.
type Topic struct {
	Name       string            `json:"name"`
	ID         []byte            `json:"id"`
	Partitions int               `json:"partitions"`
	Replicas   int               `json:"replicas"`
	Settings   map[string]string `json:"configs,omitempty"`
}

type topicList struct {
	Version int     `json:"version"`
	Topics  []Topic `json:"topics"`
}

const topicIDBytes = 16

// PartitionName returns the name of a partition's folder.
func PartitionName(topic string, partition int) string {
	return fmt.Sprintf("%s-%d", url.PathEscape(topic), partition)
}

// parsePartitionName is the reverse of PartitionName.
func parsePartitionName(name string) (topic string, partition int, ok bool) {
	dash := strings.LastIndex(name, "-")
	if dash < 0 {
		return "", 0, false
	}
	topic, badTopic := url.PathUnescape(name[:dash])
	partition, badNumber := strconv.Atoi(name[dash+1:])
	return topic, partition, badTopic == nil && badNumber == nil
}

// Topics returns the folder's topics, by their names.
func (d Dir) Topics() ([]Topic, error) {
	text, err := os.ReadFile(d.path(topicsFile))
	if err != nil {
		return nil, err
	}

	var list topicList
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&list); err != nil {
		return nil, fmt.Errorf("it is not a list of topics: %w", err)
	}
	if list.Version != kfakeVersion {
		return nil, fmt.Errorf("it has version %d, want %d", list.Version, kfakeVersion)
	}

	for _, topic := range list.Topics {
		if len(topic.ID) != topicIDBytes || topic.Partitions < 1 {
			return nil, fmt.Errorf("the topic %q lacks its id or its partitions", topic.Name)
		}
	}
	slices.SortFunc(list.Topics, func(a, b Topic) int { return cmp.Compare(a.Name, b.Name) })
	return list.Topics, nil
}

func (d Dir) writeTopics(topics []Topic) error {
	return writeJSON(d.path(topicsFile), topicList{Version: kfakeVersion, Topics: topics})
}

func findTopic(topics []Topic, name string) int {
	return slices.IndexFunc(topics, func(t Topic) bool { return t.Name == name })
}

// checkTopics holds the list of topics to those of the ledger, and to the partitions that have records.
func checkTopics(topics, known []Topic, filled []string) error {
	for _, topic := range known {
		if i := findTopic(topics, topic.Name); i < 0 || !reflect.DeepEqual(topics[i], topic) {
			return fmt.Errorf("it does not describe the topic %s as it did", topic.Name)
		}
	}

	for _, name := range filled {
		topic, partition, _ := parsePartitionName(name)
		if i := findTopic(topics, topic); i < 0 || partition >= topics[i].Partitions {
			return fmt.Errorf("it does not list the partition %s, which has records", name)
		}
	}
	return nil
}

// partitionFolders returns the names of all the partitions' folders, and of those that have records.
func (d Dir) partitionFolders() (all, filled []string, _ error) {
	entries, err := os.ReadDir(d.path(partitionsDir))
	if err != nil {
		return nil, nil, unlessMissing(err)
	}

	for _, entry := range entries {
		if _, _, ok := parsePartitionName(entry.Name()); !ok || !entry.IsDir() {
			continue
		}
		all = append(all, entry.Name())

		segments, err := listSegments(d.path(partitionsDir, entry.Name()), dataEnding)
		if err != nil {
			return nil, nil, err
		}
		if slices.ContainsFunc(segments, func(s Segment) bool { return s.Bytes > 0 }) {
			filled = append(filled, entry.Name())
		}
	}
	return all, filled, nil
}
