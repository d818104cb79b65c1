package simulate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// The survey's tables of nested groups use a file's own groups if it has any, and otherwise build groups from
// its rows. Every row has snv, and no run meets a row twice.

const (
	// builtSize is how many scans a built group has.
	builtSize = 5
	// builtBudget is the most built groups that a run takes of each population.
	builtBudget = 30
	// builtQueries is how many new built groups of each class a classifier is tried on.
	builtQueries = 15
	// fewestGroups is how many of each class a classifier needs if it is not to warn of few_groups.
	fewestGroups = 19
)

var nestedTestTopic = topic{
	name:   "nested-test",
	title:  "Nested groups: the mean test",
	header: []string{"data", "correlation", "no groups: size", "scans", "nested: size", "groups", "complete"},
	cells:  nestedTestCells,
	figures: func(reports []Report) []string {
		nested, ignored := reports[0], reports[1]
		return []string{ignored.figure("size"), ignored.each(), nested.figure("size"), nested.each(), nested.completed()}
	},
}

var nestedClassifierTopic = topic{
	name:  "nested-classifier",
	title: "Nested groups: the classifier",
	header: []string{
		"data", "pilot, budget", "no groups: wrong", "nested: wrong", "unsure", "groups", "few_groups",
		"without unsure, α = 0.15: complete", "wrong",
	},
	cells: nestedClassifierCells,
	figures: func(reports []Report) []string {
		nested, ignored, sure := reports[0], reports[1], reports[2]
		return []string{
			ignored.wrong(), nested.wrong(), nested.figure(rateUnsure), nested.each(),
			percent(nested.Warnings[procedures.WarningFewGroups]), sure.completed(), sure.wrong(),
		}
	},
}

// wrong lists each class's error on held-out groups.
func (r Report) wrong() string {
	var texts []string
	for _, rate := range r.Rates {
		if strings.HasPrefix(rate.Name, "error on ") {
			texts = append(texts, marked(rate, heldOutSlack))
		}
	}
	return strings.Join(texts, ", ")
}

// nestedClasses returns the classes of some populations, and the size of their groups. That is the median
// size of the file's groups, or 1 if it has none. There are no classes if some group is in two populations.
func nestedClasses(table *datafile.Table, populations []procedures.Population) (_ []class, size int, _ error) {
	study := procedures.Study{Populations: populations, Transform: []string{"snv"}}
	if hasGroups(table) {
		groups, err := groupsOf(table.Rows)
		if err != nil || hasSharedGroups(table) {
			return nil, 0, err
		}
		study.Groups = procedures.Nested
		slices.SortFunc(groups, func(a, b group) int { return len(a.scans) - len(b.scans) })
		study.GroupSize = len(groups[len(groups)/2].scans)
	}

	s, err := sourceOf(study, table, Rows, false)
	return s.classes, groupSize(study), err
}

func hasSharedGroups(table *datafile.Table) bool {
	populationOf := map[string]string{}
	for _, row := range table.Rows {
		if population, isKnown := populationOf[row.Group]; isKnown && population != row.Population {
			return true
		}
		populationOf[row.Group] = row.Population
	}
	return false
}

// build returns the scans of so many groups, about a mean. Each scan is √ρ times its group's residual, plus
// √(1-ρ) times one of its own. No residual is used twice, so there must be size+1 for each group.
func build(random *rand.Rand, mean []float64, residuals [][]float64, rho float64, size, groups int) (scans [][]float64) {
	order := random.Perm(len(residuals))[:groups*(size+1)]
	for places := range slices.Chunk(order, size+1) {
		shared := floats.AddScaledTo(make([]float64, len(mean)), mean, math.Sqrt(rho), residuals[places[0]])
		for _, place := range places[1:] {
			scans = append(scans, floats.AddScaledTo(make([]float64, len(mean)), shared, math.Sqrt(1-rho), residuals[place]))
		}
	}
	return scans
}

// oneByOne yields some rows, and then empty vectors.
func oneByOne(rows [][]float64) stream {
	places := make([]int, len(rows))
	for j := range places {
		places[j] = j
	}
	return inOrder(rows, places)
}

// nestedTestCells deal groups at random to two populations, each scan less the mean of its class. δ is twice
// the largest eigenvalue of those residuals' covariance.
func nestedTestCells(name string, table *datafile.Table) (cells []Cell, _ error) {
	classes, size, err := nestedClasses(table, LargestFirst(table))
	if classes == nil {
		return nil, err
	}

	var residuals [][]float64
	for _, c := range classes {
		residuals = append(residuals, less(c.scans, c.mean)...)
	}
	pooled := newClass(residuals, Rows)
	largest := lastColumn(root(pooled.covariance()))
	delta := 2 * floats.Dot(largest, largest)

	if hasGroups(table) {
		groups := len(residuals) / size
		x := dealt(delta, size, groups/2, func(random *rand.Rand) [][]float64 {
			return pick(residuals, inTrays(random.Perm(groups), size, 1))
		})
		if _, err := x.Study.Resolved(); err != nil {
			return nil, nil // the groups are too few for a pilot
		}
		labels := []string{name, fmt.Sprintf("%.2f", correlationWithin(pooled, size))}
		return []Cell{newRow(Holdout, labels, x, x.ignoringGroups())}, nil
	}

	if len(residuals) < 2*builtBudget*(builtSize+1) {
		return nil, nil
	}
	for _, rho := range []float64{0, 0.2, 0.5} {
		x := dealt(delta, builtSize, builtBudget, func(random *rand.Rand) [][]float64 {
			return build(random, pooled.mean, residuals, rho, builtSize, 2*builtBudget)
		})
		cells = append(cells, newRow(Holdout, []string{name + ", built", fmt.Sprint(rho)}, x, x.ignoringGroups()))
	}
	return cells, nil
}

// dealt returns a mean test whose two populations each get so many of the groups that deal returns.
func dealt(delta float64, size, budget int, deal func(*rand.Rand) [][]float64) Experiment {
	x := Experiment{Name: "dealt at random", null: true, together: true, Study: procedures.Study{
		Procedure: procedures.MeanTest, Method: procedures.Calibrated, Delta: procedures.Delta(delta),
		Groups: procedures.Nested, GroupSize: size, MaxObservations: budget,
		Populations: []procedures.Population{{Name: "1"}, {Name: "2"}},
	}}
	for i := range 2 {
		x.populations = append(x.populations, population{open: func(random *rand.Rand) stream {
			return oneByOne(deal(random)[i*budget*size:][:budget*size])
		}})
	}
	return x
}

// correlationWithin returns the share of the variance of a class's scans that those of one group have in common.
func correlationWithin(scans class, size int) float64 {
	if size == 1 {
		return 0
	}
	between := newClassInGroups(scans.rows, size, Rows).trace() / scans.trace()
	return (float64(size)*between - 1) / float64(size-1)
}

func nestedClassifierCells(name string, table *datafile.Table) (cells []Cell, _ error) {
	all := LargestFirst(table)
	classes, size, err := nestedClasses(table, all)
	if classes == nil {
		return nil, err
	}
	if !hasGroups(table) {
		return builtClassifierCells(name, all[:2], classes[:2]), nil
	}

	// Each of the three largest classes is set against the next.
	for i := range min(len(all), 3) - 1 {
		cells = append(cells, heldOutClassifierCells(name, all[i:i+2], classes[i:i+2], size)...)
	}
	return cells, nil
}

// heldOutClassifierCells train on some of two classes' own groups, and test on the rest. Small groups are taken
// to be repeated scans, and come in trays.
func heldOutClassifierCells(name string, two []procedures.Population, classes []class, size int) (cells []Cell) {
	const (
		mostRepeats = 3
		onTray      = 7
	)
	smallest := min(len(classes[0].rows), len(classes[1].rows))
	most := smallest - heldOut(smallest)

	label := fmt.Sprintf("%s, %s and %s", name, two[0].Name, two[1].Name)
	tray := 1
	budgets := []int{min(most, fewestGroups), most}
	if size <= mostRepeats {
		label += ", in trays"
		tray = onTray
		budgets = slices.Insert(budgets, 0, min(most, onTray))
	}

	for _, budget := range slices.Compact(budgets) {
		x := nestedClassifier(two, size, min(budget, fewestGroups), budget)
		for _, c := range classes {
			x.populations = append(x.populations, shuffled(c.scans, budget, size, tray))
		}
		if _, err := x.Study.Resolved(); err == nil { // it may have too few scans for unsure
			cells = append(cells, classifierRow(label, x))
		}
	}
	return cells
}

func builtClassifierCells(name string, two []procedures.Population, classes []class) (cells []Cell) {
	if len(classes[1].rows) < (builtBudget+builtQueries)*(builtSize+1) {
		return nil
	}

	const usualPilot = 10
	for _, row := range []struct {
		rho           float64
		pilot, budget int
	}{
		{0, fewestGroups, fewestGroups},
		{0.2, fewestGroups, fewestGroups},
		{0.5, 6, 6},
		{0.5, 12, 12},
		{0.5, fewestGroups, fewestGroups},
		{0.5, fewestGroups, builtBudget},
		{0.5, usualPilot, builtBudget},
		{0.8, fewestGroups, fewestGroups},
	} {
		x := nestedClassifier(two, builtSize, row.pilot, row.budget)
		for _, c := range classes {
			x.populations = append(x.populations, population{open: func(random *rand.Rand) stream {
				scans := build(random, c.mean, c.centered, row.rho, builtSize, builtQueries+row.budget)
				s := oneByOne(scans[builtQueries*builtSize:])
				s.unseen = scans[:builtQueries*builtSize]
				return s
			}})
		}
		cells = append(cells, classifierRow(fmt.Sprint(name, ", built at ", row.rho), x))
	}
	return cells
}

// nestedClassifier returns an experiment that has yet to be given its populations.
func nestedClassifier(two []procedures.Population, size, pilot, budget int) Experiment {
	return Experiment{Name: "on new groups", Study: procedures.Study{
		Procedure: procedures.DistanceClassifier, Method: procedures.Calibrated, Unsure: 0.1, Populations: two,
		Groups: procedures.Nested, GroupSize: size, Pilot: pilot, MaxObservations: budget,
	}}
}

// classifierRow tries a classifier as it is, with no groups, and without unsure. That last seldom vouches for
// an α of 0.05 on so few groups, and never on its pilot alone, so it gets a larger α and room for a second look.
func classifierRow(label string, x Experiment) Cell {
	sure := x
	sure.Name += ", without unsure"
	sure.Study.Unsure = 0
	sure.Study.Alpha = 0.15
	sure.Study.Pilot = min(x.Study.Pilot, max(fewestRows, (2*x.Study.MaxObservations+2)/3))

	sizes := strconv.Itoa(x.Study.Pilot) + ", " + strconv.Itoa(x.Study.MaxObservations)
	return newRow(Holdout, []string{label, sizes}, x, x.ignoringGroups(), sure)
}
