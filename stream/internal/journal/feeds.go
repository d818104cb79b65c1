package journal

import (
	"time"

	"github.com/suffice-io/suffice/internal/monitor"
)

// Feed is the monitor's count for one run's queries in one partition. Like a bookmark, it is written
// outside any transaction: the answers that were published since say how it has moved.
type Feed struct {
	Topic     string `json:"topic"`
	Partition int32  `json:"partition"`
	Run       string `json:"run"`
	// The count is of one model, since it last went into service.
	ModelID string    `json:"model_id"`
	Since   time.Time `json:"since,omitzero"`

	monitor.Count
	Token int64 `json:"token"` // of the answer that last moved the count
	// Overwritten says that a former owner has since stored an older count, which compaction would keep.
	Overwritten bool `json:"overwritten,omitempty"`
}

// Key returns that of the feed's entry.
func (f Feed) Key() Key { return Key{Kind: KindFeed, Index: int(f.Partition), Run: f.Run} }

// IsOf reports whether the count is of the model that now serves a run.
func (f Feed) IsOf(status *Status) bool {
	return status.Serves() && f.Since.Equal(status.ServingSince())
}

// Feeds has the feeds of each partition of the queries, by run.
type Feeds map[int32]map[string]Feed

func (all Feeds) set(feed Feed) {
	if all[feed.Partition] == nil {
		all[feed.Partition] = map[string]Feed{}
	}
	all[feed.Partition][feed.Run] = feed
}

func (all Feeds) add(entry Entry) error {
	ofPartition := all[int32(entry.Index)]
	if entry.Value == nil {
		delete(ofPartition, entry.Run)
		return nil
	}

	var feed Feed
	if err := entry.Decode(&feed); err != nil {
		return err
	}
	if known, found := ofPartition[feed.Run]; found && known.Topic == feed.Topic && known.Token > feed.Token {
		feed = known
		feed.Overwritten = true
	}
	all.set(feed)
	return nil
}

func (all Feeds) list() (feeds []Feed) {
	for _, ofPartition := range all {
		for _, feed := range ofPartition {
			feeds = append(feeds, feed)
		}
	}
	return feeds
}
