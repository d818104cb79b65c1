package datadir

import (
	"errors"
	"log/slog"
	"maps"
	"os"
	"slices"
)

// This file mends what a crash has left in a partition. A crash in the middle of that leaves only more of the same.

// mend clears away what was half written, and aborts the transactions that were open.
func (p *partition) mend(log *slog.Logger) error {
	for _, path := range p.leftovers {
		if err := unlessMissing(os.Remove(path)); err != nil {
			return err
		}
	}

	if p.tornBytes > 0 {
		last := p.segments[len(p.segments)-1]
		log.Info("dropping a write that a crash cut short, and that was never acknowledged",
			"file", last.path, "bytes", p.tornBytes)
		if err := cutFile(last.path, last.Bytes); err != nil {
			return err
		}
	}

	for _, segment := range p.stale {
		log.Info("making an index again, since it does not fit its segment", "file", segment.indexPath())
		if err := segment.writeIndex(); err != nil {
			return err
		}
	}

	if err := p.dropEmptyEnd(); err != nil {
		return err
	}
	return p.abortOpen()
}

// dropEmptyEnd removes the last segment if all of it was torn.
func (p *partition) dropEmptyEnd() error {
	last := len(p.segments) - 1
	if last < 0 || p.segments[last].Bytes > 0 {
		return nil
	}

	empty := p.segments[last]
	p.segments = p.segments[:last]
	return errors.Join(unlessMissing(os.Remove(empty.indexPath())), os.Remove(empty.path))
}

// abortOpen writes a marker for each open transaction. kfake would abort them only in its memory, so that
// their producers' next markers would commit them after all.
func (p *partition) abortOpen() error {
	for _, producer := range slices.Sorted(maps.Keys(p.open)) {
		begun := p.open[producer]
		marker := abortMarker(p.span.End, p.epoch, producer, begun.epoch)
		entry := entryOf(parseHeader(marker))

		last := &p.segments[len(p.segments)-1]
		if err := writeFile(last.path, os.O_APPEND, just(marker)); err != nil {
			return err
		}
		if err := writeFile(last.indexPath(), os.O_APPEND, just(entry[:])); err != nil {
			return err
		}

		begun.Marker = p.span.End
		p.aborted = append(p.aborted, begun)
		p.span.End++
		last.Bytes += int64(len(marker))
	}

	clear(p.open)
	return nil
}
