package simulate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// topic is a table of the survey that is about a way of sampling, and not about one procedure.
type topic struct {
	name, title string
	header      []string
	// cells returns the table's rows for one file. There are none if the file does not suit it.
	cells func(name string, table *datafile.Table) ([]Cell, error)
	// figures returns the columns that follow a row's labels.
	figures func([]Report) []string
	// pool, if set, makes fewer rows of the cells of all the files.
	pool func([]Cell) []Cell
}

var topics = []topic{
	levelTopic, nestedTestTopic, nestedClassifierTopic, pairedTestTopic, pairedSelectionTopic, twelvePairsTopic,
	lotsTopic, groupedLotsTopic, forecastTopic,
}

// Topics returns the names of the survey's tables that are not a procedure's.
func Topics() (names []string) {
	for _, t := range topics {
		names = append(names, t.name)
	}
	return names
}

func isProcedure(name string) bool {
	_, err := procedures.Describe(name)
	return err == nil
}

// CheckTables refuses a name that is neither a procedure's nor a topic's.
func CheckTables(names []string) error {
	for _, name := range names {
		if !isProcedure(name) && !slices.Contains(Topics(), name) {
			return fmt.Errorf("there is no table %q; want a procedure, or one of %s", name, strings.Join(Topics(), ", "))
		}
	}
	return nil
}

// Survey lists one data set's cells in the tables that only names, or in every table if it is empty.
func Survey(name string, table *datafile.Table, only []string) (cells []Cell, err error) {
	isWanted := func(table string) bool { return len(only) == 0 || slices.Contains(only, table) }
	if len(LargestFirst(table)) < 2 {
		return nil, fmt.Errorf("%s has fewer than two populations", name)
	}

	if len(only) == 0 || slices.ContainsFunc(only, isProcedure) {
		if cells, err = Cells(name, table); err != nil {
			return nil, err
		}
		cells = slices.DeleteFunc(cells, func(c Cell) bool { return !isWanted(c.Study.Procedure) })
	}

	for _, t := range topics {
		if !isWanted(t.name) {
			continue
		}
		found, err := t.cells(name, table)
		if err != nil {
			return nil, fmt.Errorf("%s, for the table %s: %w", name, t.name, err)
		}
		for _, cell := range found {
			cell.Data = name
			cell.Table = t.name
			cells = append(cells, cell)
		}
	}
	return cells, nil
}

// newRow returns a topic's cell. Its study is that of its first experiment.
func newRow(from string, labels []string, experiments ...Experiment) Cell {
	return Cell{From: from, Labels: labels, Study: experiments[0].Study, experiments: experiments}
}

// ofTable returns the cells of a topic or, for "", those of no topic.
func ofTable(cells []Cell, name string) []Cell {
	return slices.DeleteFunc(slices.Clone(cells), func(c Cell) bool { return c.Table != name })
}

// ignoringGroups returns the experiment on the same scans, for a study that is not told of their groups.
// It has the usual pilot, and the same budget in scans.
func (x Experiment) ignoringGroups() Experiment {
	x.Name += ", with no groups"
	x.Study.MaxObservations *= groupSize(x.Study)
	x.Study.Groups = ""
	x.Study.GroupSize = 0
	x.Study.Pilot = 0
	x.oracle = 0
	x.rival = nil
	return x
}

// figure writes a rate, in bold if its promise is broken. It is blank if no run measured it.
func (r Report) figure(name string) string {
	if r.Rate(name).Name == "" {
		return ""
	}
	return marked(r.Rate(name), 1)
}

// each writes the mean size of one population.
func (r Report) each() string { return fmt.Sprintf("%.0f", r.Total.Mean/float64(len(r.Sizes))) }

func (r Report) completed() string { return percent(r.Outcomes[string(procedures.Complete)]) }

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }
