package procedures

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/suffice-io/suffice/internal/limits"
)

// pairing makes one observation of each group that both populations have: its mean in the first, less its
// mean in the second.
//
// A step counts each population's own groups. When both have their count, it pairs what can be paired among
// those. So the pairs depend only on each population's own order, and a missing partner holds nothing up.
type pairing struct {
	waiting [2][]counted // for their partners, each population's in order
	count   int          // of the pairs so far
	fresh   [][]float64  // the differences that the procedure has yet to take
	kept    int          // how many of the others it keeps
}

func (p *pairing) add(i int, group string, x []float64) {
	p.waiting[i] = append(p.waiting[i], counted{id: group, values: slices.Clone(x)})
}

// match pairs the waiting groups, in the first population's order. narrow cuts a group that has waited since
// an earlier plan down to the present candidates.
func (p *pairing) match(narrow func([]float64) []float64) {
	partners := map[string][]float64{}
	for _, second := range p.waiting[1] {
		partners[second.id] = second.values
	}

	paired := map[string]bool{}
	for _, first := range p.waiting[0] {
		if partner := partners[first.id]; partner != nil {
			difference := narrow(first.values)
			floats.Sub(difference, narrow(partner))
			p.fresh = append(p.fresh, difference)
			paired[first.id] = true
		}
	}

	p.count += len(paired)
	for i := range p.waiting {
		p.waiting[i] = slices.DeleteFunc(p.waiting[i], func(group counted) bool { return paired[group.id] })
	}
}

// take returns the differences that have been made since it was last called.
func (p *pairing) take() [][]float64 {
	fresh := p.fresh
	p.fresh = nil
	return fresh
}

// vectors returns how many a population holds by the time that it has so many groups.
func (p *pairing) vectors(required int) int { return required - p.count + (p.kept+1)/2 }

// withEnoughPairs goes on to next once the pilot has its number of pairs, and until then asks for more groups.
func (e *evidence) withEnoughPairs(next func() step) func() step {
	var again func() step
	again = func() step {
		groups := e.moments[0].Count()
		lacking := e.study.Populations[0].Pilot - e.pairs.count
		isSpent := groups == e.study.MaxObservations
		switch {
		case isSpent && e.pairs.count < smallestPilot:
			const summary = "Only %d of the %d groups of each population have a partner in the other, so nothing can be " +
				"estimated. Either the populations name their groups differently, or the groups came in such different " +
				"orders that the budget was spent before their partners came. In that case send both in the same order, " +
				"or raise max_observations."
			return step{result: &Result{Outcome: Degenerate, Summary: fmt.Sprintf(summary, e.pairs.count, groups)}}
		case isSpent || lacking <= 0:
			return next()
		}

		// One more group of each can make two pairs. The least growth keeps the plans few if no names match.
		const leastGrowth = 20
		need := min(groups+max((lacking+1)/2, groups/leastGrowth), e.study.MaxObservations)
		return step{need: []int{need, need}, then: again, keep: e.keepAtMost(), announce: true, delta: e.deltas()}
	}
	return again
}

// warnOfUnpaired names the groups that have been counted, and have no partner among those of the other population.
func (e *evidence) warnOfUnpaired() {
	if e.pairs == nil {
		return
	}

	var alone []string
	for i, waiting := range e.pairs.waiting {
		for _, group := range waiting {
			alone = append(alone, quoted(group.id)+" of "+e.study.Populations[i].Name)
		}
	}
	e.warn(WarningUnpaired, alone, "These groups have had no partner in the other population, and are left out: %s. "+
		"Measure both halves of each pair at about the same time, under the same name.")
}

// inPairs returns a sentence for the summary of a paired study, or "". It adds the count to the findings too.
func (e *evidence) inPairs(findings map[string]any) string {
	if e.pairs == nil {
		return ""
	}
	findings["pairs"] = float64(e.pairs.count)
	return fmt.Sprintf(" That rests on the differences within %s pairs.", limits.Count(e.pairs.count))
}
