package datadir

import (
	"fmt"
	"slices"
)

// partition is what reading a partition's folder has found.
type partition struct {
	name, dir string
	known     Span // what it must have at least

	span     Span
	epoch    int32     // of the last batch
	segments []Segment // as far as they are sound
	open     map[int64]transaction
	aborted  []transaction // in the order of their markers

	// These are what a crash has left.
	tornBytes int64 // at the end of the last segment
	stale     []Segment
	leftovers []string
}

// transaction is the part that one partition has of a transaction. The JSON names are kfake's.
type transaction struct {
	Producer int64 `json:"producer_id"`
	First    int64 `json:"first_offset"`
	Marker   int64 `json:"last_offset"`

	epoch int16 // of the producer
}

// inspect reads the whole partition, and changes nothing. It stops at the first damage.
func (p *partition) inspect() *damage {
	*p = partition{name: p.name, dir: p.dir, known: p.known, open: map[int64]transaction{}}
	segments, err := p.list()
	if err != nil {
		return unreadable(p.dir, err)
	}

	if len(segments) > 0 {
		p.span.Start = max(segments[0].Base, p.known.Start)
		p.span.End = segments[0].Base
		if segments[0].Base > p.known.Start {
			return p.missing(p.known.Start, segments[0].Base)
		}
	}

	for i, segment := range segments {
		if segment.Base > p.span.End {
			return p.missing(p.span.End, segment.Base)
		}
		if found := p.inspectSegment(segment, i == len(segments)-1); found != nil {
			return found
		}
	}

	if from := max(p.span.End, p.known.Start); from < p.known.End {
		return p.missing(from, p.known.End)
	}
	return p.inspectLoneIndexes()
}

// list returns the segments that hold the partition's records, and notes the others as leftovers.
func (p *partition) list() (segments []Segment, _ error) {
	all, err := listSegments(p.dir, dataEnding)
	for i, segment := range all {
		wasBeingDeleted := i+1 < len(all) && all[i+1].Base <= p.known.Start
		wasJustBegun := segment.Bytes == 0 && segment.indexedBatches() <= 1
		if wasBeingDeleted || wasJustBegun {
			p.leftovers = append(p.leftovers, segment.indexPath(), segment.path)
		} else {
			segments = append(segments, segment)
		}
	}
	return segments, err
}

func (s Segment) indexedBatches() int {
	index := s.openIndex()
	defer index.close()
	count, _ := index.rest()
	return count
}

// missing describes offsets that no segment has. Either their segment is gone, or the one before it is cut short.
func (p *partition) missing(from, to int64) *damage {
	what := fmt.Sprintf("it is missing, with the offsets %d to %d", from, to-1)
	path := segmentPath(p.dir, from, dataEnding)
	if n := len(p.segments); n > 0 && !exists(segmentPath(p.dir, from, indexEnding)) {
		what += fmt.Sprintf(", or else %d%s is cut short", p.segments[n-1].Base, dataEnding)
	}
	return &damage{path: path, what: what}
}

func (p *partition) inspectSegment(segment Segment, isLast bool) *damage {
	r, err := segment.open()
	if err != nil {
		return unreadable(segment.path, err)
	}
	defer r.close()
	index := segment.openIndex()
	defer index.close()

	at := int64(0)
	isStale := false
	for at < r.size {
		b, isWhole := r.header(at)
		if !isWhole || b.base != p.span.End || !r.isSound(at, b) {
			break
		}

		// No checksum covers the epoch. It all but never changes, so the index must bear a change out.
		entry := index.next()
		if b.epoch != p.epoch && !entry.hasEpochOf(b) {
			return badBatch(segment, at, b.base)
		}
		isStale = isStale || !entry.describes(b)
		p.add(r, at, b)
		at += b.size
	}

	indexed, isIndexLonger := index.rest()
	mayBeTorn := isLast && p.span.End >= p.known.End
	isBad := at < r.size && (!mayBeTorn || !r.isTorn(at, p.span.End, indexed))
	switch {
	case r.err != nil:
		return unreadable(segment.path, r.err)
	case isBad:
		return badBatch(segment, at, p.span.End)
	case indexed > 1:
		return &damage{path: segment.path, what: fmt.Sprintf("it is cut short, and has lost %d batches", indexed)}
	}

	p.tornBytes = r.size - at
	segment.Bytes = at
	p.segments = append(p.segments, segment)
	if isStale || isIndexLonger {
		p.stale = append(p.stale, segment)
	}
	return nil
}

func badBatch(segment Segment, at, offset int64) *damage {
	what := fmt.Sprintf("the batch at byte %d, which is offset %d, is not as it was written", at, offset)
	return &damage{path: segment.path, what: what}
}

// add takes note of the next sound batch.
func (p *partition) add(r *reader, at int64, b batch) {
	p.span.End = b.next
	p.epoch = b.epoch

	begun, isOpen := p.open[b.producer]
	switch {
	case b.isMarker():
		delete(p.open, b.producer)
		if isOpen && !commits(r.peek(at, at+b.size)) {
			begun.Marker = b.base
			p.aborted = append(p.aborted, begun)
		}
	case b.isInTransaction() && !isOpen:
		p.open[b.producer] = transaction{Producer: b.producer, First: b.base, epoch: b.producerEpoch}
	}
}

// inspectLoneIndexes looks at the indexes that have no segment. kfake deletes a segment before its index.
func (p *partition) inspectLoneIndexes() *damage {
	indexes, err := listSegments(p.dir, indexEnding)
	if err != nil {
		return unreadable(p.dir, err)
	}

	for _, index := range indexes {
		path := segmentPath(p.dir, index.Base, dataEnding)
		switch {
		case exists(path) || slices.Contains(p.leftovers, index.path):
		case index.Bytes > 0 && index.Base >= max(p.span.End, p.known.End):
			return &damage{path: path, what: "it is missing, although its index is there"}
		default:
			p.leftovers = append(p.leftovers, index.path)
		}
	}
	return nil
}
