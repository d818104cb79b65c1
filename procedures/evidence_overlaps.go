package procedures

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// overlaps finds the signs that scans which count as independent are not. It sees only the scans that are
// used, and sorts what it finds, so that its warnings do not depend on how the populations interleave.
type overlaps struct {
	ids, groups sharing
	grouped     map[int]bool // the populations that have had a scan with a group
	// A lot is one group, and may well name it. These are the first that it names, and whether it names others.
	lotGroup      string
	lotHasSeveral bool

	firstWith map[uint64]scanName   // by the hash of its values
	copies    map[uint64][]scanName // all the scans with those values, if there are several
}

// scanName tells the user which scan is meant.
type scanName struct {
	population, number int
	id                 string
}

// sharing finds the names that more than one population has.
type sharing struct {
	firstIn map[string]int
	shared  map[string]bool
}

func (s *sharing) add(population int, name string) {
	if name == "" {
		return
	}
	if s.firstIn == nil {
		s.firstIn = map[string]int{}
		s.shared = map[string]bool{}
	}

	first, isKnown := s.firstIn[name]
	if !isKnown {
		s.firstIn[name] = population
	} else if first != population {
		s.shared[name] = true
	}
}

func (s *sharing) quoted() (names []string) {
	for _, name := range slices.Sorted(maps.Keys(s.shared)) {
		names = append(names, quoted(name))
	}
	return names
}

// mostWatched is how many of a population's first scans are looked at.
const mostWatched = 10_000

// noteScan looks at a scan that is about to be used.
func (e *evidence) noteScan(i int, scan intake.Scan) {
	o := &e.overlaps
	if scan.Number > mostWatched {
		return
	}

	if e.study.Groups != Paired {
		o.ids.add(i, scan.ID)
	}
	switch {
	case e.study.Groups == Nested:
		o.groups.add(i, scan.Group)
	case e.study.Procedure == LotRelease:
		o.lotGroup = cmp.Or(o.lotGroup, scan.Group)
		o.lotHasSeveral = o.lotHasSeveral || (scan.Group != "" && scan.Group != o.lotGroup)
	case e.study.Groups == "" && scan.Group != "":
		if o.grouped == nil {
			o.grouped = map[int]bool{}
		}
		o.grouped[i] = true
	}

	// A short vector can equal another by chance. After a plan with candidates, a scan's length depends on when it came.
	const shortest = 10
	if len(scan.Values) >= shortest && e.intake.Candidates() == nil {
		o.noteValues(scanName{population: i, number: scan.Number, id: scan.ID}, scan.Values)
	}
}

func (o *overlaps) noteValues(name scanName, values []float64) {
	if o.firstWith == nil {
		o.firstWith = map[uint64]scanName{}
		o.copies = map[uint64][]scanName{}
	}

	hash := kernels.Hash(values)
	first, isCopy := o.firstWith[hash]
	switch {
	case !isCopy:
		o.firstWith[hash] = name
	case o.copies[hash] == nil:
		o.copies[hash] = []scanName{first, name}
	default:
		o.copies[hash] = append(o.copies[hash], name)
	}
}

// warnOfOverlaps brings the warnings up to date with what has been found.
func (e *evidence) warnOfOverlaps() {
	o := &e.overlaps

	var grouped []string
	for _, i := range slices.Sorted(maps.Keys(o.grouped)) {
		grouped = append(grouped, e.study.Populations[i].Name)
	}
	e.warn(WarningGroupsIgnored, grouped, "The records of %s name groups, but the study ignores them and counts every scan as independent, "+
		"so it may stop too soon; set groups: nested, or groups: paired if each group has both populations.")
	if o.lotHasSeveral {
		e.warn(WarningGroupsIgnored, []string{e.study.Populations[0].Name}, "The records of %s name several groups, "+
			"but are judged as independent scans of one lot. If the groups are lots, give each a run of its own; "+
			"if they are units that were scanned more than once, set average, or the lot may be released too soon.")
	}

	e.warn(WarningGroupShared, o.groups.quoted(), "The study's groups are nested, but more than one population has %s, "+
		"so the populations are not independent; if each group has both, set groups: paired, and otherwise give them different names.")
	e.warn(WarningSharedIDs, o.ids.quoted(), "More than one population has observations named %s. If such observations are of one sample "+
		"or subject, they are not independent: name it as their group, and set groups: paired.")
	e.warn(WarningEqualValues, e.copiesInWords(), "Some observations have equal values: %s. "+
		"A copy counts as a new measurement, so the run may stop too soon; withdraw it, and check for files or records that came twice.")
}

// copiesInWords names the first two scans of each set that has equal values.
func (e *evidence) copiesInWords() (sets []string) {
	inOrder := func(a, b scanName) int { return cmp.Or(a.population-b.population, a.number-b.number) }
	describe := func(scan scanName) string {
		name := fmt.Sprint("scan number ", scan.number)
		if scan.id != "" {
			name = quoted(scan.id)
		}
		return name + " of " + e.study.Populations[scan.population].Name
	}

	for _, scans := range e.overlaps.copies {
		slices.SortFunc(scans, inOrder)
		sets = append(sets, describe(scans[0])+" = "+describe(scans[1]))
	}
	slices.Sort(sets)
	return sets
}
