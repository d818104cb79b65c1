package datafile

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// This file reads a folder that is laid out as POPULATION/GROUP/FILE, with the ids, groups and order that
// following it gives. In any other folder, the innermost subfolders name the populations.

// IDWithin returns the id of a table's row n, if the table is the file at a path below its population's folder.
func (t *Table) IDWithin(within string, n int) string {
	id := path.Join(path.Dir(within), FileStem(within))
	if len(t.Rows) > 1 {
		id += "#" + cmp.Or(t.Rows[n].ID, fmt.Sprint(n+1)) // a row's own id may be the same in every file
	}
	return id
}

// placeWithin gives the rows of the file at such a path their ids, and their group if no flag has.
func (t *Table) placeWithin(within string) {
	t.Grouped = true
	subfolder, _, _ := strings.Cut(within, "/")
	for n := range t.Rows {
		t.Rows[n].ID = t.IDWithin(within, n)
		t.Rows[n].Group = cmp.Or(t.Rows[n].Group, subfolder)
	}
}

// arrange settles what the subfolders name, and returns notes on that.
func (s *fileSet) arrange() (notes []string) {
	outer := map[string]bool{}
	inner := map[string]bool{}
	for _, p := range s.parts {
		if steps := strings.Split(p.trail, "/"); len(steps) > 2 {
			outer[norm.NFC.String(steps[0])] = true
			inner[steps[1]] = true
		}
	}

	// With no study to go by, the inner folders are taken for groups only if there are enough for a run.
	const fewestGroups = 4
	isOuter := func(population string) bool { return outer[norm.NFC.String(population)] }
	mayBe := slices.ContainsFunc(s.options.Populations, isOuter)
	isLikely := mayBe
	if s.options.Populations == nil {
		mayBe = len(outer) > 1
		isLikely = mayBe && len(inner) >= max(fewestGroups, len(outer)+1)
	}

	switch {
	case !mayBe || s.labels != nil || s.options.Query:
		return nil
	case !isLikely || !s.options.Subfolders:
		return []string{"the innermost folders were taken for populations; " +
			"only a study with groups reads such a folder as POPULATION/GROUP/FILE"}
	case s.options.Populations == nil:
		notes = []string{"the folder was read as POPULATION/GROUP/FILE, as a study with groups reads it; " +
			"a study with none takes the innermost folders for populations"}
	}
	return append(notes, s.placeParts()...)
}

// placeParts gives each file its population and its path below that. It drops those that have none, and notes them.
func (s *fileSet) placeParts() (notes []string) {
	var placed []part
	var loose []string
	for _, p := range s.parts {
		steps := strings.Split(p.trail, "/")
		hasGroup := len(steps) > 2 || (len(steps) == 2 && s.options.Group != "")
		switch {
		case !hasGroup:
			loose = append(loose, p.path)
		case !slices.ContainsFunc(steps[1:], IsTemporary):
			p.population, p.within, _ = strings.Cut(p.trail, "/")
			placed = append(placed, p)
		}
	}

	slices.SortStableFunc(placed, func(a, b part) int { return CompareNames(a.trail, b.trail) })
	s.parts = placed
	if loose == nil {
		return nil
	}
	const note = "passed over the files that are in no group's folder (%d): %.80q"
	return []string{fmt.Sprintf(note, len(loose), loose[:min(len(loose), 12)])}
}
