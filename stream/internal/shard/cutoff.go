package shard

import (
	"context"
	"time"

	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// cutoff is how runs are judged idle. A run whose records may be in a backlog has not been idle. So
// the ends of the inputs are noted at one moment, and runs are judged as of that moment once every
// input has been read that far.
type cutoff struct {
	at   time.Time                 // zero while there is none
	ends map[kafka.Partition]int64 // as they were then
	next time.Time                 // the earliest at which to look again
}

// judgeEvery is the longest time between two searches for idle runs.
const judgeEvery = 5 * time.Second

// reached takes a cutoff if there is none, and reports whether every partition has been read that
// far. If the broker cannot be asked it reports false, and the next tick tries again.
func (s *Shard) reached(ctx context.Context, c *cutoff, partitions []kafka.Partition) bool {
	if c.at.IsZero() {
		c.at = s.env.Now()
		c.ends = map[kafka.Partition]int64{}

	}
	all := true
	for _, p := range partitions {
		noted, isNoted := c.ends[p]
		if isNoted && s.hasRead(p, noted) {
			continue
		}
		end, err := s.env.Cluster.StableEnd(ctx, p)
		if err != nil {
			return false
		}
		if !isNoted || end < noted { // it is lower if the topic was cut back or made again
			c.ends[p] = end
		}
		all = all && s.hasRead(p, c.ends[p])
	}
	return all
}

// hasRead reports whether one of the shard's inputs, or a query partition, has been dealt with up to an offset.
func (s *Shard) hasRead(p kafka.Partition, end int64) bool {
	for _, in := range s.inputs {
		if in.partition.ID == p {
			// A single run's input that waits for another population has been read as far as it can be.
			isStuck := in.waitsForRun() && !s.study.ByKey()
			return isStuck || in.partition.Position.Next >= end
		}
	}
	return s.env.View.Bookmark(p).Next >= end
}

// rest drops a cutoff that has been used, and sets when to take the next. idle is how long a run may be idle.
func (s *Shard) rest(c *cutoff, idle time.Duration) {
	*c = cutoff{next: s.env.Now().Add(min(idle/4, judgeEvery))}
}
