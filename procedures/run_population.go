package procedures

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// populationState is where one population of a run stands. Its exported fields are those of a snapshot.
type populationState struct {
	Demand
	Used    int      `json:"used"`
	Stopped bool     `json:"stopped"`
	Scans   int      `json:"scans,omitempty"` // toward the next observation
	Tail    idWindow `json:"tail,omitempty"`  // ids that came after the stop
	Auditor *auditor `json:"watch,omitempty"`

	seen    map[digest]bool // ids that were admitted
	held    []scan          // that came ahead of a plan
	putOff  []scan          // observations of a small pilot that are counted, and not yet taken in
	sum     []float64       // of the scans toward the next observation
	firstID string          // of those scans
}

// scan is one usable vector, with the run's variables in the run's order.
type scan struct {
	id     string
	values []float64
}

func (p *populationState) hasSeen(id digest) bool {
	return p.seen[id] || slices.Contains(p.Tail, id)
}

// hasBegun reports whether the population has had a usable record, or needs none.
func (p *populationState) hasBegun() bool {
	return p.Used > 0 || p.Scans > 0 || len(p.held) > 0 || p.Stopped
}

// release takes the oldest held scan off the queue.
func (p *populationState) release() scan {
	oldest := p.held[0]
	p.held[0] = scan{}
	p.held = p.held[1:]
	return oldest
}

// average returns the mean of every n scans once the last has come, and nil before. It returns
// nil too if the first of them were counted but not summed.
func (p *populationState) average(x []float64, n int) []float64 {
	if n == 1 {
		return x
	}
	if p.Scans == 0 {
		p.sum = slices.Clone(x)
	} else if p.sum != nil {
		floats.Add(p.sum, x)
	}
	p.Scans = (p.Scans + 1) % n
	if p.Scans > 0 {
		return nil
	}
	mean := p.sum
	p.sum = nil
	for v := range mean {
		mean[v] /= float64(n)
	}
	return mean
}
