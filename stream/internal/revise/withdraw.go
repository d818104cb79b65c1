package revise

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/intake"
)

// withdraw takes observations out of the queues. All the scans of an observation go, since the later ones
// would otherwise be averaged with scans of other samples. That holds for the observations as the old run
// had them, and as the new settings would make them.
func (d *draft) withdraw(names []string, after *intake.Intake) error {
	if len(names) == 0 {
		return nil
	}
	old, err := d.number(d.before)
	if err != nil {
		return err
	}

	gone := map[scanAt]bool{}
	for _, name := range names {
		scans, err := d.find(name, old)
		if err != nil {
			return err
		}
		for _, at := range scans {
			gone[at] = true
		}
	}
	old.addFellows(gone)

	d.past.Events.Narrow(after)
	if measured := d.before.Measured(); d.study.Variables == nil {
		after.Resume(measured)
	}
	renumbered, err := d.number(after)
	if err != nil {
		return err
	}
	renumbered.addFellows(gone)

	d.remove(gone, old)
	return nil
}

// scanAt is a place in the queues.
type scanAt struct{ population, place int }

// numbering has, for each place in the queues, the number of the observation that the scan there is part
// of. That is 0 if the scan is refused.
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
			if _, err := in.Whole(i, o.Values, o.Names); err != nil {
				continue
			}
			made, _ := in.Add(i, intake.Scan{Number: place})
			numbers[i][place] = made.Number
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
	for i, source := range d.study.Sources {
		var rest []record
		for place, r := range d.queues[i] {
			if !gone[scanAt{i, place}] {
				rest = append(rest, r)
				continue
			}

			d.excludeWithCopies(r)
			name := source.Name + ":" + cmp.Or(r.ID, strconv.Itoa(old[i][place]))
			if !slices.Contains(d.revision.Withdrawn, name) {
				d.revision.Withdrawn = append(d.revision.Withdrawn, name)
			}
		}
		d.queues[i] = rest
	}
}

// find returns the scans that POPULATION:ID or POPULATION:NUMBER means. Either part may hold colons of its own.
func (d *draft) find(name string, numbers numbering) ([]scanAt, error) {
	missing := refuse("%.100q is not POPULATION:ID; the populations are %q", name, d.study.PopulationNames())
	for i, source := range d.study.Sources {
		id, isOfSource := strings.CutPrefix(name, source.Name+":")
		if !isOfSource || id == "" {
			continue
		}

		scans, err := d.findIn(i, id, numbers[i])
		if err == nil {
			return scans, nil
		}
		missing = err
	}

	for _, earlier := range d.past.Run.Status.Revisions {
		if slices.Contains(earlier.Withdrawn, name) {
			return nil, refuse("%.100q has been withdrawn already", name)
		}
	}
	return nil, missing
}

// findIn returns a population's scans that have an id, or else the first of the observation with that number.
func (d *draft) findIn(population int, id string, numbers []int) (scans []scanAt, _ error) {
	queue := d.queues[population]
	for place, r := range queue {
		if r.ID == id {
			scans = append(scans, scanAt{population, place})
		}
	}
	if scans != nil {
		return scans, nil
	}

	name := d.study.Sources[population].Name
	number, err := strconv.Atoi(id)
	place := slices.Index(numbers, number)
	switch {
	case err != nil || number < 1 || place < 0:
		return nil, refuse("%s has no observation %.100q in run %q; `suffice export` lists those that it has used", name, id, d.past.Run.Name)
	case queue[place].ID != "":
		return nil, refuse("%s has no observation with the id %q; its observation number %d has the id %.100q, so name it by that",
			name, id, number, queue[place].ID)
	}
	return []scanAt{{population, place}}, nil
}
