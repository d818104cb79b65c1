package simulate

import (
	"cmp"
	"image/color"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/suffice-io/suffice/cmd/suffice/internal/picture"
)

var (
	blue   = color.NRGBA{0x1f, 0x66, 0xb3, 0xb0}
	orange = color.NRGBA{0xd9, 0x5f, 0x02, 0xb0}
	shades = []color.Color{blue, orange, color.NRGBA{0x1b, 0x9e, 0x77, 0xb0}, color.NRGBA{0x75, 0x70, 0xb3, 0xb0}}
)

// dots adds points to a plot, and to its legend unless there are none.
func dots(p *plot.Plot, name string, points plotter.XYs, shade color.Color, shape draw.GlyphDrawer) {
	if len(points) > 0 {
		scatter := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: shade, Radius: 3.5, Shape: shape}}
		p.Add(scatter)
		p.Legend.Add(name, scatter)
	}
}

// Draw writes a picture of the sample sizes of the first report, and of every rate beside its promise.
func Draw(path string, reports []Report) error {
	return picture.Save(path, plotSizes(reports[0]), plotRates(reports))
}

// plotSizes draws a histogram of each population's sample sizes.
func plotSizes(report Report) *plot.Plot {
	sizes := plot.New()
	sizes.Title.Text = "What it costs"
	sizes.X.Label.Text = cmp.Or(report.Unit, "observations") + " needed"
	sizes.Y.Label.Text = "runs"
	sizes.Legend.Top = true

	for i, size := range report.Sizes {
		width := 1 + int(size.All[len(size.All)-1]-size.All[0])/40
		histogram := &plotter.Histogram{Width: float64(width), FillColor: shades[i%len(shades)]}
		for _, n := range size.All {
			low := float64(int(n)/width*width) - 0.5
			if last := len(histogram.Bins) - 1; last < 0 || histogram.Bins[last].Min != low {
				histogram.Bins = append(histogram.Bins, plotter.HistogramBin{Min: low, Max: low + float64(width)})
			}
			histogram.Bins[len(histogram.Bins)-1].Weight++
		}
		sizes.Add(histogram)
		sizes.Legend.Add(size.Population, histogram)
	}
	return sizes
}

// plotRates draws each rate beside its promise, one to a line. Means above 1 are counts, and are left out.
func plotRates(reports []Report) *plot.Plot {
	rates := plot.New()
	var names []string
	var delivered, promised plotter.XYs
	for _, report := range reports {
		experiment := report.Name[strings.LastIndex(report.Name, ",")+1:]
		for _, rate := range report.Rates {
			if !(rate.Mean <= 1) {
				continue
			}

			y := float64(len(names))
			names = append(names, rate.Name+"\n"+experiment)
			delivered = append(delivered, plotter.XY{X: rate.Mean, Y: y})
			errorBar := plotter.XYs{{X: rate.Mean - 2*rate.SE, Y: y}, {X: rate.Mean + 2*rate.SE, Y: y}}
			rates.Add(&plotter.Line{XYs: errorBar, LineStyle: plotter.DefaultLineStyle})
			if rate.Promise() != "" {
				promised = append(promised, plotter.XY{X: rate.AtMost + rate.AtLeast, Y: y}) // one of the two is 0
			}
		}
	}
	dots(rates, "delivered, ± 2 standard errors", delivered, blue, draw.CircleGlyph{})
	dots(rates, "promised", promised, orange, draw.CrossGlyph{})

	rates.Title.Text = "What it delivers"
	rates.Legend.Top = true
	rates.NominalY(append(names, "")...)
	rates.X.Min = 0
	rates.Y.Min = -0.5
	rates.Y.Max = float64(len(names)) + 0.3
	return rates
}

// DrawSurvey writes a picture of each error rate of a survey, as a multiple of the one that was promised.
func DrawSurvey(path string, cells []Cell) error {
	p := plot.New()
	p.Title.Text = "Delivered against promised: one dot for each data set and way of drawing from it"
	p.X.Label.Text = "error rate delivered / error rate promised"

	var names []string
	points := map[string]plotter.XYs{}
	for _, c := range ofTable(cells, "") {
		for _, rate := range c.promised() {
			name := c.Study.Procedure + ": " + rate.Name
			if strings.HasPrefix(rate.Name, "error") {
				name = "classifiers: error"
			}
			if !slices.Contains(names, name) {
				names = append(names, name)
			}

			ratio := (1 - rate.Mean) / (1 - rate.AtLeast)
			if rate.AtMost > 0 {
				ratio = rate.Mean / rate.AtMost
			}
			if c.Reports[0].Outcomes["complete"] >= 0.1 {
				y := float64(slices.Index(names, name)) + 0.15 - 0.3*indicator(c.Study.Method == "calibrated")
				points[c.Study.Method] = append(points[c.Study.Method], plotter.XY{X: ratio, Y: y})
			}
		}
	}

	asPromised := plotter.XYs{{X: 1, Y: -0.5}, {X: 1, Y: float64(len(names)) - 0.5}}
	p.Add(&plotter.Line{XYs: asPromised, LineStyle: plotter.DefaultLineStyle})
	dots(p, "published", points["published"], orange, draw.CircleGlyph{})
	dots(p, "calibrated", points["calibrated"], blue, draw.CircleGlyph{})
	p.NominalY(append(names, "")...)
	return picture.Save(path, p)
}
