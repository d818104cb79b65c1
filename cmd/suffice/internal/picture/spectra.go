package picture

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg/draw"

	"github.com/suffice-io/suffice/internal/axis"
	"github.com/suffice-io/suffice/internal/datafile"
)

// Spectra draws a line for each row, in its population's colour, over the variables' positions or else their numbers.
func Spectra(path string, names []string, rows []datafile.Row) error {
	const inLegend = 12
	p := plot.New()
	p.Title.Text = "Observations as they were read"
	p.X.Label.Text = "position on the axis"
	p.Legend.Top = true
	positions := axis.Positions(names)
	if positions == nil {
		p.X.Label.Text = "number of the variable"
	}

	colours := map[string]int{}
	for _, row := range rows {
		colour, known := colours[row.Population]
		if !known {
			colour = len(colours)
			colours[row.Population] = colour
		}

		style := draw.LineStyle{Color: plotutil.Color(colour), Width: 0.6}
		line := &plotter.Line{XYs: points(positions, row.Values), LineStyle: style}
		p.Add(line)
		if !known && row.Population != "" && colour < inLegend {
			p.Legend.Add(strconv.Quote(row.Population), line)
		}
	}
	return Save(path, p)
}

// points returns the points of a vector's line, without values that are missing or too large to draw.
// A long vector is cut into stretches, and only the lowest and the highest value of each are kept.
func points(positions, values []float64) (drawn plotter.XYs) {
	const stretches, largest = 2000, 1e100
	length := 1 + len(values)/stretches
	for start := 0; start < len(values); start += length {
		var stretch plotter.XYs
		for v := start; v < min(start+length, len(values)); v++ {
			point := plotter.XY{X: float64(v + 1), Y: values[v]}
			if positions != nil {
				point.X = positions[v]
			}
			if math.Abs(point.X) <= largest && math.Abs(point.Y) <= largest {
				stretch = append(stretch, point)
			}
		}

		if len(stretch) > 2 {
			byHeight := func(a, b plotter.XY) int { return cmp.Compare(a.Y, b.Y) }
			stretch = plotter.XYs{slices.MinFunc(stretch, byHeight), slices.MaxFunc(stretch, byHeight)}
		}
		drawn = append(drawn, stretch...)
	}
	return drawn
}
