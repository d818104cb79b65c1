package simulate

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// forecastTopic sets the forecast of each run's first plan against the counts at which the run ended.
var forecastTopic = topic{
	name:   "forecast",
	title:  "The first plan's forecast",
	header: []string{"procedure", "runs", "range holds", "on the worst set", "high over low", "total is off by"},
	cells:  forecastCells,
	pool:   byProcedure,
	figures: func(reports []Report) []string {
		all := pooled(reports)
		worst := slices.MinFunc(reports, func(a, b Report) int { return cmp.Compare(a.Forecasts.share(), b.Forecasts.share()) })
		return []string{
			limits.Count(all.Runs), percent(all.share()), percent(worst.Forecasts.share()) + ", " + worst.Name,
			fmt.Sprintf("%.1f", medianOf(all.widths)), percent(medianOf(all.misses)),
		}
	},
}

// byProcedure makes one cell of each kind's. It has a report for each file that had forecasts, under that file's name.
func byProcedure(cells []Cell) (rows []Cell) {
	for _, kind := range forecastKinds {
		row := Cell{Labels: []string{kind.name}}
		for _, c := range cells {
			if all := pooled(c.Reports); c.Labels[1] == kind.name && all.Runs > 0 {
				row.Reports = append(row.Reports, Report{Name: c.Data, Forecasts: all})
			}
		}
		if row.Reports != nil {
			rows = append(rows, row)
		}
	}
	return rows
}

// forecastCells has a row for each procedure whose plans have forecasts, if the file suits it.
func forecastCells(name string, table *datafile.Table) (cells []Cell, _ error) {
	if hasGroups(table) {
		return nil, nil
	}

	for _, kind := range forecastKinds {
		experiments, err := kind.experiments(table)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", kind.name, err)
		}
		for i := range experiments {
			experiments[i].ofForecasts = true
		}
		if len(experiments) > 0 {
			cells = append(cells, newRow(kind.from, []string{name, kind.name}, experiments...))
		}
	}
	return cells, nil
}

// forecastKind is one way to run a calibrated procedure on a file.
type forecastKind struct {
	name, from  string
	experiments func(*datafile.Table) ([]Experiment, error)
}

var forecastKinds = []forecastKind{
	{procedures.MeanTest, Rows, testOrRegion(procedures.MeanTest)},
	{procedures.MeanTest + ", stop_early", Rows, earlyTests},
	{procedures.MeanTest + ", paired", Rows, firstOfRow(pairedTestCells, 1)},
	{procedures.CovarianceTest, Rows, testOrRegion(procedures.CovarianceTest)},
	{procedures.ConfidenceRegion, Rows, testOrRegion(procedures.ConfidenceRegion)},
	{procedures.ConfidenceBall, Rows, testOrRegion(procedures.ConfidenceBall)},
	{procedures.VariableSelection, Rows, selections},
	{procedures.VariableSelection + ", paired", Rows, firstOfRow(pairedSelectionCells, 2)},
	{procedures.DistanceClassifier, Holdout, classifiers(Holdout, 0)},
	{procedures.DistanceClassifier + ", twin", Twin, classifiers(Twin, 0)},
	{procedures.DistanceClassifier + ", unsure", Holdout, classifiers(Holdout, 0.1)},
	{procedures.DistanceClassifier + ", unsure, twin", Twin, classifiers(Twin, 0.1)},
	{procedures.Conformity, Holdout, references},
	{procedures.LotRelease, Holdout, lotsAtDistances},
}

// testOrRegion takes the survey's δ, and half of it.
func testOrRegion(procedure string) func(*datafile.Table) ([]Experiment, error) {
	return func(table *datafile.Table) ([]Experiment, error) {
		study := procedures.Study{Procedure: procedure, Method: procedures.Calibrated, Populations: LargestFirst(table)[:2]}
		scale, err := ScaleOf(study.Populations, table)
		if err != nil {
			return nil, err
		}
		study.Delta = scale.Delta(procedure)
		if info, _ := procedures.Describe(procedure); info.Kind == procedures.Region {
			study.Populations[0].Weight = 1
			study.Populations[1].Weight = -1
		}

		s, err := sourceOf(study, table, Rows, false)
		if err != nil {
			return nil, err
		}
		usual := s.ready(s.actual())
		finer := usual
		finer.Name += ", at half the delta"
		finer.Study.Delta /= 2
		return []Experiment{usual, finer}, nil
	}
}

// earlyTests have means that are equal, and that are up to 4δ apart.
func earlyTests(table *datafile.Table) ([]Experiment, error) {
	study := procedures.Study{
		Procedure: procedures.MeanTest, Method: procedures.Calibrated, Populations: LargestFirst(table)[:2], StopEarly: true,
	}
	scale, err := ScaleOf(study.Populations, table)
	if err != nil {
		return nil, err
	}
	study.Delta = scale.Delta(procedures.MeanTest)
	return FromData(study, table, Rows)
}

// firstOfRow takes the first few experiments of another table's row.
func firstOfRow(cells func(string, *datafile.Table) ([]Cell, error), count int) func(*datafile.Table) ([]Experiment, error) {
	return func(table *datafile.Table) ([]Experiment, error) {
		rows, err := cells("", table)
		if len(rows) == 0 {
			return nil, err
		}
		return rows[0].experiments[:count], nil
	}
}

// selections are on the file's own differences, and on planted ones.
func selections(table *datafile.Table) ([]Experiment, error) {
	table = forSelection(table)
	study := procedures.Study{
		Procedure: procedures.VariableSelection, Method: procedures.Calibrated, Populations: LargestFirst(table)[:2],
	}
	scale, err := ScaleOf(study.Populations, table)
	if err != nil {
		return nil, err
	}
	study.Delta = scale.Delta(procedures.VariableSelection)
	return FromData(study, table, Rows)
}

// classifiers on held-out rows have what budget the file leaves, which is often so little that it is the forecast.
// Twins have room for a range.
func classifiers(from string, unsure float64) func(*datafile.Table) ([]Experiment, error) {
	const budget = 200
	return func(table *datafile.Table) ([]Experiment, error) {
		var all []Experiment
		for _, alpha := range []float64{0.05, 0.1} {
			experiments, err := FromData(procedures.Study{
				Procedure: procedures.DistanceClassifier, Method: procedures.Calibrated,
				Alpha: alpha, Unsure: unsure, Populations: LargestFirst(table)[:2], MaxObservations: budget,
			}, table, from)
			if err != nil {
				return nil, err
			}
			all = append(all, experiments...)
		}
		return all, nil
	}
}

// references are of the largest class. With the larger α they can settle within most files' rows.
func references(table *datafile.Table) (all []Experiment, _ error) {
	for _, alpha := range []float64{0.05, 0.2} {
		study := procedures.Study{Procedure: procedures.Conformity, Alpha: alpha, Populations: LargestFirst(table)[:1]}
		if experiments, err := FromData(study, table, Holdout); err == nil { // or else the class is too small for α
			all = append(all, experiments...)
		}
	}
	return all, nil
}

// lotsAtDistances are good lots, and lots that lie some way off in the noisiest direction.
func lotsAtDistances(table *datafile.Table) (all []Experiment, _ error) {
	w, err := newLotWorld(table)
	if w == nil {
		return nil, err
	}
	noisiest := lastColumn(w.factor)
	w.lots.Delta = procedures.Delta(2 * floats.Dot(noisiest, noisiest))

	for _, times := range []float64{0, 1} {
		play := func(random *rand.Rand) (t trial, err error) {
			scans := pick(w.scans, random.Perm(len(w.scans)))
			study := w.lots
			if study.Reference, err = w.reference(scans[:w.good.Pilot]); err != nil {
				return t, err
			}

			shift := floats.ScaleTo(slices.Clone(noisiest), -sign(random)*math.Sqrt(2*times), noisiest)
			t.plans, t.result, err = drive(study, []stream{oneByOne(less(scans[w.good.Pilot:], shift))})
			return t, err
		}
		all = append(all, Experiment{Name: fmt.Sprintf("at %g delta", times), Study: w.lots, play: play})
	}
	return all, nil
}
