package intake

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Scan is one vector that has passed Conform.
type Scan struct {
	Number int // by which the caller knows it
	ID     string
	Values []float64
}

// Observation is the mean of some scans.
type Observation struct {
	Number int    // in its population, from 1
	ID     string // of its first scan
	Scans  []int  // their numbers, which are valid until the population's next scan
	// Values are as they were measured, before any transform. They are nil if a scan was counted without its values.
	Values []float64
}

// population is the scans of one population on their way to becoming observations.
type population struct {
	average int
	begun   bool // it has had a usable scan, or needs none
	made    int  // how many observations

	// These are of the observation that is under way.
	partial Partial
	firstID string
	scans   []int
}

// Partial is an observation that lacks some of its scans.
type Partial struct {
	Scans int
	Sum   []float64 // nil if any was counted without its values
}

// Add takes a population's next scan. It returns the observation that the scan belongs to, and whether
// that is now complete. Until then the observation has no values.
func (in *Intake) Add(i int, scan Scan) (_ Observation, complete bool) {
	p := &in.populations[i]
	if p.partial.Scans == 0 {
		p.firstID = scan.ID
		p.scans = p.scans[:0]
	}
	p.scans = append(p.scans, scan.Number)

	observation := Observation{Number: p.made + 1, ID: p.firstID, Scans: p.scans}
	observation.Values, complete = p.accumulate(scan.Values)
	if complete {
		p.made++
	}
	return observation, complete
}

// AddNarrowed is Add for a run that needs only its candidates, whose scans may differ in length.
func (in *Intake) AddNarrowed(i int, scan Scan) (_ Observation, complete bool) {
	if in.TakesCandidates() {
		scan.Values = in.narrow(scan.Values)
	}
	return in.Add(i, scan)
}

// accumulate adds a scan's values, which may be nil, and returns the mean once it has the last.
func (p *population) accumulate(x []float64) (mean []float64, complete bool) {
	if p.average == 1 {
		return x, true
	}

	switch {
	case p.partial.Scans == 0 || x == nil:
		p.partial.Sum = slices.Clone(x)
	case p.partial.Sum != nil:
		floats.Add(p.partial.Sum, x)
	}
	p.partial.Scans++
	if p.partial.Scans < p.average {
		return nil, false
	}

	mean = p.partial.Sum
	p.partial = Partial{}
	for v := range mean {
		mean[v] /= float64(p.average)
	}
	return mean, true
}

// Stop says that a population needs no more. It frees the sum of any observation that is under way,
// but goes on counting that observation's scans.
func (in *Intake) Stop(i int) {
	in.populations[i].begun = true
	in.populations[i].partial.Sum = nil
}

// Partial returns the observation that is under way in a population. It must not be changed.
func (in *Intake) Partial(i int) Partial { return in.populations[i].partial }

// SetPartial takes up what Partial returned.
func (in *Intake) SetPartial(i int, partial Partial) { in.populations[i].partial = partial }

// Values returns how many numbers the intake may come to hold.
func (in *Intake) Values() (count int) {
	for _, p := range in.populations {
		if p.average > 1 {
			count += in.Measured().Count
		}
	}
	for size := range in.candidateSets {
		count += size
	}
	return count
}
