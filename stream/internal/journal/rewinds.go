package journal

import "github.com/suffice-io/suffice/stream/internal/kafka"

// An input's offsets begin again if its topic is made again, or its log is cut back. So whatever stores
// an offset of an input also stores how many of its shard's rewinds had happened by then.

// Rewind is one time that the reading of an input went back.
type Rewind struct {
	kafka.Partition
	From int64 `json:"from"` // the offset that had been reached
	To   int64 `json:"to"`
}

// IsAfter reports whether a mark lies later in its input than another.
func (m Mark) IsAfter(other Mark) bool {
	if m.Rewinds != other.Rewinds {
		return m.Rewinds > other.Rewinds
	}
	return m.Offset > other.Offset
}

// Rewinds are those of a shard's inputs, in order.
type Rewinds []Rewind

// Follow returns where to read, in an input as it now is, for the records from a mark on. It also reports
// whether a rewind has taken some of them that had been read.
func (all Rewinds) Follow(mark Mark) (_ Mark, lost bool) {
	for _, rewind := range all[min(mark.Rewinds, len(all)):] {
		if rewind.Partition != mark.Partition {
			continue
		}
		lost = lost || rewind.From > max(mark.Offset, rewind.To)
		mark.Offset = min(mark.Offset, rewind.To)
	}

	mark.Rewinds = len(all)
	return mark, lost
}

// Took reports whether the record that was at a mark is gone with a rewind.
func (all Rewinds) Took(mark Mark) bool {
	mark.Offset++
	followed, _ := all.Follow(mark)
	return followed.Offset < mark.Offset
}

// HasUnlistedRewind reports whether an input may have been rewound after some time, in Unix milliseconds,
// under a journal of version 1 or 2. Those did not say which input, or where.
func (c *Checkpoint) HasUnlistedRewind(after int64) bool {
	return c.Loss.Rewound && len(c.Rewinds) == 0 && after <= c.LossAt.UnixMilli()
}
