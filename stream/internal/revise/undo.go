package revise

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// This file brings back what a revision has withdrawn. The journal says only where those scans lie, so they are
// read from their topics.

// undo puts the scans that the request's revision withdrew back in their places.
func (s *shardDrafts) undo(ctx context.Context, state view.Shard, d *draft) error {
	r := s.reviser
	number := r.request.Undo
	i := slices.IndexFunc(d.withdrawals, func(w journal.Withdrawal) bool { return w.Revision == number })
	if i < 0 {
		return commit.Refuse("run %q has no revision %d whose withdrawal can be undone; "+
			"to have a scan count again, send it again", d.past.Run.Name, number)
	}
	scans := d.withdrawals[i].Scans
	names := strings.Join(d.past.Run.Status.Revisions[number-1].Withdrawn, ", ")

	sources := make([]journal.Source, len(scans))
	for k, scan := range scans {
		sources[k] = scan.Source
		sources[k].Population = d.study.Source(scan.Population) // a run cannot lose a population
	}
	records, err := r.reader.Reread(ctx, s.index, state, sources, r.spool)
	if errors.Is(err, history.ErrLost) {
		return commit.Refuse("%.200s cannot be brought back, because its topic no longer has it; send it again", names)
	}
	if err != nil {
		return err
	}

	for k, scan := range scans {
		if err := d.putBack(record{Record: records[k], admitted: scan.Admitted}, scan.Place); err != nil {
			return err
		}
	}
	d.withdrawals = slices.Delete(d.withdrawals, i, i+1)
	d.revision.Changes = append(d.revision.Changes, fmt.Sprintf("brought back %s, undoing revision %d", names, number))
	return nil
}

// putBack queues a withdrawn record as near to its old place as the order of its partition allows.
func (d *draft) putBack(r record, place int) error {
	if err := d.checkReturn(r); err != nil {
		return err
	}

	queue := d.queues[r.Population]
	earliest, latest := 0, len(queue)
	for k, other := range queue {
		switch {
		case other.Partition != r.Partition:
		case cmp.Or(cmp.Compare(other.Rewinds, r.Rewinds), cmp.Compare(other.Offset, r.Offset)) < 0:
			earliest = k + 1
		default:
			latest = min(latest, k)
		}
	}
	place = max(earliest, min(place, latest))

	// A later revision looks in the topic only past the last journaled record.
	r.admitted = r.admitted || slices.ContainsFunc(queue[place:], func(later record) bool { return later.admitted })
	d.queues[r.Population] = slices.Insert(queue, place, r)
	d.excluded = slices.DeleteFunc(d.excluded, func(e journal.Excluded) bool { return e == d.exclusionOf(r) })

	if r.ID == "" {
		return nil
	}
	return d.claimID(r)
}

// checkReturn refuses a record that would count twice, or whose values might be taken for other variables.
func (d *draft) checkReturn(r record) error {
	population := d.study.Sources[r.Population].Name
	if _, isTaken := d.copies.byID[identity{r.Population, r.ID}]; isTaken {
		return commit.Refuse("%s has since had another scan with the id %.100q; withdraw that one first", population, r.ID)
	}

	o, err := d.spool.Load(r.Record)
	if err != nil || o.Names != nil {
		return err
	}
	status := d.past.Run.Status
	isPartial := status.Progress.Dimension > 0 && len(o.Values) != status.Progress.Dimension
	mayBeReordered := status.Adapted && status.Progress.Named
	if isPartial || mayBeReordered {
		return commit.Refuse("the scan of %s at offset %d does not name its variables, and may not have those "+
			"that the run now has; send it again, with all of them", population, r.Offset)
	}
	return nil
}
