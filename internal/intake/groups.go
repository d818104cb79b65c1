package intake

import (
	"container/list"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
)

// A group is the sample, batch, day or subject that some scans share. It makes one observation once it has
// enough of them, in whatever order they came, and its later scans are spare. So observations are in the
// order in which their groups became full.
//
// A scan is enrolled when it comes, and taken when the run needs it, which may be later.

// MostUnfilled is how many groups of a population may be waiting for their scans.
const MostUnfilled = 10_000

// roster is the groups of one population.
type roster struct {
	byName map[string]*group
	full   int

	unfilled list.List // of *group, the oldest first
	scans    int       // that those have
	unpaired list.List // of the full ones whose partners are not

	vectors int // that groups hold while they are being taken
}

type group struct {
	name     string
	enrolled int
	listed   *list.Element // in unfilled or unpaired

	// These are of the scans that have been taken, until the last has.
	taken   []int
	sum     []float64
	singles [][]float64
}

// IsGrouped reports whether scans make observations by their groups.
func (in *Intake) IsGrouped() bool { return in.settings.GroupSize > 0 }

// CheckGroup refuses a scan that names no group where it must, or would begin one too many.
func (in *Intake) CheckGroup(i int, name string) error {
	groups := &in.populations[i].groups
	switch {
	case !in.IsGrouped():
		return nil
	case name == "":
		return Reject(ReasonNoGroup, "it names no group, and the study has groups")
	case groups.unfilled.Len() >= MostUnfilled && groups.byName[name] == nil:
		return Reject(ReasonTooManyGroups, "it begins a new group, but %s others are still short of their %d scans",
			limits.Count(MostUnfilled), in.settings.GroupSize)
	}
	return nil
}

// Enroll counts a scan in its group. It returns 0 if the group needs it, and otherwise how many spare scans
// the group now has.
func (in *Intake) Enroll(i int, name string) (spare int) {
	size := in.settings.GroupSize
	groups := &in.populations[i].groups
	g := groups.find(name)
	g.enrolled++
	if g.enrolled > size {
		return g.enrolled - size
	}

	groups.scans++
	if g.enrolled == size {
		groups.unfilled.Remove(g.listed)
		groups.scans -= size
		groups.full++
		in.pair(i, g)
	}
	return 0
}

// find returns a group, which it begins if need be.
func (r *roster) find(name string) *group {
	if r.byName == nil {
		r.byName = map[string]*group{}
	}
	g := r.byName[name]
	if g == nil {
		g = &group{name: name}
		g.listed = r.unfilled.PushBack(g)
		r.byName[name] = g
	}
	return g
}

// pair lists a group that has just become full as unpaired, or strikes its partner off.
func (in *Intake) pair(i int, g *group) {
	if !in.settings.Paired {
		return
	}

	others := &in.populations[1-i].groups
	if partner := others.byName[g.name]; partner != nil && partner.enrolled >= in.settings.GroupSize {
		others.unpaired.Remove(partner.listed)
		return
	}
	g.listed = in.populations[i].groups.unpaired.PushBack(g)
}

// addToGroup takes a scan whose values are transformed already, or nil.
func (in *Intake) addToGroup(i int, scan Scan) (_ Observation, complete bool) {
	p := &in.populations[i]
	g := p.groups.byName[scan.Group]
	p.groups.vectors -= g.vectors()

	switch {
	case g.taken == nil:
		g.sum = slices.Clone(scan.Values)
	case len(g.sum) != len(scan.Values): // a plan has named fewer candidates meanwhile
		g.sum = in.Narrow(g.sum)
		floats.Add(g.sum, scan.Values)
	default:
		floats.Add(g.sum, scan.Values)
	}
	if len(g.singles) < in.settings.KeepScans {
		g.singles = append(g.singles, slices.Clone(scan.Values))
	}
	g.taken = append(g.taken, scan.Number)

	if len(g.taken) < in.settings.GroupSize {
		p.groups.vectors += g.vectors()
		return Observation{ID: g.name, Scans: g.taken}, false
	}

	p.made++
	made := Observation{Number: p.made, ID: g.name, Scans: g.taken, Values: g.sum, Singles: g.singles}
	for v := range made.Values {
		made.Values[v] /= float64(len(made.Scans))
	}
	g.empty()
	return made, true
}

func (g *group) vectors() int { return min(len(g.sum), 1) + len(g.singles) }

func (g *group) empty() {
	g.taken = nil
	g.sum = nil
	g.singles = nil
}

// abandon frees the scans that groups have taken, and returns their numbers in order.
func (r *roster) abandon() (left []int) {
	for _, g := range r.byName {
		left = append(left, g.taken...)
		g.empty()
	}
	r.vectors = 0
	slices.Sort(left)
	return left
}

// Full returns how many of a population's groups have been enrolled in full.
func (in *Intake) Full(i int) int { return in.populations[i].groups.full }

// Unfilled returns how many of a population's groups lack scans, and how many scans they have. It hands the
// oldest of them to each, at most so many, with their numbers of scans.
func (in *Intake) Unfilled(i, most int, each func(name string, scans int)) (groups, scans int) {
	roster := &in.populations[i].groups
	eachOf(&roster.unfilled, most, func(g *group) { each(g.name, g.enrolled) })
	return roster.unfilled.Len(), roster.scans
}

// Unpaired returns how many of a population's groups are full while their partners are not, and the oldest of them.
func (in *Intake) Unpaired(i, most int) (groups int, names []string) {
	unpaired := &in.populations[i].groups.unpaired
	eachOf(unpaired, most, func(g *group) { names = append(names, g.name) })
	return unpaired.Len(), names
}

func eachOf(groups *list.List, most int, visit func(*group)) {
	for element := groups.Front(); element != nil && most > 0; element = element.Next() {
		visit(element.Value.(*group))
		most--
	}
}
