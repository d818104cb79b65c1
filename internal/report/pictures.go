package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/numeric/gram"
	"github.com/suffice-io/suffice/procedures"
)

// resultPictures are those that show the answer itself.
func (s *subject) resultPictures() []block {
	if test, isTest := s.Result.Test(); isTest {
		return s.statistic(test)
	}
	if lot, isLot := s.Result.Lot(); isLot {
		return lotDistance(lot)
	}
	if s.info.Kind == procedures.OneClass && s.Result.Model != nil {
		return goodScores(s.Result.Model.References[0])
	}
	return nil
}

func (s *subject) statistic(test procedures.TestFindings) []block {
	bounds := []float64{test.Threshold}
	if s.info.Kind == procedures.TestOfSpread {
		bounds = append(bounds, -test.Threshold)
	}

	c := newNumberLine(spanOf(0.2, bounds, []float64{0, test.Statistic}), "test statistic")
	c.shade(test.Threshold, c.xs.to)
	if len(bounds) > 1 {
		c.shade(c.xs.from, bounds[1])
	}
	for _, limit := range bounds {
		c.limit(limit)
	}
	c.write(c.x(test.Threshold), topMargin+2, "middle", "threshold "+limits.Figure(test.Threshold))
	c.point(test.Statistic, "this run: ")
	return c.captioned("The statistic against its threshold. In the shaded part, the test as it was planned finds an effect.")
}

func lotDistance(lot procedures.LotFindings) []block {
	c := newNumberLine(spanOf(0.15, []float64{0, lot.Distance, lot.Delta}), "squared distance from the reference")
	c.shade(lot.Delta, c.xs.to)
	c.limit(lot.Delta)
	c.write(c.x(lot.Delta), topMargin+2, "middle", "delta "+limits.Figure(lot.Delta))
	c.point(lot.Distance, "this lot: ")
	return c.captioned("The estimate is noisy, and can be negative. Being under delta is not enough: a lot conforms " +
		"only if it is so far under that delta is ruled out.")
}

// point marks a value on a number line.
func (c *chart) point(x float64, name string) {
	c.draw("mark c0", fmt.Sprintf("M%.1f %.1fm-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0", c.x(x), c.y(0.25)))
	c.write(c.x(x), c.y(0.25)-13, "middle", name+limits.Figure(x))
}

// goodScores shows how the rows of a reference score against each other.
func goodScores(reference procedures.Reference) []block {
	var logs, pValues []float64
	count := len(reference.LeftOut)
	for rank, score := range reference.LeftOut {
		logs = append(logs, math.Log10(score))
		pValues = append(pValues, float64(reference.GroupSize+count-rank-1)/float64(reference.GroupSize+count))
	}

	c := newChart(240, spanOf(0.05, logs), span{0, 1.05}, "log₁₀ of the score", "a query's p-value")
	c.draw("limit", fmt.Sprintf("M%d %.1fH%d", leftMargin, c.y(reference.Alpha), figureWidth-rightMargin))
	c.scatter(colour(0), marks[0], "", logs, pValues)
	return c.captioned("The score of each good scan, left out of the reference. A query's p-value is its rank among these, " +
		"and it differs if that is on or under the dashed line. A point far to the right of the rest may be a bad scan.")
}

func (s *subject) pictures() []block {
	return slices.Concat(s.volcano(), s.means(), s.differences(), s.centre(), s.components())
}

// variableStyles are in the order in which they are drawn.
var variableStyles = []struct{ status, class, mark string }{
	{procedures.VariableDropped, "faint", speck},
	{procedures.VariableUndecided, colour(0), marks[2]},
	{procedures.VariablePicked, colour(1), marks[1]},
}

func (s *subject) volcano() []block {
	if s.Variables == nil {
		return nil
	}

	const leastPValue = 1e-300
	title := "difference over its standard error"
	xs, ys := map[string][]float64{}, map[string][]float64{}
	var allX, allY []float64
	for _, v := range s.Variables {
		var y float64
		switch {
		case v.PValue != nil:
			y = -math.Log10(max(*v.PValue, leastPValue))
			title = "-log₁₀ of the p-value"
		case v.StandardError != nil:
			y = math.Abs(v.Difference) / *v.StandardError
		default:
			continue
		}
		xs[v.Status] = append(xs[v.Status], v.Difference)
		ys[v.Status] = append(ys[v.Status], y)
		allX = append(allX, v.Difference)
		allY = append(allY, y)
	}
	if allX == nil {
		return nil
	}

	c := newChart(320, spanOf(0.04, allX), spanOf(0.03, allY, []float64{0}), s.differenceTitle(), title)
	for _, style := range variableStyles {
		c.scatter(style.class, style.mark, style.status, xs[style.status], ys[style.status])
	}
	caption := "A volcano plot of every variable."
	if s.info.Narrows {
		caption += " One that was dropped early rests on fewer observations, and so lies lower than it otherwise might."
	}
	return c.captioned("%s", caption)
}

func (s *subject) differenceTitle() string {
	names := s.populationNames()
	return fmt.Sprintf("%.30s less %.30s", names[0], names[1])
}

// variableAxis is where some variables lie: on a spectrum's own axis, or else by their numbers.
type variableAxis struct {
	at         []float64
	span       span
	title      string
	isSpectrum bool
}

// axisOf takes the names of all the variables, and the numbers from 1 of some.
func axisOf(names []string, numbers []int) variableAxis {
	var own []string
	for _, number := range numbers {
		if names != nil {
			own = append(own, names[number-1])
		}
	}

	positions := axis.Positions(own)
	reversed := slices.Clone(positions)
	slices.Reverse(reversed)
	a := variableAxis{at: positions, title: "position on the spectrum's axis", span: spanOf(0.005, positions), isSpectrum: true}
	switch {
	case len(positions) < 2 || slices.ContainsFunc(positions, func(x float64) bool { return !isFinite(x) }):
	case slices.IsSorted(positions):
		return a
	case slices.IsSorted(reversed):
		a.span = span{a.span.to, a.span.from} // as the file has them, which is the custom for wavenumbers
		return a
	}

	a = variableAxis{title: "number of the variable"}
	for _, number := range numbers {
		a.at = append(a.at, float64(number))
	}
	a.span = spanOf(0.005, a.at)
	return a
}

func (s *subject) hasObservations() bool { return s.reading != nil && s.reading.seen != nil }

// ofFirst says so if some populations are not drawn.
func (s *subject) ofFirst() string {
	if len(s.Study.Populations) > mostDrawn {
		return fmt.Sprintf(" Only the first %d populations are drawn.", mostDrawn)
	}
	return ""
}

// means leaves out variables that have names and no order, such as genes, since lines through those show nothing.
func (s *subject) means() []block {
	_, isRegion := s.Result.Region()
	isTheCentre := isRegion && len(s.Study.Populations) == 1
	if !s.hasObservations() || isTheCentre {
		return nil
	}
	along := axisOf(s.reading.names, s.reading.seen)
	if s.reading.names != nil && !along.isSpectrum {
		return nil
	}

	names := s.populationNames()
	var means [][]float64
	for i := range min(len(names), mostDrawn) {
		means = append(means, s.reading.populations[i].mean())
	}
	if s.isLot() {
		names = append(names, "the reference")
		means = append(means, s.referenceMean())
	}

	c := newChart(240, along.span, spanOf(0.05, means...), along.title, "mean")
	for i, mean := range means {
		if mean != nil {
			c.line(colour(i), names[i], along.at, mean)
		}
	}
	return c.captioned("The mean of the observations that were used, after any transform.%s", s.ofFirst())
}

func (s *subject) referenceMean() []float64 { return s.Study.Reference.Model().References[0].Center }

// differences draws one mean less another along the variables, and marks those that the result names.
func (s *subject) differences() []block {
	isOfTwo := len(s.Study.Populations) == 2 && s.info.Kind != procedures.Region && s.info.Kind != procedures.TestOfSpread
	if !s.hasObservations() || (!isOfTwo && !s.isLot()) {
		return nil
	}

	difference := s.reading.populations[0].mean()
	var other []float64
	title := "the lot less the reference"
	if s.isLot() {
		other = s.referenceMean()
	} else {
		other = s.reading.populations[1].mean()
		title = s.differenceTitle()
	}
	if difference == nil || other == nil {
		return nil
	}
	floats.Sub(difference, other)

	first := s.reading.seen[0]
	along := axisOf(s.reading.names, s.reading.seen)
	var pickedAt, picked []float64
	for _, v := range s.Variables {
		difference[v.Number-first] = v.Difference
		if v.Status == procedures.VariablePicked {
			pickedAt = append(pickedAt, along.at[v.Number-first])
			picked = append(picked, v.Difference)
		}
	}

	c := newChart(240, along.span, spanOf(0.05, difference, []float64{0}), along.title, title)
	c.line("dark", "", along.at, difference)
	c.scatter(colour(1), marks[1], procedures.VariablePicked, pickedAt, picked)

	lot, isLot := s.Result.Lot()
	if !isLot || s.conforms() {
		return c.captioned("The difference of the means along the variables, noise included.")
	}
	for _, stretch := range lot.Stretches {
		c.shade(along.at[stretch.First-first], along.at[stretch.Last-first])
	}
	return c.captioned("The difference of the means along the variables. The shaded stretches hold most of it.")
}

func (s *subject) centre() []block {
	region, isRegion := s.Result.Region()
	if !isRegion {
		return nil
	}

	var along variableAxis
	if s.hasObservations() {
		along = axisOf(s.reading.names, s.reading.seen)
	} else {
		var numbers []int
		for v := range region.Center {
			numbers = append(numbers, v+1)
		}
		along = axisOf(nil, numbers)
	}

	c := newChart(240, along.span, spanOf(0.05, region.Center), along.title, "centre")
	c.line("dark", "", along.at, region.Center)
	return c.captioned("The region's centre: the sum of each population's weight times its mean.")
}

// components is not for a lot, whose few scans would show nothing.
func (s *subject) components() []block {
	if !s.hasObservations() || s.isLot() {
		return nil
	}
	var vectors [][]float64
	used := 0
	for i, p := range s.reading.populations {
		vectors = append(vectors, p.points...)
		used += s.Progress.Populations[i].Collected
	}
	if len(vectors) < 4 {
		return nil
	}

	scores, shares := gram.FirstTwo(gram.Of(vectors))
	var xs, ys []float64
	for _, score := range scores {
		xs = append(xs, score[0])
		ys = append(ys, score[1])
	}

	title := func(which string, share float64) string {
		return fmt.Sprintf("%s component (%.0f%%)", which, 100*share)
	}
	c := newChart(280, spanOf(0.05, xs), spanOf(0.06, ys), title("first", shares[0]), title("second", shares[1]))
	for i, p := range s.reading.populations {
		if n := len(p.points); n > 0 {
			c.scatter(colour(i), marks[i], s.Study.Populations[i].Name, xs[:n], ys[:n])
			xs, ys = xs[n:], ys[n:]
		}
	}

	which := "The observations"
	if len(vectors) < used {
		which = fmt.Sprintf("The first %d observations", len(vectors))
	}
	overlap := ""
	if len(s.Study.Populations) > 1 {
		overlap = " Populations that overlap here may still differ in other directions."
	}
	return c.captioned("%s, along the two directions in which they vary most, with each one's share of the variance.%s%s",
		which, overlap, s.ofFirst())
}
