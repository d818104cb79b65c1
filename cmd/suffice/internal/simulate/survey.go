package simulate

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// Cell is one study on one data set, in a survey of what both methods promise and deliver.
type Cell struct {
	Data    string           `json:"data"`
	From    string           `json:"from"`
	Study   procedures.Study `json:"study"`
	Reports []Report         `json:"experiments"`
	// Table and Labels are set if the cell is a row of a [topic]. They are its name, and the row's first columns.
	Table  string   `json:"table,omitempty"`
	Labels []string `json:"labels,omitempty"`

	table       *datafile.Table
	experiments []Experiment // of a topic's row; the others are made from the table
}

// LargestFirst returns a file's populations, from the one with the most rows down.
func LargestFirst(table *datafile.Table) []procedures.Population {
	groups := table.ByPopulation()
	names := slices.Sorted(maps.Keys(groups))
	slices.SortStableFunc(names, func(a, b string) int { return len(groups[b]) - len(groups[a]) })
	var populations []procedures.Population
	for _, name := range names {
		populations = append(populations, procedures.Population{Name: name})
	}
	return populations
}

// Cells lists the studies of a survey of one data set. Tests and regions use its two largest populations.
func Cells(name string, table *datafile.Table) ([]Cell, error) {
	all := LargestFirst(table)
	if len(all) < 2 {
		return nil, fmt.Errorf("%s has fewer than two populations", name)
	}
	two := all[:2]
	scale, err := ScaleOf(two, table)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}

	var cells []Cell
	add := func(from string, study procedures.Study) {
		cells = append(cells, Cell{Data: name, From: from, Study: study, table: table})
	}
	methods := []string{procedures.Published, procedures.Calibrated}

	// The tests and regions, by both methods.
	contrast := []procedures.Population{{Name: two[0].Name, Weight: 1}, {Name: two[1].Name, Weight: -1}}
	for _, study := range []procedures.Study{
		{Procedure: procedures.MeanTest, Populations: two},
		{Procedure: procedures.ConfidenceRegion, Populations: contrast},
		{Procedure: procedures.ConfidenceBall, Populations: contrast},
		{Procedure: procedures.CovarianceTest, Populations: two},
	} {
		study.Delta = scale.Delta(study.Procedure)
		for _, from := range []string{Twin, Rows} {
			for _, study.Method = range methods {
				add(from, study)
			}
		}
	}

	// The published classifiers.
	for _, from := range []string{Twin, Rows} {
		for _, procedure := range []string{procedures.GeometricClassifier, procedures.DistanceClassifier} {
			add(from, procedures.Study{
				Procedure: procedure, Method: procedures.Published, Populations: two, Delta: scale.Delta(procedure),
			})
		}
	}

	// The calibrated classifier, on the two largest classes and on all of them.
	for _, unsure := range []float64{0, 0.1} {
		for _, populations := range slices.CompactFunc([][]procedures.Population{two, all}, slices.Equal) {
			for _, alpha := range []float64{0.05, 0.1} {
				add(Holdout, procedures.Study{
					Procedure: procedures.DistanceClassifier, Method: procedures.Calibrated,
					Alpha: alpha, Unsure: unsure, Populations: populations,
				})
			}
		}
	}

	// The keys that change the calibrated mean test.
	delta := scale.Delta(procedures.MeanTest)
	early := procedures.Study{Procedure: procedures.MeanTest, Method: procedures.Calibrated, Populations: two}
	byEffect := early
	early.Delta = delta
	early.StopEarly = true
	byEffect.Effect = math.Sqrt(float64(delta) / (scale.traces / 2))
	for _, from := range []string{Twin, Rows} {
		add(from, early)
		add(from, byEffect)
	}

	// The selections, for which add takes a narrower table.
	table = forSelection(table)
	scale, err = ScaleOf(two, table)
	for _, method := range methods {
		add(Rows, procedures.Study{
			Procedure: procedures.VariableSelection, Method: method,
			Populations: two, Delta: scale.Delta(procedures.VariableSelection),
		})
	}
	return cells, err
}

// forSelection returns the table on which selections are surveyed: at most 2,000 evenly spaced
// variables, on a log scale if they look like raw intensities.
func forSelection(table *datafile.Table) *datafile.Table { return onLogScale(table, 2000) }

// isRaw reports whether a table looks like raw intensities.
func isRaw(table *datafile.Table) bool {
	const intensitiesAbove = 100
	return slices.ContainsFunc(table.Rows, func(row datafile.Row) bool { return floats.Max(row.Values) > intensitiesAbove })
}

// onLogScale returns at most so many of a table's variables, evenly spaced, and their logarithms if they are raw.
func onLogScale(table *datafile.Table, mostVariables int) *datafile.Table {
	raw := isRaw(table)
	few := &datafile.Table{Description: &datafile.Description{Count: min(table.Count, mostVariables), Labelled: true}}
	for _, row := range table.Rows {
		values := make([]float64, few.Count)
		for v := range values {
			values[v] = row.Values[v*table.Count/few.Count]
			if raw {
				values[v] = math.Log2(max(values[v], 1))
			}
		}
		row.Values = values
		few.Rows = append(few.Rows, row)
	}
	return few
}

// Run fills in the cell's reports.
func (c *Cell) Run(ctx context.Context, settings Settings) error {
	experiments := c.experiments
	prefix := c.Table + ", " + strings.Join(c.Labels, ", ")
	if experiments == nil {
		var err error
		if experiments, err = FromData(c.Study, c.table, c.From); err != nil {
			return err
		}
		prefix = fmt.Sprintf("%s %s, %s %s", c.Data, c.From, c.Study.Method, c.Study.Procedure)
	}
	c.experiments = nil // they may hold much memory

	for _, experiment := range experiments {
		isUnplanted := c.Study.Procedure == procedures.VariableSelection && experiment.planted == nil
		if isUnplanted && !experiment.ofForecasts {
			continue // only planted differences have a known truth
		}
		experiment.Name = prefix + ", " + experiment.Name
		report, err := experiment.Run(ctx, settings)
		if err != nil {
			return err
		}
		c.Reports = append(c.Reports, report)
	}
	return nil
}

// promised returns the rates of all the cell's experiments that carry a promise.
func (c Cell) promised() (rates []Rate) {
	for _, report := range c.Reports {
		for _, rate := range report.Rates {
			if rate.Promise() != "" {
				rates = append(rates, rate)
			}
		}
	}
	return rates
}
