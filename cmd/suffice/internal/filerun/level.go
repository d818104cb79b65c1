package filerun

import (
	"slices"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// LevelRows is how many of each population's first rows [LevelWarning] looks at.
const LevelRows = 20

// LevelWarning returns what a run with no transform would say of the overall level of some rows, or "".
// It makes a run whose pilot is the first of them, since the run's diagnosis is the one that counts.
func LevelWarning(rows []datafile.Row) string {
	const (
		fewestRows      = 4
		mostPopulations = 10
	)

	var names []string
	pilots := map[string][][]float64{}
	for _, row := range rows {
		name := "of " + row.Population // a file may have no labels, and a population needs a name
		if row.Missing != nil || len(pilots[name]) == LevelRows {
			continue
		}
		if pilots[name] == nil {
			names = append(names, name)
		}
		pilots[name] = append(pilots[name], row.Values)
	}

	study := procedures.Study{Name: "level", Procedure: procedures.ConfidenceBall, Delta: 1}
	for _, name := range names {
		if len(pilots[name]) >= fewestRows && len(study.Populations) < mostPopulations {
			study.Populations = append(study.Populations, procedures.Population{Name: name, Pilot: len(pilots[name])})
		}
	}
	run, err := procedures.NewRun(study, "default")
	if err != nil {
		return "" // there are too few rows to tell
	}
	for _, population := range study.Populations {
		for _, values := range pilots[population.Name] {
			if _, _, err := run.Observe(procedures.Observation{Population: population.Name, Values: values}); err != nil {
				return ""
			}
		}
	}

	var warnings []procedures.Warning
	if result := run.Result(); result != nil {
		warnings = result.Warnings
	} else if plan := run.Plan(); plan != nil {
		warnings = plan.Warnings
	}
	if i := slices.IndexFunc(warnings, func(w procedures.Warning) bool { return w.Code == procedures.WarningLevel }); i >= 0 {
		return warnings[i].Message
	}
	return ""
}
