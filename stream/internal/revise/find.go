package revise

import (
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/stream/internal/commit"
)

// This file finds the scans that a request means.

func (d *draft) findAll(request Request, numbers numbering) (map[scanAt]bool, error) {
	var all []scanAt
	for _, name := range request.Without {
		scans, err := d.find(name, numbers)
		if err != nil {
			return nil, err
		}
		all = append(all, scans...)
	}

	for _, name := range request.WithoutGroups {
		scans := d.findGroup(name)
		if scans == nil {
			return nil, commit.Refuse("run %q has no group %.100q; name one as POPULATION:GROUP, or as GROUP for every population",
				d.past.Run.Name, name)
		}
		all = append(all, scans...)
	}

	found := map[scanAt]bool{}
	for _, at := range all {
		found[at] = true
	}
	return found, nil
}

// findGroup returns the scans that POPULATION:GROUP means, or else GROUP.
func (d *draft) findGroup(name string) (scans []scanAt) {
	for i, source := range d.study.Sources {
		if group, isOfSource := strings.CutPrefix(name, source.Name+":"); isOfSource {
			scans = append(scans, d.ofGroup(i, group)...)
		}
	}
	if scans != nil {
		return scans
	}

	for i := range d.study.Sources {
		scans = append(scans, d.ofGroup(i, name)...)
	}
	return scans
}

func (d *draft) ofGroup(population int, group string) []scanAt {
	return d.where(population, func(_ int, r record) bool { return group != "" && r.Group == group })
}

// where returns the places in a population's queue whose records pass a test.
func (d *draft) where(population int, passes func(place int, r record) bool) (scans []scanAt) {
	for place, r := range d.queues[population] {
		if passes(place, r) {
			scans = append(scans, scanAt{population, place})
		}
	}
	return scans
}

// find returns the scans that POPULATION:ID or POPULATION:NUMBER means. Either part may hold colons of its own.
func (d *draft) find(name string, numbers numbering) ([]scanAt, error) {
	missing := commit.Refuse("%.100q is not POPULATION:ID; the populations are %q", name, d.study.PopulationNames())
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
			return nil, commit.Refuse("%.100q has been withdrawn already", name)
		}
	}
	return nil, missing
}

// findIn returns a population's scans that have an id, or else are of the observation with that number. A whole
// group goes only if it is asked for as one, so the name or the number of a group is refused.
func (d *draft) findIn(population int, id string, numbers []int) ([]scanAt, error) {
	queue := d.queues[population]
	if scans := d.where(population, func(_ int, r record) bool { return r.ID == id }); scans != nil {
		return scans, nil
	}

	name := d.study.Sources[population].Name
	number, err := strconv.Atoi(id)
	place := slices.Index(numbers, number)
	isNumber := err == nil && number >= 1 && place >= 0
	isGroup := d.ofGroup(population, id) != nil
	const notAScan = "%s has no scan with the id %.100q; to withdraw the whole group %.100q, " +
		"say --without-group %.200q, or without_groups over HTTP"
	switch {
	case isGroup && (d.before.IsGrouped() || !isNumber):
		return nil, commit.Refuse(notAScan, name, id, id, name+":"+id)
	case isNumber && d.before.IsGrouped():
		group := queue[place].Group
		return nil, commit.Refuse(notAScan, name, id, group, name+":"+group)
	case !isNumber:
		return nil, commit.Refuse("%s has no observation %.100q in run %q; `suffice export` lists those that it has used", name, id, d.past.Run.Name)
	case queue[place].ID != "":
		return nil, commit.Refuse("%s has no observation with the id %q; its observation number %d has the id %.100q, so name it by that",
			name, id, number, queue[place].ID)
	}
	return d.where(population, func(place int, _ record) bool { return numbers[place] == number }), nil
}
