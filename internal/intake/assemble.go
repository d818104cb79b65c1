package intake

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Scan is one vector that has passed Conform.
type Scan struct {
	Number int // by which the caller knows it
	ID     string
	Group  string
	Values []float64
}

// Observation is the mean of some scans: of consecutive ones, or of the first few of a group.
type Observation struct {
	// Number counts from 1 in its population. A group has none until it is complete.
	Number int
	ID     string // of its first scan, or its group's name
	Scans  []int  // their numbers, which are valid until the population's next scan

	// Values are nil until it is complete, and if a scan was counted without its values.
	Values []float64
	// Singles are the values of its first scans, transformed, if it has several or a group and the settings keep any.
	Singles [][]float64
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
	singles [][]float64

	groups roster
}

// Partial is an observation that lacks some of its scans.
type Partial struct {
	Scans int
	Sum   []float64 // nil if any was counted without its values
}

// Take adds a population's next scan to its observation, and reports whether that is now complete. Its values
// are then transformed, with any response moved to the end, and cut down to any candidates.
//
// Consecutive scans are averaged before they are transformed, as an instrument would average them. A group's
// are transformed first, since they may be of different samples. They must have been enrolled, and not be spare.
func (in *Intake) Take(i int, scan Scan) (_ Observation, complete bool) {
	if in.IsGrouped() {
		scan.Values = in.prepare(scan.Values)
		return in.addToGroup(i, scan)
	}

	if in.TakesCandidates() {
		scan.Values = in.Narrow(scan.Values)
	}
	p := &in.populations[i]
	if p.average > 1 && len(p.singles) < in.settings.KeepScans {
		p.singles = append(p.singles, slices.Clone(in.prepare(scan.Values)))
	}

	made, complete := in.Average(i, scan)
	if complete {
		made.Values = in.prepare(made.Values)
		made.Singles = p.singles
		p.singles = nil
	}
	return made, complete
}

// Retake is Take for reading a run's scans back. It enrolls the scan itself, and passes over a spare one. The
// values are from Whole, or nil if only the numbers matter. They keep all the variables but the response.
func (in *Intake) Retake(i int, scan Scan) (_ Observation, complete bool) {
	if !in.IsGrouped() {
		made, complete := in.Average(i, scan)
		made.Values = in.predictors(made.Values)
		return made, complete
	}

	if scan.Group == "" || in.Enroll(i, scan.Group) > 0 {
		return Observation{}, false
	}
	scan.Values = in.predictors(scan.Values)
	return in.addToGroup(i, scan)
}

// Average adds a scan to the consecutive ones before it, and reports whether they are now enough. The
// observation's values are then as they were measured.
func (in *Intake) Average(i int, scan Scan) (_ Observation, complete bool) {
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

// Stop says that a population needs no more. It frees the sum of any consecutive scans that are under way, but
// goes on counting them. It returns the numbers of the scans that were taken for groups which are not full.
func (in *Intake) Stop(i int) (left []int) {
	p := &in.populations[i]
	p.begun = true
	p.partial.Sum = nil
	p.singles = nil
	return p.groups.abandon()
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
		count += (len(p.singles) + p.groups.vectors) * in.Kept().Count
	}
	for size := range in.candidateSets {
		count += size
	}
	return count
}
