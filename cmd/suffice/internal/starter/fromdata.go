package starter

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/cmd/suffice/internal/simulate"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// FromData returns a config that fits a file: its populations, its dimension, and a δ on its scale,
// with the likely cost in a comment. note is told of each population that was left out.
func FromData(ctx context.Context, info procedures.Info, table *datafile.Table, note func(string)) (string, error) {
	populations, err := choosePopulations(info, table, note)
	if err != nil {
		return "", err
	}

	settings := settingsOf(info)
	settings = settings[:lineOf(settings, "populations")]
	const dimensionLine = "dimension: %d  # the number of variables; a record of any other length is rejected"
	settings = append(settings, fmt.Sprintf(dimensionLine, table.Count))
	if at := max(lineOf(settings, "delta"), lineOf(settings, "effect")); at >= 0 {
		settings[at], err = scaledDelta(info, settings[at], populations, table)
		if err != nil {
			return "", err
		}
	}

	listed := populationLines(populations)
	c, err := config.Parse([]byte(assemble(info, slices.Concat(settings, listed))))
	if err != nil {
		return "", fmt.Errorf("the file does not suit %s: %w", info.Name, err)
	}
	cost, err := likelyCost(ctx, c.Studies[0].Study, info, table)
	if err != nil {
		return "", err
	}
	return assemble(info, slices.Concat(settings, cost, listed)), nil
}

// lineOf returns the index of the line that sets a key, or -1.
func lineOf(lines []string, key string) int {
	return slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, key+":") })
}

// choosePopulations takes as many of a file's populations as the procedure can use, the largest first.
func choosePopulations(info procedures.Info, table *datafile.Table, note func(string)) ([]procedures.Population, error) {
	all := []procedures.Population{{Name: "A"}}
	if table.Labelled {
		all = simulate.LargestFirst(table)
	}

	fewest, most := 2, 2
	switch {
	case info.Name == procedures.DistanceClassifier:
		most = len(all)
	case info.Kind == procedures.Region:
		fewest = 1
	case info.Kind == procedures.TestOfCorrelation:
		fewest = 1
		most = 1
	}
	if len(all) < fewest {
		return nil, errors.New("the file has only one population, and " + info.Name + " needs two; " +
			"say --label COLUMN, or --labels FILE, or give --from NAME=FILE for each population")
	}

	chosen := all[:min(most, len(all))]
	for _, other := range all[len(chosen):] {
		note(fmt.Sprintf("left out the population %.40q, which has no more rows than those that were taken", other.Name))
	}
	if info.Kind == procedures.Region && len(chosen) == 2 {
		chosen[1].Weight = -1
	}
	return chosen, nil
}

// scaledDelta rewrites the line that gives δ, unless it is automatic or has no units.
func scaledDelta(
	info procedures.Info, line string, populations []procedures.Population, table *datafile.Table,
) (string, error) {
	if info.Kind == procedures.Classifier {
		return line, nil
	}
	scale, err := simulate.ScaleOf(populations, table)
	if err != nil {
		return "", err
	}

	delta := float64(scale.Delta(info.Name))
	_, comment, _ := strings.Cut(line, "# ")
	switch info.Kind {
	case procedures.TestOfMeans:
		comment = "that difference, as the sum over the variables of (mean difference)²"
	case procedures.Selection:
		// The noisiest variable sets the cost, and raw intensities can be far noisier than the rest.
		difference := max(scale.Deviation(0.9), scale.Deviation(1)/2)
		delta = difference * difference
		comment = fmt.Sprintf("the smallest mean difference of one variable that is worth finding, SQUARED: "+
			"this finds differences of %.2g", difference)
	}

	if !(delta > 0) {
		return "", errors.New("the file's observations do not vary, so they give no scale for delta")
	}
	return fmt.Sprintf("delta: %.2g  # %s", delta, comment), nil
}

var (
	// plainName is what YAML reads as text without quotes, except for the word null.
	plainName  = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
	topicsName = regexp.MustCompile(`^[\w.-]{1,200}$`)
	ownTopics  = []string{"queries", "events", "predictions", "rejected", "journal"}
)

func populationLines(populations []procedures.Population) []string {
	lines := []string{"populations:"}
	for i, population := range populations {
		name := population.Name
		if !plainName.MatchString(name) || strings.EqualFold(name, "null") {
			name = config.Quote(name)
		}
		lines = append(lines, "  - name: "+name)
		if population.Weight != 0 {
			lines = append(lines, "    weight: -1  # so that the answer is about the first mean less this one")
		}
		// A default topic is made from the name. It could clash with another if some characters
		// must be replaced, or with one of the study's own topics.
		if !topicsName.MatchString(population.Name) || slices.Contains(ownTopics, population.Name) {
			lines = append(lines, fmt.Sprintf("    topic: study-population-%d", i+1))
		}
	}
	return lines
}

// likelyCost simulates the study on the file, and returns what it takes as lines of comment.
func likelyCost(
	ctx context.Context, study procedures.Study, info procedures.Info, table *datafile.Table,
) ([]string, error) {
	const runs = 20
	if info.Kind == procedures.TestOfCorrelation {
		return nil, nil // its size is its cost
	}

	from := simulate.Rows
	if study.Unsure != 0 {
		from = simulate.Holdout // a rule that is tried on copies of its own rows looks perfect
	}
	experiments, err := simulate.FromData(study, table, from)
	if err != nil && from == simulate.Holdout {
		return []string{"# The file has too few rows to tell the likely cost, which is at least 19 of each class."}, nil
	}
	if err != nil {
		return nil, err
	}
	report, err := experiments[0].Run(ctx, simulate.Settings{Runs: runs, Seed: 1})
	if err != nil {
		return nil, err
	}

	const costLine = "# Likely cost: about %.0f observations in all, from %d simulated runs on the file's rows."
	lines := []string{fmt.Sprintf(costLine, report.Total.Median, runs)}
	switch capped := experiments[0].Study.MaxObservations; {
	case from == simulate.Holdout && int(report.Sizes[0].Median) == capped:
		lines = append(lines, fmt.Sprintf("# It may be more: the file allows only %d of each class, "+
			"at which %.0f%% of the answers were unsure.", capped, 100*report.Rate("unsure").Mean))
	case report.Outcomes[string(procedures.Complete)] < 0.5:
		lines = append(lines, "# Most of those runs ended with no answer; `suffice simulate` says why.")
	case study.Delta > 0:
		lines = append(lines, "# This delta only fits the file's scale. "+
			"Put in the one that matters to you, and `suffice simulate` gives its cost.")
	}
	return lines, nil
}
