package history

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/numeric/gram"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// Plot is the first observations of each population, after averaging and any transform.
type Plot struct {
	Attempt int     `json:"attempt"`
	Unit    string  `json:"unit,omitempty"` // "groups" if each point is one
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
	ID         string  `json:"id"`     // of its first scan, or the name of its group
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
	in, err := reader.Intake(ctx, run)
	if err != nil {
		return nil, err
	}
	spool := reader.NewSpool()
	defer spool.Close()
	admitted, err := reader.Admitted(ctx, run, spool)
	if err != nil {
		return nil, err
	}

	progress := run.Status.Progress
	shown := min(mostPoints, mostValues/max(1, progress.Dimension))
	p := &plotter{
		tallies: progress.Populations, intake: in, each: max(1, shown/len(progress.Populations)),
		rows: make([][]int, len(progress.Populations)), plot: &Plot{Attempt: run.Attempt, Unit: progress.Unit, Points: []Point{}},
	}
	if err := admitted(p.add); err != nil {
		return nil, err
	}

	p.place()
	return p.plot, nil
}

type plotter struct {
	tallies []procedures.Tally
	intake  *intake.Intake
	each    int // how many of a population are shown

	vectors [][]float64 // of the points
	rows    [][]int     // each population's places among those
	plot    *Plot
}

func (p *plotter) add(o journal.Observation) error {
	values, err := p.intake.Whole(o.Population, o.Values, o.Names)
	if err != nil {
		return nil // a revision has kept it, though the run had no use for it
	}
	made, complete := p.intake.Retake(o.Population, intake.Scan{ID: string(o.ID), Group: string(o.Group), Values: values})

	tally := p.tallies[o.Population]
	isCounted := made.Number <= tally.Collected
	switch {
	case !complete, tally.Stopped && !isCounted:
		return nil
	case made.Number > p.each, floats.HasNaN(made.Values):
		p.plot.Omitted++
		return nil
	}

	p.rows[o.Population] = append(p.rows[o.Population], len(p.vectors))
	p.vectors = append(p.vectors, made.Values)
	p.plot.Points = append(p.plot.Points, Point{
		Population: tally.Name, Number: made.Number, ID: made.ID, Outlier: gram.IsFlat(made.Values), Held: !isCounted,
	})
	return nil
}

// place gives the points their coordinates, and marks the outliers of each population.
func (p *plotter) place() {
	products := gram.Of(p.vectors)
	scores, shares := gram.FirstTwo(products)
	p.plot.Shares = shares
	for j, score := range scores {
		p.plot.Points[j].X = score[0]
		p.plot.Points[j].Y = score[1]
	}

	for _, rows := range p.rows {
		own := make([][]float64, len(rows))
		for j, row := range rows {
			own[j] = intake.Pick(products[row], rows)
		}
		outliers, _ := gram.Outliers(own)
		for _, outlier := range outliers {
			p.plot.Points[rows[outlier.Row]].Outlier = true
		}
	}
}
