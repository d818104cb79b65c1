package simulate

import (
	"bytes"
	"fmt"
	"image/color"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	// The formats register themselves.
	_ "gonum.org/v1/plot/vg/vgimg"
	_ "gonum.org/v1/plot/vg/vgsvg"
)

var (
	blue   = color.NRGBA{0x1f, 0x66, 0xb3, 0xb0}
	orange = color.NRGBA{0xd9, 0x5f, 0x02, 0xb0}
	shades = []color.Color{blue, orange, color.NRGBA{0x1b, 0x9e, 0x77, 0xb0}, color.NRGBA{0x75, 0x70, 0xb3, 0xb0}}
)

// CheckPicture refuses a file name that is not that of an SVG or a PNG.
func CheckPicture(path string) error {
	if !slices.Contains([]string{".svg", ".png"}, strings.ToLower(filepath.Ext(path))) {
		return fmt.Errorf("the picture %q must end in .svg or .png", path)
	}
	return nil
}

func save(path string, plots ...*plot.Plot) error {
	canvas, err := draw.NewFormattedCanvas(11*vg.Inch, 4.5*vg.Inch, strings.ToLower(filepath.Ext(path))[1:])
	if err != nil {
		return err
	}
	tiles := draw.Tiles{Rows: 1, Cols: len(plots), PadX: 20, PadTop: 8, PadBottom: 8, PadLeft: 8, PadRight: 16}
	for i, p := range plots {
		p.Draw(tiles.At(draw.New(canvas), i, 0))
	}
	var picture bytes.Buffer
	if _, err := canvas.WriteTo(&picture); err != nil {
		return err
	}
	return os.WriteFile(path, picture.Bytes(), 0o644)
}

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
	sizes, rates := plot.New(), plot.New()
	sizes.Title.Text, sizes.X.Label.Text, sizes.Y.Label.Text, sizes.Legend.Top = "What it costs", "observations needed", "runs", true
	for i, size := range reports[0].Sizes {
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
	var names []string
	var delivered, promised plotter.XYs
	for _, report := range reports {
		for _, rate := range report.Rates {
			if y := float64(len(names)); rate.Mean <= 1 {
				names = append(names, rate.Name+"\n"+report.Name[strings.LastIndex(report.Name, ",")+1:])
				delivered = append(delivered, plotter.XY{X: rate.Mean, Y: y})
				rates.Add(&plotter.Line{XYs: plotter.XYs{{X: rate.Mean - 2*rate.SE, Y: y}, {X: rate.Mean + 2*rate.SE, Y: y}}, LineStyle: plotter.DefaultLineStyle})
				if rate.Promise() != "" {
					promised = append(promised, plotter.XY{X: rate.AtMost + rate.AtLeast, Y: y})
				}
			}
		}
	}
	dots(rates, "delivered, ± 2 standard errors", delivered, blue, draw.CircleGlyph{})
	dots(rates, "promised", promised, orange, draw.CrossGlyph{})
	rates.Title.Text, rates.Legend.Top = "What it delivers", true
	rates.NominalY(append(names, "")...)
	rates.X.Min, rates.Y.Min, rates.Y.Max = 0, -0.5, float64(len(names))+0.3
	return save(path, sizes, rates)
}

// DrawSurvey writes a picture of every error rate of a survey over the one that was promised.
func DrawSurvey(path string, cells []Cell) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text = "Delivered against promised: one dot for each data set and way of drawing from it", "error rate delivered / error rate promised"
	var names []string
	points := map[string]plotter.XYs{}
	for _, c := range cells {
		for _, rate := range c.promised() {
			name, ratio := c.Study.Procedure+": "+rate.Name, (1-rate.Mean)/(1-rate.AtLeast)
			if rate.AtMost > 0 {
				ratio = rate.Mean / rate.AtMost
			}
			if strings.HasPrefix(rate.Name, "error") {
				name = "classifiers: error"
			}
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
			if c.Reports[0].Outcomes["complete"] >= 0.1 {
				y := float64(slices.Index(names, name)) + 0.15 - 0.3*indicator(c.Study.Method == "calibrated")
				points[c.Study.Method] = append(points[c.Study.Method], plotter.XY{X: ratio, Y: y})
			}
		}
	}
	p.Add(&plotter.Line{XYs: plotter.XYs{{X: 1, Y: -0.5}, {X: 1, Y: float64(len(names)) - 0.5}}, LineStyle: plotter.DefaultLineStyle})
	dots(p, "published", points["published"], orange, draw.CircleGlyph{})
	dots(p, "calibrated", points["calibrated"], blue, draw.CircleGlyph{})
	p.NominalY(append(names, "")...)
	return save(path, p)
}
