package retention

import (
	"log/slog"
	"maps"
	"slices"
	"strings"
	"time"
)

// reportEvery is the least time between two lines of the log about what has been deleted.
const reportEvery = time.Hour

// tally is what has been deleted since that was last logged.
type tally struct {
	offsets, bytes int64
	topics         map[string]bool
	reported       time.Time
}

// add counts the segments of a log that have expired.
func (t *tally) add(l *log) {
	if t.topics == nil {
		t.topics = map[string]bool{}
	}
	t.topics[l.partition.Topic] = true

	t.offsets += l.segments[l.expired].Base - l.segments[0].Base
	for _, segment := range l.segments[:l.expired] {
		t.bytes += segment.Bytes
	}
}

// report logs the tally and begins another, unless it is empty or the last was logged too recently.
func (t *tally) report(to *slog.Logger, now time.Time) {
	if t.topics == nil || now.Sub(t.reported) < reportEvery {
		return
	}

	to.Info("retention has deleted records that were no longer needed; this is logged at most once an hour",
		"topics", strings.Join(slices.Sorted(maps.Keys(t.topics)), ","), "offsets", t.offsets, "bytes", t.bytes)
	*t = tally{reported: now}
}
