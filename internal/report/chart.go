package report

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// figure is a picture, which the layout writes as SVG.
type figure struct {
	Height  int
	Paths   []path
	Labels  []label
	Legend  []legendEntry
	Caption string
}

type path struct{ Class, D string }

type label struct {
	X, Y         int
	Anchor, Text string
	Upright      bool // it reads from the bottom up
}

type legendEntry struct{ Class, D, Text string }

// The width of every figure, and the room round its plot.
const (
	figureWidth  = 720
	leftMargin   = 72
	rightMargin  = 24
	topMargin    = 12
	bottomMargin = 42
)

// span is the values at the two ends of an axis, in either order.
type span struct{ from, to float64 }

// spanOf returns one that holds the finite values of some lists, with a share of their range to spare at each end.
func spanOf(spare float64, lists ...[]float64) span {
	low, high := math.Inf(1), math.Inf(-1)
	for _, values := range lists {
		for _, value := range values {
			if isFinite(value) {
				low = min(low, value)
				high = max(high, value)
			}
		}
	}

	size := max(math.Abs(low), math.Abs(high))
	switch {
	case low > high || size < 1e-290:
		return span{-1, 1}
	case high-low <= 1e-9*size:
		return span{low - size/2, high + size/2}
	}
	return span{low - spare*(high-low), high + spare*(high-low)}
}

func isFinite(x float64) bool { return math.Abs(x) < 1e300 }

// ticks returns about so many round values within the span.
func (s span) ticks(about int) (ticks []float64) {
	low, high := min(s.from, s.to), max(s.from, s.to)
	rough := (high - low) / float64(about)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, times := range []float64{1, 2, 5, 10} {
		if times*step >= rough {
			step *= times
			break
		}
	}

	for k := math.Ceil(low / step); k*step <= high; k++ {
		ticks = append(ticks, cmp.Or(k*step, 0)) // and never -0
	}
	return ticks
}

func (s span) share(value float64) float64 { return (value - s.from) / (s.to - s.from) }

// chart is a figure with its scales.
type chart struct {
	figure
	xs, ys span
	left   float64
}

// newChart draws both axes.
func newChart(height int, xs, ys span, xTitle, yTitle string) *chart {
	c := &chart{figure: figure{Height: height}, xs: xs, ys: ys, left: leftMargin}
	c.drawXAxis(xTitle)

	c.draw("axis", fmt.Sprintf("M%d %dV%.0f", leftMargin, topMargin, c.bottom()))
	for _, tick := range ys.ticks(6) {
		c.draw("grid", fmt.Sprintf("M%d %.1fH%d", leftMargin, c.y(tick), figureWidth-rightMargin))
		c.write(leftMargin-6, c.y(tick)+4, "end", tickLabel(tick))
	}
	middle := (topMargin + int(c.bottom())) / 2
	c.Labels = append(c.Labels, label{X: -middle, Y: 12, Anchor: "middle", Text: yTitle, Upright: true})
	return c
}

// newNumberLine returns a chart that has only the one axis.
func newNumberLine(xs span, title string) *chart {
	c := &chart{figure: figure{Height: 120}, xs: xs, ys: span{0, 1}, left: rightMargin}
	c.drawXAxis(title)
	return c
}

func (c *chart) drawXAxis(title string) {
	d := fmt.Sprintf("M%.0f %.0fH%d", c.left, c.bottom(), figureWidth-rightMargin)
	for _, tick := range c.xs.ticks(8) {
		d += fmt.Sprintf("M%.1f %.0fv4", c.x(tick), c.bottom())
		c.write(c.x(tick), c.bottom()+17, "middle", tickLabel(tick))
	}
	c.draw("axis", d)
	c.write((c.left+figureWidth-rightMargin)/2, c.bottom()+36, "middle", title)
}

func tickLabel(tick float64) string { return strconv.FormatFloat(tick, 'g', 6, 64) }

func (c *chart) bottom() float64 { return float64(c.Height - bottomMargin) }

func (c *chart) x(value float64) float64 {
	return c.left + c.xs.share(value)*(figureWidth-rightMargin-c.left)
}

func (c *chart) y(value float64) float64 {
	return c.bottom() - c.ys.share(value)*(c.bottom()-topMargin)
}

func (c *chart) draw(class, d string) {
	if d != "" {
		c.Paths = append(c.Paths, path{class, d})
	}
}

func (c *chart) write(x, y float64, anchor, text string) {
	c.Labels = append(c.Labels, label{X: int(x), Y: int(y), Anchor: anchor, Text: text})
}

// limit draws a dashed line up the plot.
func (c *chart) limit(x float64) {
	c.draw("limit", fmt.Sprintf("M%.1f %dV%.0f", c.x(x), topMargin+8, c.bottom()))
}

// shade fills the plot between two values of x.
func (c *chart) shade(from, to float64) {
	left, right := min(c.x(from), c.x(to)), max(c.x(from), c.x(to))
	d := fmt.Sprintf("M%.1f %dH%.1fV%.0fH%.1fz", left-0.5, topMargin+8, right+0.5, c.bottom(), left-0.5)
	c.Paths = append([]path{{"zone", d}}, c.Paths...)
}

// line joins points whose x runs one way. Of those in one column of the figure, it keeps the lowest and the highest.
func (c *chart) line(class, name string, xs, ys []float64) {
	var d strings.Builder
	for start := 0; start < len(xs); {
		column := math.Round(c.x(xs[start]))
		low, high := math.Inf(1), math.Inf(-1)
		for ; start < len(xs) && math.Round(c.x(xs[start])) == column; start++ {
			if isFinite(ys[start]) {
				low = min(low, ys[start])
				high = max(high, ys[start])
			}
		}

		if low <= high {
			fmt.Fprintf(&d, "L%.0f %.1f", column, c.y(low))
		}
		if low < high {
			fmt.Fprintf(&d, "V%.1f", c.y(high))
		}
	}

	if d.Len() > 0 {
		c.draw("line "+class, "M"+d.String()[1:]+"h0")
	}
	c.name("line "+class, "M0 7h20", name)
}

// marks are shapes about the pen, one for each population that is drawn, so that a print in grey can tell them apart.
var marks = [mostDrawn]string{
	"m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m0-4l4 7h-8z", "m-3-3h6v6h-6z",
	"m0-4l4 4-4 4-4-4z", "m0 4l4-7h-8z", "m-4-1.5h8v3h-8z",
}

// speck is the mark of a crowd.
const speck = "m-1-1h2v2h-2z"

// scatter marks points, but only one in each small square of the figure.
func (c *chart) scatter(class, mark, name string, xs, ys []float64) {
	const side = 3
	taken := map[[2]int]bool{}
	var d strings.Builder
	for i := range xs {
		if !isFinite(xs[i]) || !isFinite(ys[i]) {
			continue
		}
		x, y := c.x(xs[i]), c.y(ys[i])
		if square := [2]int{int(x / side), int(y / side)}; !taken[square] {
			taken[square] = true
			fmt.Fprintf(&d, "M%.0f %.0f%s", x, y, mark)
		}
	}

	if d.Len() > 0 {
		c.draw("mark "+class, d.String())
		c.name("mark "+class, "M10 7"+mark, name)
	}
}

// name adds to the legend, unless the name is empty.
func (c *chart) name(class, sample, name string) {
	if name != "" {
		c.Legend = append(c.Legend, legendEntry{class, sample, brief(name)})
	}
}

// captioned returns the finished figure.
func (c *chart) captioned(format string, args ...any) []block {
	c.Caption = fmt.Sprintf(format, args...)
	return []block{{Figure: &c.figure}}
}

func colour(i int) string { return fmt.Sprint("c", i) }
