package simulate

import (
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/procedures"
)

// holdoutExperiment keeps a quarter of each class back, in whole groups if it has any.
func holdoutExperiment(study, resolved procedures.Study, classes []class) ([]Experiment, error) {
	smallest := len(slices.MinFunc(classes, func(a, b class) int { return len(a.rows) - len(b.rows) }).rows)
	study, err := leavingSomeOut(study, resolved, smallest)
	if err != nil {
		return nil, fmt.Errorf("holding some of the file out lowers the budget from %d to %d, which is too little; "+
			"give a larger file, or say --from twin: %w", resolved.MaxObservations, study.MaxObservations, err)
	}

	experiment := Experiment{Name: "on held-out rows", Study: study}
	for _, c := range classes {
		training := max(study.MaxObservations, len(c.rows)-heldOut(len(c.rows)))
		experiment.populations = append(experiment.populations, shuffled(c.scans, training, groupSize(study), 1))
	}
	return []Experiment{experiment}, nil
}

// leavingSomeOut lowers a study's budget to what is left of its smallest class. Conformity, and a classifier that may
// be unsure, need a least number of rows for α and the pilot, so for them fewer are kept back if need be, down to one.
// If the pilot is still too large, it is lowered too.
func leavingSomeOut(study, resolved procedures.Study, smallest int) (procedures.Study, error) {
	study.MaxObservations = min(resolved.MaxObservations, smallest-heldOut(smallest))
	_, err := study.Resolved()
	hasLeast := study.Unsure != 0 || study.Procedure == procedures.Conformity
	for err != nil && hasLeast && study.MaxObservations < smallest-1 {
		study.MaxObservations++
		_, err = study.Resolved()
	}
	if err == nil {
		return study, nil
	}

	most := study.MaxObservations
	if study.Method == procedures.Calibrated && !hasLeast {
		most -= most / 3 // it must test its rule on observations that come after the pilot
	}
	study.Pilot = 0
	study.Populations = slices.Clone(study.Populations)
	for i, population := range resolved.Populations {
		study.Populations[i].Pilot = min(population.Pilot, max(most, fewestRows))
	}
	_, err = study.Resolved()
	return study, err
}

// HoldoutNotes says so if an experiment on held-out rows has a smaller pilot than the study that it was made of.
func HoldoutNotes(study procedures.Study, x Experiment) []string {
	asked, _ := study.Resolved() // FromData has accepted both
	tried, _ := x.Study.Resolved()
	for i, population := range tried.Populations {
		if pilot := asked.Populations[i].Pilot; population.Pilot < pilot {
			const note = "holding some of the file out lowers the budget from %d to %d, and the pilot from %d to %d"
			return []string{fmt.Sprintf(note, asked.MaxObservations, tried.MaxObservations, pilot, population.Pilot)}
		}
	}
	return nil
}
