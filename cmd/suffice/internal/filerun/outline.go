package filerun

import (
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// outline is the first rows of a study's populations, without their values. It shows faults in a design
// that a run cannot see, since a run is told neither of other columns nor of the rows that are yet to come.
type outline []datafile.Row

func (o *outline) add(row datafile.Row) {
	if len(*o) < MostSearched {
		*o = append(*o, datafile.Row{ID: row.ID, Population: row.Population, Group: row.Group, Asides: row.Asides})
	}
}

// remarkOn says where a file does not suit a study.
func (in Input) remarkOn(rows outline, study procedures.Study) {
	in.notes(rows.shortGroups(study))
	if in.Warn == nil {
		return
	}

	warning := ""
	switch {
	case study.Procedure == procedures.LotRelease && in.Options.Group != "":
		warning = rows.severalLots(study)
	case study.Groups == procedures.Paired:
		warning = rows.pairsOutOfOrder(study)
	case study.Groups == "" && in.Options.Group == "": // with that flag, the run warns of the groups itself
		warning = rows.unnamedGroups(study, in.Options)
	}
	if warning != "" {
		in.Warn(warning)
	}
}

// shortGroups names the groups that the file cannot fill. A result does not, because which groups are under way
// at a stop depends on how a topic's partitions happen to be read.
func (o outline) shortGroups(study procedures.Study) []string {
	const shown = 10
	isCutShort := len(o) == MostSearched
	if study.GroupSize < 2 || isCutShort {
		return nil
	}

	var groups []member
	scans := map[member]int{}
	counted := map[member]bool{} // ids
	for _, row := range o {
		id := member{row.Population, row.ID}
		if row.ID != "" && counted[id] {
			continue
		}
		counted[id] = true

		group := member{row.Population, row.Group}
		if scans[group] == 0 {
			groups = append(groups, group)
		}
		scans[group]++
	}

	var short []string
	for _, group := range groups {
		if scans[group] < study.GroupSize {
			short = append(short, fmt.Sprintf("%.40q of %s has %d", group.name, group.population, scans[group]))
		}
	}
	if short == nil {
		return nil
	}
	const note = "a group counts only once it has %d scans, and the file has too few for some (%d): %s"
	return []string{fmt.Sprintf(note, study.GroupSize, len(short), strings.Join(short[:min(len(short), shown)], ", "))}
}

// severalLots points out a file for one lot that has several groups. The lot may stop before it meets the second.
func (o outline) severalLots(study procedures.Study) string {
	groups, _ := o.groupsOf(study.Populations[0].Name)
	if len(groups) < 2 {
		return ""
	}
	return fmt.Sprintf("the file has %d groups, but is judged as one lot, from its first rows alone; "+
		"if %.40q and %.40q are different lots, give each a file of its own", len(groups), groups[0], groups[1])
}

// unnamedGroups points out what looks like groups, unless they are repeats that the study averages.
func (o outline) unnamedGroups(study procedures.Study, options datafile.Options) string {
	likely, found := LikelyGroups(o, options)
	if !found {
		return ""
	}

	averagesFewer := func(p procedures.Population) bool { return p.Average < max(likely.Size, 2) }
	isAveraged := likely.Kind == procedures.Nested && !slices.ContainsFunc(study.Populations, averagesFewer)
	if isAveraged {
		return ""
	}
	return likely.String()
}

// pairsOutOfOrder points out populations that have the same groups in very different orders. The rows are not
// sorted for the user, since a file must give the same run as its rows would if an instrument sent them.
func (o outline) pairsOutOfOrder(study procedures.Study) string {
	study, _ = study.Resolved() // it has been checked
	first, inFirst := o.groupsOf(study.Populations[0].Name)
	second, inSecond := o.groupsOf(study.Populations[1].Name)
	first = slices.DeleteFunc(first, func(group string) bool { return !inSecond[group] })
	second = slices.DeleteFunc(second, func(group string) bool { return !inFirst[group] })

	pilot := min(study.Populations[0].Pilot, len(first))
	pairs := 0
	for _, group := range first[:pilot] {
		if slices.Contains(second[:pilot], group) {
			pairs++
		}
	}
	if 2*pairs >= pilot {
		return ""
	}
	return fmt.Sprintf("the file has %d pairs, but its populations have them in different orders, so the first %d groups "+
		"of each make only %d. A run takes the rows as they come, and groups that wait for their partners use up its "+
		"budget; sort the rows by their groups", len(first), pilot, pairs)
}

// groupsOf returns a population's groups in the order of their first rows, and as a set.
func (o outline) groupsOf(population string) (groups []string, has map[string]bool) {
	has = map[string]bool{}
	for _, row := range o {
		if row.Population == population && !has[row.Group] {
			has[row.Group] = true
			groups = append(groups, row.Group)
		}
	}
	return groups, has
}
