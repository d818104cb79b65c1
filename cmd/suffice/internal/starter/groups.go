package starter

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/cmd/suffice/internal/filerun"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// fewestGroups is the least pilot of any study.
const fewestGroups = 4

// grouping is the groups that a study is to have.
type grouping struct {
	filerun.Grouping
	// means has a row for each full group of each population, or for the difference within each pair.
	means *datafile.Table
	// fewest is how many full groups the smallest population has, or how many pairs there are.
	fewest int
	// budget is how many the smallest population has, with or without partners.
	budget int
}

// chooseGroups returns the groups that --group gives, or else those that the file seems to have, or nil.
// The table's values must have been transformed.
func (d *draft) chooseGroups(table *datafile.Table) (*grouping, error) {
	g := &grouping{Grouping: filerun.GivenGroups(table.Rows, d.options)}
	if !table.Grouped {
		likely, found := filerun.LikelyGroups(table.Rows, d.options)
		if !found {
			return nil, nil
		}
		d.note(likely.String())
		g.Grouping = likely
	}

	if g.Kind == procedures.Paired && !takesPairs(d.info) {
		d.note(d.info.Name + " cannot pair the populations, and takes them to be independent")
		if g.Size == 1 {
			return nil, nil
		}
		g.Kind = procedures.Nested
	}

	g.average(table, d.populations)
	if g.fewest >= fewestGroups {
		return g, nil
	}
	tooFew := fmt.Errorf("with %s, a population has only %d full groups, and a run needs %d",
		g.Flags, g.fewest, fewestGroups)
	if table.Grouped {
		return nil, tooFew
	}
	d.note(tooFew.Error() + "; so this config has no groups, and its promise may not hold")
	return nil, nil
}

func takesPairs(info procedures.Info) bool {
	study := procedures.Study{
		Procedure: info.Name, Method: procedures.Calibrated, Delta: 1, Groups: procedures.Paired,
		Populations: []procedures.Population{{Name: "A"}, {Name: "B"}},
	}
	_, err := study.Resolved()
	return err == nil
}

// average works out the observations that a table's groups make, and counts them.
func (g *grouping) average(table *datafile.Table, populations []procedures.Population) {
	g.means = &datafile.Table{Description: &datafile.Description{Count: table.Count, Labelled: true}}
	g.budget = len(table.Rows)
	var each [][]datafile.Row
	for _, population := range populations {
		means := g.meansOf(table, population.Name)
		each = append(each, means)
		g.budget = min(g.budget, len(means))
	}

	g.means.Rows = slices.Concat(each...)
	g.fewest = g.budget
	if g.Kind == procedures.Paired {
		g.means.Rows = differences(each[0], each[1])
		g.fewest = len(g.means.Rows)
	}
}

// meansOf returns the mean of each full group of a population, with the group as its id.
func (g *grouping) meansOf(table *datafile.Table, population string) (means []datafile.Row) {
	scans := map[string][][]float64{}
	for _, row := range table.Rows {
		if row.Population != population {
			continue
		}
		name := g.Of(row)
		scans[name] = append(scans[name], row.Values)
		if len(scans[name]) != g.Size {
			continue
		}

		mean := make([]float64, table.Count)
		for _, scan := range scans[name] {
			floats.AddScaled(mean, 1/float64(g.Size), scan)
		}
		means = append(means, datafile.Row{ID: name, Population: population, Values: mean})
	}
	return means
}

// differences returns each row of first that has a partner in second, less that partner.
func differences(first, second []datafile.Row) (pairs []datafile.Row) {
	partners := map[string][]float64{}
	for _, row := range second {
		partners[row.ID] = row.Values
	}
	for _, row := range first {
		if partner := partners[row.ID]; partner != nil {
			floats.Sub(row.Values, partner)
			pairs = append(pairs, row)
		}
	}
	return pairs
}

// addGroups sets the keys of the groups.
func (d *draft) addGroups(g *grouping) {
	kind := "nested  # each group is of one population"
	if g.Kind == procedures.Paired {
		kind = "paired  # each group has both populations"
	}
	d.settings = append(d.settings,
		"# The rows come in groups. To read them so, give analyze, simulate and send: "+g.Flags,
		"groups: "+kind,
		fmt.Sprintf("group_size: %d  # the scans of a population that make a group full; any more are surplus", g.Size))
}

// fitSizes brings the pilot and the budget within the groups that the file has.
func (d *draft) fitSizes(g *grouping) {
	const (
		usualPilot = 10
		// A calibrated classifier keeps its promise from this many groups of each class. An α of 0.05 takes as many.
		classifierPilot = 19
	)
	if at := lineOf(d.settings, "pilot"); at >= 0 {
		pilot := min(usualPilot, max(fewestGroups, g.fewest/2))
		d.settings[at] = fmt.Sprintf("pilot: %d  # groups of each population from which the first plan is made", pilot)
	}
	if at := lineOf(d.settings, "unsure"); at >= 0 {
		const line = "pilot: %d  # groups of each class at the first look; with under %d, it errs more often than promised"
		d.settings = slices.Insert(d.settings, at+1, fmt.Sprintf(line, min(classifierPilot, g.fewest), classifierPilot))
	}
	if at := lineOf(d.settings, "size"); at >= 0 {
		d.settings[at] = fmt.Sprintf("size: %d  # groups to take", g.fewest)
	}
	if d.info.Kind == procedures.OneClass && g.fewest < classifierPilot {
		const line = "alpha: %.2f  # the share of good samples that may differ; the least that %d groups allow, and 0.05 takes %d"
		alpha := math.Ceil(100/float64(g.fewest+1)) / 100
		d.settings[lineOf(d.settings, "alpha")] = fmt.Sprintf(line, alpha, g.fewest, classifierPilot)
	}

	at := lineOf(d.settings, "max_observations")
	const line = "max_observations: %d  # the budget of each population, in groups; this is all that the file has"
	d.settings[at] = fmt.Sprintf(line, g.budget)
	if _, err := d.study(); err != nil { // the procedure needs more than the file has
		d.settings[at] = budgetLine + ", in groups"
	}
}

// runOn makes a run of a study on a table, and returns its result, or nil if the rows ran out.
func (g *grouping) runOn(table *datafile.Table, study procedures.Study) (*procedures.Result, error) {
	run, err := procedures.NewRun(study, "default")
	if err != nil {
		return nil, err
	}
	for _, row := range table.Rows {
		o := procedures.Observation{Population: row.Population, Group: g.Of(row), Values: row.Values}
		if _, _, err := run.Observe(o); err != nil {
			return nil, fmt.Errorf("%s: %w", row.Where, err)
		}
	}
	return run.Result(), nil
}
