package simulate

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// surveyWriter writes a survey as Markdown tables.
type surveyWriter struct {
	out   io.Writer
	cells []Cell
}

// WriteSurvey writes the cells as Markdown tables.
func WriteSurvey(w io.Writer, cells []Cell) {
	s := surveyWriter{out: w, cells: ofTable(cells, "")}
	s.unsureClassifiers()
	s.calibratedClassifiers()
	s.publishedClassifiers()
	s.selections()
	s.bothMethods(procedures.MeanTest, "size, power (real), power (worst)", "N over the ideal")
	s.meanTestKeys()
	s.bothMethods(procedures.ConfidenceRegion, "coverage", "N over published")
	s.bothMethods(procedures.ConfidenceBall, "coverage", "N over published")
	s.bothMethods(procedures.CovarianceTest, "size, power", "size with no warning")

	for _, topic := range topics {
		s.cells = ofTable(cells, topic.name)
		if topic.pool != nil {
			s.cells = topic.pool(s.cells)
		}
		s.table(topic.title, topic.header, func(c Cell) []string { return slices.Concat(c.Labels, topic.figures(c.Reports)) })
	}
}

// table writes the row of each cell, leaving out those whose row is nil. With no rows it writes nothing.
func (s surveyWriter) table(title string, header []string, row func(c Cell) []string) {
	begun := false
	for _, c := range s.cells {
		texts := row(c)
		if texts == nil {
			continue
		}
		if !begun {
			writeHeader(s.out, title, header...)
			begun = true
		}
		writeRow(s.out, texts...)
	}
}

// sibling returns the first cell that has the same data, source and procedure as c, and whose study passes a test.
func (s surveyWriter) sibling(c Cell, is func(procedures.Study) bool) Cell {
	return s.cells[slices.IndexFunc(s.cells, func(other Cell) bool {
		sameData := other.Data == c.Data && other.From == c.From
		return sameData && other.Study.Procedure == c.Study.Procedure && is(other.Study)
	})]
}

func isPublished(study procedures.Study) bool { return study.Method == procedures.Published }

// isPlainCalibrated reports whether a study is calibrated, and has none of the keys that change that method.
func isPlainCalibrated(study procedures.Study) bool {
	return study.Method == procedures.Calibrated && !study.StopEarly && study.Effect == 0 && study.Unsure == 0
}

// bothMethods writes a procedure's published figures beside its calibrated ones. measures names
// those figures, and last heads the last column.
func (s surveyWriter) bothMethods(procedure, measures, last string) {
	header := []string{"data", "published: " + measures, "N", "warned", "calibrated: " + measures, "N", last}
	s.table(procedure, header, func(c Cell) []string {
		if c.Study.Procedure != procedure || !isPlainCalibrated(c.Study) {
			return nil
		}

		published := s.sibling(c, isPublished)
		first := c.Reports[0]
		extra := fmt.Sprintf("%.2f", first.Total.Mean/cmp.Or(first.Oracle, published.Reports[0].Total.Mean))
		if procedure == procedures.CovarianceTest {
			extra = number(first.Rate("size, with no warning").Mean)
		}
		return []string{
			c.Data + " " + c.From, published.figures(), published.total(), published.warned(), c.figures(), c.total(), extra,
		}
	})
}

func (s surveyWriter) meanTestKeys() {
	header := []string{
		"data", "size with neither", "with effect", "with stop_early", "its power (worst)",
		"its N: equal means", "δ apart", "2δ", "4δ",
	}
	s.table("effect and stop_early", header, func(c Cell) []string {
		if !c.Study.StopEarly {
			return nil
		}

		plain := s.sibling(c, isPlainCalibrated).Reports[0]
		effect := s.sibling(c, func(study procedures.Study) bool { return study.Effect != 0 }).Reports[0]
		change := func(experiment int) string {
			return fmt.Sprintf("%+.0f%%", 100*(c.Reports[experiment].Total.Mean/plain.Total.Mean-1))
		}

		// The reports are in the order of meanExperiments.
		return []string{
			c.Data + " " + c.From,
			marked(plain.Rate("size"), 1), marked(effect.Rate("size"), 1), marked(c.Reports[0].Rate("size"), 1),
			marked(c.Reports[2].Rate("power"), 1),
			change(0), change(1), change(3), change(4),
		}
	})
}

func (s surveyWriter) selections() {
	header := []string{
		"data", "published: found at √δ, at 1.5√δ", "N", "calibrated: false discoveries, found", "N",
		"the same, in the noisiest variables", "N",
	}
	s.table(procedures.VariableSelection, header, func(c Cell) []string {
		if c.Study.Procedure != procedures.VariableSelection || isPublished(c.Study) {
			return nil
		}

		// The reports are in the order of plantedExperiments.
		published := s.sibling(c, isPublished)
		found := func(report Report) string { return number(report.Rate(rateFound).Mean) }
		row := []string{c.Data, found(published.Reports[0]) + ", " + found(published.Reports[2]), published.total()}
		for _, report := range c.Reports {
			row = append(row, marked(report.Rate(rateFalse), 1)+", "+found(report), fmt.Sprintf("%.0f", report.Total.Mean))
		}
		return row
	})
}

func (s surveyWriter) publishedClassifiers() {
	header := []string{"data", "procedure", "errors", "N", "warned"}
	s.table("Published classifiers, promised 0.05, with δ the true distance", header, func(c Cell) []string {
		info, _ := procedures.Describe(c.Study.Procedure)
		if info.Kind != procedures.Classifier || !isPublished(c.Study) {
			return nil
		}
		return []string{c.Data + " " + c.From, c.Study.Procedure, c.figures(), c.total(), c.warned()}
	})
}

func (s surveyWriter) calibratedClassifiers() {
	header := []string{"data", "classes", "α", "complete", "N", "errors", "published rule, same rows"}
	s.table("Calibrated classifier on held-out rows", header, func(c Cell) []string {
		if c.From != Holdout || !isPlainCalibrated(c.Study) {
			return nil
		}
		return append(c.holdoutRow(), c.byClass("published rule's error on "))
	})
}

func (s surveyWriter) unsureClassifiers() {
	header := []string{"data", "classes", "α", "complete", "N", "wrong", "unsure", "expected unsure", "far"}
	s.table("Classifier with unsure on held-out rows", header, func(c Cell) []string {
		if c.Study.Unsure == 0 {
			return nil
		}
		mean := func(rate string) string { return number(c.Reports[0].Rate(rate).Mean) }
		return append(c.holdoutRow(), mean(rateUnsure), mean(rateExpectedUnsure), mean(rateFar))
	})
}

func (c Cell) holdoutRow() []string {
	var classes []string
	for _, population := range c.Study.Populations {
		classes = append(classes, population.Name)
	}
	complete := fmt.Sprintf("%.1f%%", 100*c.Reports[0].Outcomes[string(procedures.Complete)])
	return []string{c.Data, strings.Join(classes, ", "), fmt.Sprint(c.Study.Alpha), complete, c.total(), c.figures()}
}

// byClass lists the rates whose names begin with prefix.
func (c Cell) byClass(prefix string) string {
	var texts []string
	for _, rate := range c.Reports[0].Rates {
		if strings.HasPrefix(rate.Name, prefix) {
			texts = append(texts, number(rate.Mean))
		}
	}
	return strings.Join(texts, ", ")
}

func (c Cell) total() string { return fmt.Sprintf("%.0f", c.Reports[0].Total.Mean) }

func (c Cell) warned() string { return percent(c.Reports[0].Warnings["any"]) }

// heldOutSlack is how many times its promise a held-out rate may be. Every run draws on the same few rows,
// so such a rate is less sure than its standard error says.
const heldOutSlack = 1.2

// figures lists the promised rates.
func (c Cell) figures() string {
	slack := 1.0
	if c.From == Holdout {
		slack = heldOutSlack
	}
	var texts []string
	for _, rate := range c.promised() {
		texts = append(texts, marked(rate, slack))
	}
	return cmp.Or(strings.Join(texts, ", "), "none complete")
}

// marked writes a rate, in bold if its promise is broken.
func marked(rate Rate, slack float64) string {
	if rate.Kept(slack) {
		return number(rate.Mean)
	}
	return "**" + number(rate.Mean) + "**"
}
