package simulate

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// The survey's tables of pairs use a file's own pairs if it has any, and build pairs from a file with no groups.

var pairedTestTopic = topic{
	name:  "paired-test",
	title: "Pairs: the mean test",
	header: []string{
		"data", "no groups: size, power", "of each", "paired: size, power", "pairs", "with stop_early: size, power",
	},
	cells: pairedTestCells,
	figures: func(reports []Report) []string {
		both := func(first int) string {
			if reports[first].Rate("size").Name == "" {
				return "over budget"
			}
			return reports[first].figure("size") + ", " + reports[first+1].figure("power")
		}
		return []string{both(4), reports[4].each(), both(0), reports[0].each(), both(2)}
	},
}

var pairedSelectionTopic = topic{
	name:  "paired-selection",
	title: "Pairs: the selection",
	header: []string{
		"data", "no groups: false discoveries, found", "of each", "paired: false discoveries, found", "pairs",
		"the same, in the noisiest variables", "pairs",
	},
	cells: pairedSelectionCells,
	figures: func(reports []Report) (texts []string) {
		for _, r := range []Report{reports[2], reports[0], reports[1]} {
			texts = append(texts, r.figure(rateFalse)+", "+r.figure(rateFound), r.each())
		}
		return texts
	},
}

var twelvePairsTopic = topic{
	name:   "twelve-pairs",
	title:  "Twelve pairs, with 100 genes doubled",
	header: []string{"data", "no groups: found, false discoveries", "paired", "paired t test with Benjamini-Hochberg"},
	cells:  twelvePairsCells,
	figures: func(reports []Report) []string {
		both := func(r Report, prefix string) string {
			return fmt.Sprintf("%.0f, %s", doubledGenes*r.Rate(prefix+rateFound).Mean, r.figure(prefix+rateFalse))
		}
		return []string{both(reports[1], ""), both(reports[0], ""), both(reports[0], ofTTest)}
	},
}

// pairsOf returns a paired study of a file's two largest populations, and a table of pairs for it. The table
// is nil if the file has groups that are not pairs. Unless byVariable is set, built rows may be shortened.
func pairsOf(table *datafile.Table, procedure string, byVariable bool) (procedures.Study, *datafile.Table, error) {
	two := LargestFirst(table)[:2]
	study := procedures.Study{Procedure: procedure, Method: procedures.Calibrated, Populations: two, Groups: procedures.Paired}
	switch {
	case hasGroups(table) && hasSharedGroups(table):
		return study, table, nil
	case hasGroups(table):
		return study, nil, nil
	}

	s, err := sourceOf(procedures.Study{Populations: two}, table, Rows, byVariable)
	if err != nil {
		return study, nil, err
	}
	return study, buildPairs(two, s.classes), nil
}

// buildPairs returns many pairs whose halves have a correlation of about a half. Both halves share a residual of
// the first class, and each adds one of its own class.
func buildPairs(two []procedures.Population, classes []class) *datafile.Table {
	const pairs = 1000
	random := rand.New(rand.NewPCG(1, 1))
	residual := func(c class) []float64 { return c.centered[random.IntN(len(c.centered))] }

	table := &datafile.Table{Description: &datafile.Description{Count: len(classes[0].mean), Labelled: true}}
	for pair := range pairs {
		shared := residual(classes[0])
		for i, c := range classes {
			values := floats.AddScaledTo(make([]float64, table.Count), c.mean, math.Sqrt(0.5), shared)
			floats.AddScaled(values, math.Sqrt(0.5), residual(c))
			table.Rows = append(table.Rows, datafile.Row{Population: two[i].Name, Group: fmt.Sprint(pair), Values: values})
		}
	}
	return table
}

func pairsLabel(name string, table *datafile.Table) []string {
	if hasGroups(table) {
		two := LargestFirst(table)
		return []string{fmt.Sprintf("%s, %s and %s", name, two[0].Name, two[1].Name)}
	}
	return []string{name + ", built"}
}

// pairedTestCells take the δ at which the ideal sample is 20 pairs. Their experiments are for the size and
// for the power in the worst direction: as they are, with stop_early, and with no groups.
func pairedTestCells(name string, table *datafile.Table) ([]Cell, error) {
	study, pairs, err := pairsOf(table, procedures.MeanTest, false)
	if pairs == nil {
		return nil, err
	}

	study.Delta = 1
	experiments, err := FromData(study, pairs, Rows)
	if err != nil {
		return nil, err
	}
	study.Delta = procedures.Delta(experiments[0].oracle / (2 * plannedSize))
	if experiments, err = FromData(study, pairs, Rows); err != nil {
		return nil, err
	}

	early := func(x Experiment) Experiment {
		x.Name += ", with stop_early"
		x.Study.StopEarly = true
		return x
	}
	unpaired := func(x Experiment) Experiment {
		const budget = 100 // close pairs could take thousands, which is slow
		x.Study.MaxObservations = budget
		return x.ignoringGroups()
	}
	null, worst := experiments[0], experiments[2] // in the order of meanExperiments
	all := []Experiment{null, worst, early(null), early(worst), unpaired(null), unpaired(worst)}
	return []Cell{newRow(Rows, pairsLabel(name, table), all...)}, nil
}

// pairedSelectionCells plant differences of √δ, the 90th percentile of the standard deviations of the
// differences within pairs.
func pairedSelectionCells(name string, table *datafile.Table) ([]Cell, error) {
	study, pairs, err := pairsOf(forSelection(table), procedures.VariableSelection, true)
	if pairs == nil {
		return nil, err
	}
	s, err := sourceOf(study, pairs, Rows, true)
	if err != nil {
		return nil, err
	}

	within := differences(s.classes[0], s.classes[1])
	scale := Scale{noise: slices.Sorted(slices.Values(deviations(within, within)))}
	study.Delta = scale.Delta(procedures.VariableSelection)
	experiments, err := FromData(study, pairs, Rows)
	if err != nil {
		return nil, err
	}

	anywhere, noisiest := experiments[1], experiments[2]
	return []Cell{newRow(Rows, pairsLabel(name, table), anywhere, noisiest, anywhere.ignoringGroups())}, nil
}

const (
	doubledGenes = 100
	fewPairs     = 12
	// ofTTest begins the names of the rates of the paired t test.
	ofTTest = "t test: "
)

// twelvePairsCells build pairs from the largest class of an array, on a log2 scale and with every variable.
func twelvePairsCells(name string, table *datafile.Table) ([]Cell, error) {
	const rho = 0.8
	if hasGroups(table) || table.Count < 10*doubledGenes {
		return nil, nil
	}
	largest := procedures.Study{Populations: LargestFirst(table)[:1]}
	s, err := sourceOf(largest, onLogScale(table, table.Count), Rows, true)
	if err != nil || len(s.classes[0].rows) < 3*fewPairs {
		return nil, err
	}

	x := Experiment{Name: "doubled at random", together: true, Study: procedures.Study{
		Procedure: procedures.VariableSelection, Method: procedures.Calibrated, Delta: 1,
		Groups: procedures.Paired, MaxObservations: fewPairs,
		Populations: []procedures.Population{{Name: "before"}, {Name: "after"}},
	}}
	x.planted = rand.New(rand.NewPCG(1, 1)).Perm(table.Count)[:doubledGenes]
	x.rival = func(t *trial, streams []stream) { measureTTest(t, streams, x.planted) }

	c := s.classes[0]
	doubled := slices.Clone(c.mean)
	for _, v := range x.planted {
		doubled[v]++
	}
	for half, mean := range [][]float64{c.mean, doubled} {
		x.populations = append(x.populations, population{mean: mean, open: func(random *rand.Rand) stream {
			var halves [][]float64
			for pair := range slices.Chunk(build(random, mean, c.centered, rho, 2, fewPairs), 2) {
				halves = append(halves, pair[half])
			}
			return oneByOne(halves)
		}})
	}
	return []Cell{newRow(Holdout, pairsLabel(name, table), x, x.ignoringGroups())}, nil
}

// measureTTest picks variables by a paired t test and the rule of Benjamini and Hochberg, at α = 0.05.
// It shares no code with the selection that it is set beside.
func measureTTest(t *trial, streams []stream, planted []int) {
	const alpha = 0.05
	var within [][]float64
	for range fewPairs {
		within = append(within, less([][]float64{streams[0].next()}, streams[1].next())...)
	}

	type test struct {
		variable int
		pValue   float64
	}
	tests := make([]test, len(within[0]))
	law := distuv.StudentsT{Sigma: 1, Nu: fewPairs - 1}
	column := make([]float64, fewPairs)
	for v := range tests {
		for j, difference := range within {
			column[j] = difference[v]
		}
		mean, deviation := stat.MeanStdDev(column, nil)
		const leastDeviation = 1e-9 // for a variable that does not vary
		tests[v] = test{v, 2 * law.Survival(math.Abs(mean)*math.Sqrt(fewPairs)/max(deviation, leastDeviation))}
	}
	slices.SortFunc(tests, func(a, b test) int { return cmp.Compare(a.pValue, b.pValue) })

	picks := len(tests)
	for picks > 0 && tests[picks-1].pValue > alpha*float64(picks)/float64(len(tests)) {
		picks--
	}
	found := 0.0
	for _, picked := range tests[:picks] {
		found += indicator(slices.Contains(planted, picked.variable))
	}

	t.note(ofTTest+rateFalse, ratio(float64(picks)-found, float64(picks)), alpha, 0)
	t.note(ofTTest+rateFound, found/float64(len(planted)), 0, 0)
}
