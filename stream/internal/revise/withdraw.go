package revise

import (
	"slices"
	"strconv"
	"strings"
)

// withdraw takes observations out of the queues. With averaging, all the scans of an observation go,
// since the later ones would otherwise be paired with scans of other samples.
func (d *draft) withdraw(names []string, averageOf func(population string) int) error {
	gone := make([]map[int]bool, len(d.queues)) // the numbers of the observations, from 0
	for i := range gone {
		gone[i] = map[int]bool{}
	}
	for _, name := range names {
		population, number, err := d.find(name, averageOf)
		if err != nil {
			return err
		}
		gone[population][number] = true
	}
	for i, source := range d.study.Sources {
		average := averageOf(source.Name)
		var rest []record
		for j, r := range d.queues[i] {
			switch {
			case !gone[i][j/average]:
				rest = append(rest, r)
			case len(r.ID) > 0:
				d.revision.Withdrawn = append(d.revision.Withdrawn, source.Name+":"+string(r.ID))
			case j%average == 0:
				d.revision.Withdrawn = append(d.revision.Withdrawn, source.Name+":"+strconv.Itoa(j/average+1))
			}
		}
		d.queues[i] = rest
	}
	return nil
}

// find returns which observation of which population POPULATION:ID or POPULATION:NUMBER means.
// Either part may hold colons of its own.
func (d *draft) find(name string, averageOf func(string) int) (population, number int, _ error) {
	var missing error
	for i, source := range d.study.Sources {
		id, isOfSource := strings.CutPrefix(name, source.Name+":")
		if !isOfSource || id == "" {
			continue
		}
		queue := d.queues[i]
		average := averageOf(source.Name)
		if j := slices.IndexFunc(queue, func(r record) bool { return string(r.ID) == id }); j >= 0 {
			return i, j / average, nil
		}
		missing = refuse("%s has no observation %.100q in run %q; `suffice export` lists those that it has used", source.Name, id, d.old.Name)
		n, err := strconv.Atoi(id)
		if err != nil || n < 1 || n > (len(queue)+average-1)/average {
			continue
		}
		if first := queue[(n-1)*average]; len(first.ID) > 0 {
			missing = refuse("%s has no observation with the id %q; its observation number %d has the id %.100q, so name it by that", source.Name, id, n, first.ID)
			continue
		}
		return i, n - 1, nil
	}
	for _, earlier := range d.old.Status.Revisions {
		if slices.Contains(earlier.Withdrawn, name) {
			return 0, 0, refuse("%.100q has been withdrawn already", name)
		}
	}
	if missing == nil {
		missing = refuse("%.100q is not POPULATION:ID; the populations are %q", name, d.study.PopulationNames())
	}
	return 0, 0, missing
}
