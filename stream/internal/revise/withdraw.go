package revise

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/stream/internal/journal"
)

// withdraw takes scans out of the queues. With average, all the scans of an observation go, since the later
// ones would otherwise be averaged with scans of other samples. That holds for the observations as the old
// run had them, and as the new settings would make them. A group only waits for another scan.
func (d *draft) withdraw(request Request, after *intake.Intake) error {
	if len(request.Without)+len(request.WithoutGroups) == 0 {
		return nil
	}
	old, err := d.number(d.before)
	if err != nil {
		return err
	}

	gone, err := d.findAll(request, old)
	if err != nil {
		return err
	}
	if !d.before.IsGrouped() && !after.IsGrouped() {
		old.addFellows(gone)
	}

	if !after.IsGrouped() {
		renumbered, err := d.renumber(after)
		if err != nil {
			return err
		}
		renumbered.addFellows(gone)
	}

	d.remove(gone, old)
	return nil
}

// renumber sorts the queues into observations as the new settings would, over the old run's variables.
func (d *draft) renumber(after *intake.Intake) (numbering, error) {
	d.past.Events.Narrow(after)
	if d.settings.Study.Variables == nil {
		after.Resume(d.before.Measured())
	}
	return d.number(after)
}

// scanAt is a place in the queues.
type scanAt struct{ population, place int }

// numbering has, for each place in the queues, the number of the observation that the scan there is part
// of. That is 0 if the scan is refused, or is of no full group.
type numbering [][]int

// number sorts the queues into observations, as an intake does.
func (d *draft) number(in *intake.Intake) (numbering, error) {
	numbers := make(numbering, len(d.queues))
	for i, queue := range d.queues {
		numbers[i] = make([]int, len(queue))
		for place, r := range queue {
			o, err := d.spool.Load(r.Record)
			if err != nil {
				return nil, err
			}
			if refuses(in, o) {
				continue
			}

			made, _ := in.Retake(i, intake.Scan{Number: place, Group: r.Group})
			for _, fellow := range made.Scans {
				numbers[i][fellow] = made.Number
			}
		}
	}
	return numbers, nil
}

// addFellows adds to some scans all the others of the same observations.
func (n numbering) addFellows(scans map[scanAt]bool) {
	for _, at := range slices.Collect(maps.Keys(scans)) {
		numbers := n[at.population]
		for place, number := range numbers {
			if number != 0 && number == numbers[at.place] {
				scans[scanAt{at.population, place}] = true
			}
		}
	}
}

// remove takes scans out of the queues, and lists them in the revision.
func (d *draft) remove(gone map[scanAt]bool, old numbering) {
	withdrawal := journal.Withdrawal{Revision: len(d.past.Run.Status.Revisions) + 1}
	for i, source := range d.study.Sources {
		var rest []record
		for place, r := range d.queues[i] {
			if !gone[scanAt{i, place}] {
				rest = append(rest, r)
				continue
			}

			d.excludeWithCopies(r)
			scan := journal.WithdrawnScan{Population: source.Name, Source: r.Source, Place: place, Admitted: r.admitted}
			withdrawal.Scans = append(withdrawal.Scans, scan)

			name := source.Name + ":" + cmp.Or(r.ID, r.Group, strconv.Itoa(old[i][place]))
			if !slices.Contains(d.revision.Withdrawn, name) {
				d.revision.Withdrawn = append(d.revision.Withdrawn, name)
			}
		}
		d.queues[i] = rest
	}
	d.withdrawals = append(d.withdrawals, withdrawal)
}
