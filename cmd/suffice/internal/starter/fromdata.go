package starter

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/cmd/suffice/internal/simulate"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/transform"
	"github.com/suffice-io/suffice/procedures"
)

// Reading is how a table was read.
type Reading struct {
	Options datafile.Options // which ask for asides
	Flags   []string         // that gave those, each with its value
}

// draft is a config that is being fitted to a file.
type draft struct {
	info        procedures.Info
	reading     Reading
	note        func(string)
	populations []procedures.Population
	settings    []string // the study's lines, less its populations
}

// FromData returns a config that fits a file: its populations, its dimension, the groups and transforms that it
// calls for, and a δ on its scale, with the likely cost in a comment. note is told of what was assumed or left out.
func FromData(
	ctx context.Context, info procedures.Info, table *datafile.Table, reading Reading, note func(string),
) (string, error) {
	if info.Kind == procedures.Release {
		good, err := FromData(ctx, goodMaterial(), table, reading, note)
		return withLots(info, good), err
	}

	populations, err := choosePopulations(info, table, note)
	if err != nil {
		return "", err
	}
	table, err = rowsOf(populations, table)
	if err != nil {
		return "", err
	}
	d := &draft{info: info, reading: reading, note: note, populations: populations, settings: settingsOf(info)}
	d.settings = d.settings[:lineOf(d.settings, "populations")]
	const dimensionLine = "dimension: %d  # the number of variables; a record of any other length is rejected"
	d.settings = append(d.settings, fmt.Sprintf(dimensionLine, table.Count))

	seen := d.addTransforms(table)
	groups, err := d.chooseGroups(seen)
	if err != nil {
		return "", err
	}

	var cost []string
	if groups == nil {
		d.addFlags("To read the file as it was read for this config", d.reading.Flags)
		cost, err = d.fitToRows(ctx, table, seen)
	} else {
		cost, err = d.fitToGroups(table, groups)
	}
	return d.text(cost), err
}

// addFlags adds a comment with the flags that the other commands need, if there are any.
func (d *draft) addFlags(purpose string, flags []string) {
	if len(flags) == 0 {
		return
	}
	oneLine := strings.NewReplacer("\n", " ", "\r", " ").Replace(strings.Join(flags, " "))
	d.settings = append(d.settings, "# "+purpose+", give analyze, simulate and send: "+oneLine)
}

func (d *draft) text(cost []string) string {
	return assemble(d.info, slices.Concat(d.settings, cost, populationLines(d.populations)))
}

func (d *draft) study() (procedures.Study, error) {
	c, err := config.Parse([]byte(d.text(nil)))
	if err != nil {
		return procedures.Study{}, fmt.Errorf("the file does not suit %s: %w", d.info.Name, err)
	}
	return c.Studies[0].Study, nil
}

// rowsOf returns a table with just the rows of some populations, all of them labelled.
func rowsOf(populations []procedures.Population, table *datafile.Table) (*datafile.Table, error) {
	description := *table.Description
	description.Labelled = true
	chosen := &datafile.Table{Description: &description}

	for _, row := range table.Rows {
		if !table.Labelled {
			row.Population = populations[0].Name
		}
		if !slices.ContainsFunc(populations, func(p procedures.Population) bool { return p.Name == row.Population }) {
			continue
		}
		if row.Missing != nil {
			return nil, row.Missing
		}
		chosen.Rows = append(chosen.Rows, row)
	}
	if len(chosen.Rows) == 0 {
		return nil, errors.New("the file has no rows that the flags let through")
	}
	return chosen, nil
}

// addTransforms sets those that a table calls for, and returns the table as the procedure will then see it.
func (d *draft) addTransforms(table *datafile.Table) *datafile.Table {
	proposal := proposeTransforms(table)
	seen, err := transformed(table, proposal.steps)
	if err != nil {
		steps := strings.Join(proposal.steps, ", ")
		d.note(fmt.Sprintf("the file calls for transform: [%s], but cannot have it: %v", steps, err))
		return table
	}
	d.settings = append(d.settings, proposal.lines()...)
	if at := lineOf(d.settings, "pilot"); d.info.Narrows && transform.NeedsAll(proposal.steps) {
		setting, _, _ := strings.Cut(d.settings[at], "#")
		d.settings[at] = setting + "# observations of each population from which the first plan is made"
	}
	return seen
}

// fitToRows sets δ for independent rows, and returns the likely cost.
func (d *draft) fitToRows(ctx context.Context, table, seen *datafile.Table) ([]string, error) {
	delta, err := d.scaledDelta(d.populations, seen)
	if err != nil {
		return nil, err
	}
	d.setDelta(delta)

	study, err := d.study()
	if err != nil {
		return nil, err
	}
	return likelyCost(ctx, study, d.info, table)
}

// fitToGroups sets the keys of the groups and a δ, and returns what a run on the file then takes. Groups are
// often few, so δ is doubled until the file has enough of them for an answer.
func (d *draft) fitToGroups(table *datafile.Table, groups *grouping) ([]string, error) {
	const mostDoublings = 8
	d.addGroups(groups)
	d.fitSizes(groups)

	measured := d.populations
	if groups.Kind == procedures.Paired {
		measured = measured[:1] // the differences have its name
	}
	delta, err := d.scaledDelta(measured, groups.means)
	if err != nil {
		return nil, err
	}

	for range mostDoublings {
		d.setDelta(delta)
		study, err := d.study()
		if err != nil {
			return nil, err
		}
		result, err := groups.runOn(table, study)
		if err != nil {
			return nil, err
		}

		if result != nil && result.Outcome == procedures.Complete {
			return costOnFile(result, delta), nil
		}
		if delta == 0 {
			break
		}
		delta *= 2
	}
	return []string{"# A run on the file's groups gives no answer; `suffice analyze` says why."}, nil
}

func costOnFile(result *procedures.Result, delta float64) []string {
	total := 0
	for _, count := range result.Counts {
		total += count
	}

	cost := fmt.Sprintf("%d groups in all", total)
	if pairs, isPaired := result.Findings["pairs"].(float64); isPaired {
		cost = fmt.Sprintf("%.0f pairs", pairs)
	}

	lines := []string{"# Likely cost: about " + cost + ", from one run on the file."}
	if delta > 0 {
		lines = append(lines, deltaComment)
	}
	return lines
}

const deltaComment = "# This delta only fits the file's scale. " +
	"Put in the one that matters to you, and `suffice simulate` gives its cost."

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
	case info.Kind == procedures.TestOfCorrelation, info.Kind == procedures.OneClass:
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
	if info.Kind == procedures.OneClass && len(all) > 1 {
		note(fmt.Sprintf("took %.40q to be the good material; if it is not, put the right name under populations", chosen[0].Name))
	}
	if info.Kind == procedures.Region && len(chosen) == 2 {
		chosen[1].Weight = -1
	}
	return chosen, nil
}

// deltaLine returns the index of the line that gives δ, or -1 if there is none, or δ is automatic or has no units.
func (d *draft) deltaLine() int {
	if d.info.Kind == procedures.Classifier {
		return -1
	}
	return max(lineOf(d.settings, "delta"), lineOf(d.settings, "effect"))
}

// scaledDelta returns a δ on the scale of some observations, or 0 if the study needs none.
func (d *draft) scaledDelta(populations []procedures.Population, table *datafile.Table) (float64, error) {
	if d.deltaLine() < 0 {
		return 0, nil
	}
	scale, err := simulate.ScaleOf(populations, table)
	if err != nil {
		return 0, err
	}

	delta := float64(scale.Delta(d.info.Name))
	if d.info.Kind == procedures.Selection {
		// The noisiest variable sets the cost, and raw intensities can be far noisier than the rest.
		difference := max(scale.Deviation(0.9), scale.Deviation(1)/2)
		delta = difference * difference
	}
	if !(delta > 0) {
		return 0, errors.New("the file's observations do not vary, so they give no scale for delta")
	}
	return delta, nil
}

// setDelta rewrites the line that gives δ, if the study needs one.
func (d *draft) setDelta(delta float64) {
	at := d.deltaLine()
	if at < 0 {
		return
	}

	_, comment, _ := strings.Cut(d.settings[at], "# ")
	switch d.info.Kind {
	case procedures.TestOfMeans:
		comment = "that difference, as the sum over the variables of (mean difference)²"
	case procedures.Selection:
		comment = fmt.Sprintf("the smallest mean difference of one variable that is worth finding, SQUARED: "+
			"this finds differences of %.2g", math.Sqrt(delta))
	}

	const afterTransform = ", after the transform"
	if lineOf(d.settings, "transform") >= 0 {
		comment = strings.TrimSuffix(comment, afterTransform) + afterTransform
	}
	d.settings[at] = fmt.Sprintf("delta: %.2g  # %s", delta, comment)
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
	if study.Unsure != 0 || info.Kind == procedures.OneClass {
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
	case info.Kind == procedures.OneClass && int(report.Sizes[0].Median) == capped:
		lines = append(lines, fmt.Sprintf("# It may be more: the file allows only %d.", capped))
	case from == simulate.Holdout && int(report.Sizes[0].Median) == capped:
		lines = append(lines, fmt.Sprintf("# It may be more: the file allows only %d of each class, "+
			"at which %.0f%% of the answers were unsure.", capped, 100*report.Rate("unsure").Mean))
	case report.Outcomes[string(procedures.Complete)] < 0.5:
		lines = append(lines, "# Most of those runs ended with no answer; `suffice simulate` says why.")
	case study.Delta > 0:
		lines = append(lines, deltaComment)
	}
	return lines, nil
}
