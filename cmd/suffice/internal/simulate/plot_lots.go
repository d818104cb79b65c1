package simulate

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/suffice-io/suffice/cmd/suffice/internal/picture"
	"github.com/suffice-io/suffice/procedures"
)

// DrawLots writes a picture of each verdict's chance, and of the scans to expect, against a lot's distance.
func DrawLots(path string, reports []LotReport) error {
	against := func(title, label string) *plot.Plot {
		p := plot.New()
		p.Title.Text = title
		p.X.Label.Text = "squared distance / delta"
		p.Y.Label.Text = label
		p.X.Min = 0
		p.Y.Min = 0
		p.Legend.Top = true
		return p
	}
	curve := func(p *plot.Plot, name string, shade color.Color, of func(LotReport) float64) {
		var points plotter.XYs
		for _, report := range reports {
			points = append(points, plotter.XY{X: report.Distance / report.Delta, Y: of(report)})
		}
		p.Add(&plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: shade, Width: 1}})
		dots(p, name, points, shade, draw.CircleGlyph{})
	}

	verdicts := against("What becomes of a lot", "chance")
	verdicts.Y.Max = 1.25 // room for the legend
	for i, verdict := range []string{procedures.VerdictConforms, procedures.VerdictDiffers, procedures.VerdictUndecided} {
		curve(verdicts, verdict, shades[i], func(r LotReport) float64 { return r.Rate(verdict).Mean })
	}

	scans := against("What it costs", "scans")
	curve(scans, "mean", blue, func(r LotReport) float64 { return r.Total.Mean })
	curve(scans, "95% take at most", orange, func(r LotReport) float64 { return r.Total.P95 })
	return picture.Save(path, verdicts, scans)
}
