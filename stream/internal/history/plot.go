package history

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/numeric/gram"
	"github.com/suffice-io/suffice/internal/transform"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Plot is the first observations of each population, after averaging and any transform.
type Plot struct {
	Attempt int     `json:"attempt"`
	Points  []Point `json:"points"`
	// Omitted counts the observations that are past the most that are shown, or lack some variables.
	Omitted int `json:"omitted"`
	// Shares are the parts of the variance that lie along the two components.
	Shares [2]float64 `json:"shares"`
}

// Point is one observation.
type Point struct {
	Population string  `json:"population"`
	Number     int     `json:"number"` // in its population, from 1
	ID         string  `json:"id"`     // of its first scan
	X          float64 `json:"x"`
	Y          float64 `json:"y"`
	Outlier    bool    `json:"outlier"`
	Held       bool    `json:"held"` // it has come ahead of a plan
}

const (
	// mostPoints bounds the time, which is cubic in it, and mostValues the memory.
	mostPoints = 400
	mostValues = 16 << 20
)

// PlotOf reads a run's observations back, and plots them.
func PlotOf(ctx context.Context, reader Reader, run view.Run) (*Plot, error) {
	progress := run.Status.Progress
	c := &collector{
		reader: reader, run: run, plot: &Plot{Attempt: run.Attempt, Points: []Point{}},
		each:        max(1, min(mostPoints, mostValues/max(1, progress.Dimension))/len(progress.Populations)),
		populations: make([]population, len(progress.Populations)),
	}
	checkpoint := reader.View.Checkpoint(run.Shard)
	c.settings = checkpoint.SettingsOf(run.Attempt)
	if err := reader.Admitted(ctx, run, c.add); err != nil {
		return nil, err
	}
	products := gram.Of(c.vectors)
	var scores [][2]float64
	scores, c.plot.Shares = gram.FirstTwo(products)
	for j, score := range scores {
		c.plot.Points[j].X = score[0]
		c.plot.Points[j].Y = score[1]
	}
	for _, p := range c.populations {
		c.markOutliers(products, p.rows)
	}
	return c.plot, nil
}

type collector struct {
	reader      Reader
	run         view.Run
	settings    journal.Settings
	each        int // how many of a population are shown
	names       []string
	populations []population
	vectors     [][]float64
	plot        *Plot
}

type population struct {
	scans int
	id    string    // of the first scan of the observation that is under way
	sum   []float64 // of its scans, or nil if it is not to be shown
	rows  []int     // of its points
}

func (c *collector) add(o journal.Observation) error {
	p := &c.populations[o.Population]
	average := c.settings.Average(o.Population)
	number := p.scans/average + 1
	tally := c.run.Status.Progress.Populations[o.Population]
	if tally.Stopped && number > tally.Collected {
		return nil
	}
	values := c.inOrder(o)
	switch {
	case number > c.each || values == nil:
		p.sum = nil
	case p.scans%average == 0:
		p.id = string(o.ID)
		p.sum = slices.Clone(values)
	case p.sum != nil:
		floats.Add(p.sum, values)
	}
	p.scans++
	if p.scans%average != 0 {
		return nil
	}
	if p.sum == nil {
		c.plot.Omitted++
		return nil
	}
	floats.Scale(1/float64(average), p.sum)
	x := withoutResponse(c, p.sum)
	p.sum = nil
	isFlat := gram.IsFlat(x)
	pipeline, err := transform.New(c.settings.Transform(), len(x), withoutResponse(c, slices.Clone(c.names)))
	if err != nil {
		return err
	}
	x = pipeline.Apply(x)
	p.rows = append(p.rows, len(c.vectors))
	c.vectors = append(c.vectors, x)
	c.plot.Points = append(c.plot.Points, Point{Population: tally.Name, Number: number, ID: p.id, Outlier: isFlat, Held: number > tally.Collected})
	return nil
}

// inOrder returns an observation's values in the order of the run's variables, or nil if it lacks some.
func (c *collector) inOrder(o journal.Observation) []float64 {
	if len(o.Values) != c.run.Status.Progress.Dimension && !c.settings.Interpolates() {
		return nil
	}
	if c.names == nil {
		c.names = c.reader.Variables(c.run)
	}
	if c.names == nil {
		c.names = o.Names
	}
	return ByName(o, c.names, c.settings)
}

// withoutResponse drops the variable that a correlation test explains, which has units of its own.
func withoutResponse[T any](c *collector, x []T) []T {
	response := c.reader.Topics.Study.Response
	place := response.Number - 1
	if response.Name != "" {
		place = slices.Index(c.names, response.Name)
	}
	if place < 0 || place >= len(x) {
		return x
	}
	return slices.Delete(x, place, place+1)
}

func (c *collector) markOutliers(products [][]float64, rows []int) {
	own := make([][]float64, len(rows))
	for j, row := range rows {
		for _, column := range rows {
			own[j] = append(own[j], products[row][column])
		}
	}
	outliers, _ := gram.Outliers(own)
	for _, outlier := range outliers {
		c.plot.Points[rows[outlier.Row]].Outlier = true
	}
}
