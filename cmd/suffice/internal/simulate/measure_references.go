package simulate

import (
	"slices"

	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/procedures"
)

// This file measures what a model's references promise.

// The rates of a model that has references.
const (
	rateDiffering = "good samples that differ"
	rateUnusual   = "good queries that count toward an alarm"
	rateShort     = "monitors short of their target"
)

const (
	// monitorDraws is how many new scans of each population a monitor is tried on. Any fewer would make many
	// monitors look short by chance.
	monitorDraws = 500
	// mostShort is the share of monitors that may be short: one in ten, and those that look so in that many draws.
	mostShort = 0.15
)

func (x Experiment) measureOneClass(t *trial, study procedures.Study, streams []stream) error {
	shares, err := ask(t.result.Model, x.queries(0, streams[0]), procedures.LabelConforms)
	t.note(rateDiffering, shares.wrong, study.Alpha, 0)
	return err
}

// measureMonitor tries a feed of each population alone. Held-out rows are too few to tell which monitors are short.
func (x Experiment) measureMonitor(t *trial, study procedures.Study, streams []stream) error {
	model := t.result.Model
	canDraw := streams[0].heldOut == nil && streams[0].unseen == nil

	var unusual, short float64
	for i, s := range streams {
		queries := x.queries(i, s)
		for canDraw && len(queries) < monitorDraws {
			queries = append(queries, slices.Clone(s.next()))
		}
		shares, err := ask(model, queries, "")
		if err != nil {
			return err
		}

		unusual += shares.unusual / float64(len(streams))
		short += indicator(monitor.MeanRun(shares.unusual) < model.Monitor.Target) / float64(len(streams))
		if len(streams) > 1 {
			t.note("unknown on "+study.Populations[i].Name, shares.unknown, 0, 0)
		}
	}

	t.note(rateUnusual, unusual, 0, 0)
	if canDraw {
		t.note(rateShort, short, mostShort, 0)
	}
	return nil
}
