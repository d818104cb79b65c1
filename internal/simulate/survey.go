package simulate

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
)

// Cell is one study on one data set, in a survey of what both methods promise and deliver.
type Cell struct {
	Data    string           `json:"data"`
	From    string           `json:"from"`
	Study   procedures.Study `json:"study"`
	Reports []Report         `json:"experiments"`
	table   *datafile.Table
}

// plannedSize is what δ is set by: it is that at which the published procedure, knowing the
// covariances, would take about this many of each population.
const plannedSize = 20

// Cells lists the studies of a survey of one data set. Tests and regions use its two largest populations.
func Cells(name string, table *datafile.Table) ([]Cell, error) {
	groups := table.ByPopulation()
	if len(groups) < 2 {
		return nil, fmt.Errorf("%s has fewer than two populations", name)
	}
	var all []procedures.Population
	for _, class := range slices.SortedStableFunc(slices.Values(slices.Sorted(maps.Keys(groups))), func(a, b string) int { return len(groups[b]) - len(groups[a]) }) {
		all = append(all, procedures.Population{Name: class})
	}
	two, contrast := all[:2], []procedures.Population{{Name: all[0].Name, Weight: 1}, {Name: all[1].Name, Weight: -1}}
	_, classes, err := classesOf(procedures.Study{Populations: two}, table, Twin, false)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	a, b := classes[0], classes[1]
	norm := math.Pow(math.Sqrt(mat.Norm(a.covariance(), 2))+math.Sqrt(mat.Norm(b.covariance(), 2)), 2) / 2 // of sqrt(tr Σ²), both together
	distance := mat.NewVecDense(len(a.mean), slices.Clone(a.mean))
	distance.SubVec(distance, mat.NewVecDense(len(b.mean), b.mean))
	var cells []Cell
	for _, study := range []procedures.Study{
		{Procedure: "mean-test", Populations: two, Delta: procedures.Delta(2.926 * math.Sqrt2 * norm / plannedSize)},
		{Procedure: "confidence-region", Populations: contrast, Delta: procedures.Delta(1.96 * math.Sqrt2 * norm / plannedSize)},
		{Procedure: "confidence-ball", Populations: contrast, Delta: procedures.Delta((a.trace() + b.trace() + 1.645*math.Sqrt2*norm) / plannedSize)},
		{Procedure: "covariance-test", Populations: two, Delta: procedures.Delta(3.242 * norm / math.Sqrt(plannedSize))},
	} {
		for _, from := range []string{Twin, Rows} {
			for _, study.Method = range []string{"published", "calibrated"} {
				cells = append(cells, Cell{Data: name, From: from, Study: study, table: table})
			}
		}
	}
	for _, from := range []string{Twin, Rows} {
		for _, procedure := range []string{"geometric-classifier", "distance-classifier"} {
			study := procedures.Study{Procedure: procedure, Method: "published", Populations: two, Delta: procedures.Delta(mat.Dot(distance, distance))}
			cells = append(cells, Cell{Data: name, From: from, Study: study, table: table})
		}
	}
	for _, populations := range slices.CompactFunc([][]procedures.Population{two, all}, slices.Equal) {
		for _, alpha := range []float64{0.05, 0.1} {
			study := procedures.Study{Procedure: "distance-classifier", Method: "calibrated", Alpha: alpha, Populations: populations}
			cells = append(cells, Cell{Data: name, From: Holdout, Study: study, table: table})
		}
	}
	return cells, nil
}

// Run fills in the cell's reports.
func (c *Cell) Run(ctx context.Context, settings Settings) error {
	experiments, err := FromData(c.Study, c.table, c.From)
	for i := 0; i < len(experiments) && err == nil; i++ {
		var report Report
		experiments[i].Name = fmt.Sprintf("%s %s, %s %s, %s", c.Data, c.From, c.Study.Method, c.Study.Procedure, experiments[i].Name)
		report, err = experiments[i].Run(ctx, settings)
		c.Reports = append(c.Reports, report)
	}
	return err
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

// figures lists the promised rates, in bold where a promise is broken.
func (c Cell) figures() string {
	slack, texts := 1+0.25*indicator(c.From == Holdout), []string{}
	for _, rate := range c.promised() {
		if texts = append(texts, number(rate.Mean)); !rate.Kept(slack) {
			texts[len(texts)-1] = "**" + number(rate.Mean) + "**"
		}
	}
	return cmp.Or(strings.Join(texts, ", "), "none complete")
}

// WriteSurvey writes the cells as Markdown tables.
func WriteSurvey(w io.Writer, cells []Cell) {
	measures := map[string]string{
		"mean-test": "size, power (real), power (worst)", "covariance-test": "size, power", "confidence-region": "coverage", "confidence-ball": "coverage",
	}
	whole := func(v float64) string { return fmt.Sprintf("%.0f", v) }
	share := func(v float64) string { return fmt.Sprintf("%.0f%%", 100*v) }
	table := func(title string, header []string, row func(i int, c Cell) []string) {
		for i, c := range cells {
			if texts := row(i, c); texts != nil {
				if header != nil {
					writeHeader(w, title, header...)
					header = nil
				}
				writeRow(w, texts...)
			}
		}
	}
	for _, name := range []string{"mean-test", "confidence-region", "confidence-ball", "covariance-test"} {
		last := map[string]string{"mean-test": "N over the ideal", "covariance-test": "size with no warning"}[name]
		header := []string{"data", "published: " + measures[name], "N", "warned", "calibrated: " + measures[name], "N", cmp.Or(last, "N over published")}
		table(name, header, func(i int, c Cell) []string {
			if c.Study.Procedure != name || c.Study.Method != "calibrated" {
				return nil
			}
			published, first := cells[i-1].Reports[0], c.Reports[0]
			extra := fmt.Sprintf("%.2f", first.Total.Mean/cmp.Or(first.Oracle, published.Total.Mean))
			if name == "covariance-test" {
				extra = number(first.Rate("size, with no warning").Mean)
			}
			return []string{c.Data + " " + c.From, cells[i-1].figures(), whole(published.Total.Mean), share(published.Warnings["any"]), c.figures(), whole(first.Total.Mean), extra}
		})
	}
	table("Published classifiers, promised 0.05, with δ the true distance", []string{"data", "procedure", "errors", "N", "warned"}, func(_ int, c Cell) []string {
		if measures[c.Study.Procedure] != "" || c.Study.Method != "published" {
			return nil
		}
		return []string{c.Data + " " + c.From, c.Study.Procedure, c.figures(), whole(c.Reports[0].Total.Mean), share(c.Reports[0].Warnings["any"])}
	})
	table("Calibrated classifier on held-out rows", []string{"data", "classes", "α", "complete", "N", "errors", "published rule, same rows"}, func(_ int, c Cell) []string {
		if c.From != Holdout {
			return nil
		}
		var classes, baseline []string
		for _, p := range c.Study.Populations {
			if classes = append(classes, p.Name); len(c.promised()) > 0 {
				baseline = append(baseline, number(c.Reports[0].Rate("published rule's error on "+p.Name).Mean))
			}
		}
		complete := fmt.Sprintf("%.1f%%", 100*c.Reports[0].Outcomes[string(procedures.Complete)])
		return []string{c.Data, strings.Join(classes, ", "), fmt.Sprint(c.Study.Alpha), complete, whole(c.Reports[0].Total.Mean), c.figures(), strings.Join(baseline, ", ")}
	})
}
