//go:build unix

package e2e

import (
	"fmt"
	"slices"
)

// drawGroups gives groups to every other case, and to the other half of the forms in each round of them.
func drawGroups(c *crossCase, d dice) {
	round, place := c.seed/uint64(len(forms)), c.seed%uint64(len(forms))
	if (round+place)%2 == 0 || c.settings.form.judgesLots() { // only a lot's reference has groups
		return
	}

	c.settings.groups = "nested"
	if c.settings.form.takesPairs() && d.chance(0.7) {
		c.settings.groups = "paired"
	}
	c.settings.groupSize = d.between(1, 3)
	c.scansOfGroup = c.settings.groupSize + oneOf(d, 0, 0, 1)
	c.settings.averages = slices.Repeat([]int{1}, len(c.settings.populations)) // average does not go with groups
}

// measureGroups returns the scans of the population of that number. Some groups get more scans than they need,
// and some too few or none, which in a paired study leaves a group of the other population with no partner.
func (c *crossCase) measureGroups(d dice, run string, population int) (scans []timed) {
	const enough = largestBudget + 2*spareSamples // groups have withdrawals of their own
	name := c.settings.populations[population]

	// A sample's next scan comes at once, or after the rest of a small tray, or after all the others.
	tray := oneOf(d, 0.0, 7, enough)
	// A scan may come so many samples late.
	disorder := oneOf(d, 0.0, 3, 30)

	for n, full := 0, 0; full < enough; n++ {
		count := c.scansOfGroup + oneOf(d, 0, 0, 0, 1, 2)
		if n > 0 && d.chance(0.12) {
			count = d.IntN(c.scansOfGroup)
		} else {
			full++
		}

		group := fmt.Sprint(name, " batch ", n+1)
		if c.settings.groups == "paired" {
			group = fmt.Sprint("subject ", n+1)
		}

		sample := drawSample(d, population)
		for k := range count {
			s := scan{run: run, population: name, id: scanID(n, k), group: group, values: c.measure(d, sample)}
			scans = append(scans, timed{s, float64(n) + tray*float64(k) + disorder*d.Float64()})
		}
	}
	return scans
}

// drawWithdrawnGroups has some of the revisions that withdraw a scan withdraw its whole group instead.
func drawWithdrawnGroups(c *crossCase, d dice) {
	for i := range c.actions {
		a := &c.actions[i]
		if c.settings.groups == "" || a.without == nil || d.chance(0.5) {
			continue
		}

		s := a.without[0]
		a.without = a.without[1:]
		a.withoutGroups = []string{oneOf(d, s.group, s.population+":"+s.group)}
	}
}
