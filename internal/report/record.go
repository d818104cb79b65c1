package report

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file is the record of what a run took, and of what it asked for.

func (s *subject) observations() []block {
	blocks := []block{{Table: s.counts()}}
	for _, tally := range s.Progress.Populations {
		if f := tally.Forecast; f.Total > 0 && !tally.Stopped {
			blocks = append(blocks, text("That is only what its next look asked for. The forecast for %s is about %d in all (%d to %d).",
				tally.Name, f.Total, f.Low, f.High))
		}
	}
	if s.Served != nil {
		for _, rejected := range s.Served.Rejected {
			blocks = append(blocks, text("Rejected, and not counted: %s of %s. The latest: %s",
				counted(rejected.Count, "record"), rejected.Population, rejected.Latest))
		}
	}
	if s.reading == nil {
		return append(blocks, text("The run's records are no longer in their topics. So this report cannot list them, "+
			"give their checksum or draw them. All else is from the journal."))
	}

	var checksums, lists []fact
	for i, tally := range s.Progress.Populations {
		if p := s.reading.populations[i]; p.scans > 0 {
			checksums = append(checksums, fact{tally.Name, hex.EncodeToString(p.checksum.Sum(nil))})
			lists = append(lists, fact{tally.Name, listOf(p.ids, tally.Collected)})
		}
	}
	if checksums == nil {
		return blocks
	}

	listed := "These are their ids, in order."
	switch {
	case s.isGrouped():
		listed = "These are the groups, in order."
	case slices.ContainsFunc(s.Study.Populations, func(p procedures.Population) bool { return p.Average > 1 }):
		listed = "These are the ids of each one's first scan, in order."
	}
	return append(blocks,
		block{Text: listed}, block{Facts: lists},
		text("A population's checksum is the SHA-256 of the header and of its own lines, as suffice export writes them."),
		block{Facts: checksums})
}

// listOf names an observation that has no id by its number.
func listOf(ids []string, total int) string {
	if slices.Max(ids) == "" {
		return "They have no ids."
	}

	var names []string
	for i, id := range ids {
		names = append(names, cmp.Or(id, fmt.Sprint("#", i+1)))
	}
	return firstOf(names, len(names), total)
}

var stopReasons = map[procedures.StopReason]string{
	procedures.StopEnough: "it had enough",
	procedures.StopBudget: "its budget was spent",
}

func (s *subject) counts() *table {
	t := &table{Head: []string{"population", "stopped because", "observations used", "scans", "asked for"}, Texts: 2}
	if s.isGrouped() {
		t.Head[2] = "groups used"
	}

	for i, tally := range s.Progress.Populations {
		why := cmp.Or(stopReasons[tally.StopReason], whyNoAnswer[procedures.Outcome(tally.StopReason)], "not recorded")
		if !tally.Stopped {
			why = whyNoAnswer[ranOut]
		}

		row := []string{tally.Name, why, limits.Count(tally.Collected), "", ""}
		if s.reading != nil && s.reading.populations[i].scans != tally.Collected {
			row[3] = limits.Count(s.reading.populations[i].scans)
		}
		if tally.Required > tally.Collected {
			row[4] = limits.Count(tally.Required)
		}
		t.Rows = append(t.Rows, row)
	}
	return t.withoutEmptyColumns()
}

func (s *subject) plans() []block {
	if len(s.Plans) == 0 {
		return nil
	}

	t := &table{Head: []string{"plan", "asked in all for", "candidates left", "time"}, Texts: 2}
	for k, event := range s.Plans {
		var sizes []string
		for _, demand := range event.Plan.Populations {
			sizes = append(sizes, limits.Count(demand.Required)+" of "+demand.Name)
		}

		row := []string{fmt.Sprint(k + 1), firstOf(sizes, mostDrawn, len(sizes)), "", ""}
		if event.Plan.Candidates != nil {
			row[2] = limits.Count(len(event.Plan.Candidates))
		}
		if !event.Time.IsZero() {
			row[3] = moment(event.Time)
		}
		t.Rows = append(t.Rows, row)
	}
	return []block{{Table: t.withoutEmptyColumns()}}
}
