package procedures

import (
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/monitor"
)

// This file is the key monitor. It changes no plan, stop or label: it only adds to a finished model.

// mostReferenceRows bounds each reference of a classifier, and so the model's size and the time of a query.
const mostReferenceRows = 120

// referenceRoom returns how many observations of each class a monitored classifier keeps for its references,
// and how many rows of each. Both are 0 for any other study.
func (s *Study) referenceRoom() (observations, rows int) {
	p, _ := find(s.Procedure) // the study has been checked
	if s.Monitor == 0 || p.Kind != Classifier {
		return 0, 0
	}

	const fewest = fewestGroups + 1
	room := max(fewest, min(mostReferenceRows, keptInAll/len(s.Populations)))
	rows = max(1, min(s.GroupSize, room/fewest))
	return room / rows, rows
}

// spanning keeps some of a class's observations, spread over all that have come, since a reference should
// span the days and lots of its run.
type spanning struct {
	room, rows int // see referenceRoom
	kept       []keptObservation
	seen       int
	// Once the room is full, only every 2^halvings-th observation is taken, in the place of one that lies between.
	halvings int
}

type keptObservation struct {
	place int // in its population, from 0
	id    string
	rows  [][]float64
}

func (s *spanning) add(observation counted) {
	next := keptObservation{place: s.seen, id: observation.id}
	s.seen++
	if len(s.kept) == s.room && !s.makeRoomFor(next) {
		return
	}

	if observation.singles == nil {
		next.rows = [][]float64{slices.Clone(observation.values)}
	} else {
		next.rows = slices.Clone(observation.singles[:s.rows])
	}
	s.kept = append(s.kept, next)
}

// makeRoomFor reports false if the observation is to be passed over.
func (s *spanning) makeRoomFor(next keptObservation) bool {
	liesBetween := func(o keptObservation) bool { return o.place%(1<<s.halvings) != 0 }
	if !slices.ContainsFunc(s.kept, liesBetween) {
		s.halvings++
	}
	if liesBetween(next) {
		return false
	}

	oldest := slices.IndexFunc(s.kept, liesBetween)
	s.kept = slices.Delete(s.kept, oldest, oldest+1)
	return true
}

// addMonitor completes a result whose model is to be monitored.
func (e *evidence) addMonitor(result *Result) {
	model := result.Model
	if model.Kind != kindConformity {
		model.Format = formatWithReferences
		model.References = each(e, func(i int) Reference { return e.classReference(i, model.Columns) })
	}

	sizes := each(e, func(i int) int { return model.References[i].observations() })
	target := float64(e.study.Monitor)
	limit, afforded := monitor.Limit(target, sizes)
	model.Monitor = &Monitor{Target: min(target, math.Floor(afforded)), Limit: limit}

	between := limits.Count(int(model.Monitor.Target))
	result.Summary += fmt.Sprintf(" Its queries are monitored, for a mean of %s or more good %s between false alarms.",
		between, e.study.queriesInWords())
	if model.Kind != kindConformity {
		rates := each(e, func(i int) float64 { return model.References[i].Alpha })
		result.Findings["unknown_rate"] = e.byName(rates)
		result.Summary += fmt.Sprintf(" Good samples should be called unknown at rates of at most %s.", e.rates(rates))
	}

	if afforded < target {
		result.Findings["affordable_monitor"] = model.Monitor.Target
		e.warn(WarningSmallReference, []string{e.sizes(sizes)},
			"A reference of %s is too small for monitor: %d, so the feed is monitored for a mean of only %s good %s "+
				"between false alarms; measure more, or ask for less.", e.study.Monitor, between, e.study.queriesInWords())
	}
}

// queriesInWords returns what moves a monitor's count, for a sentence.
func (s *Study) queriesInWords() string {
	if s.Groups != "" {
		return "groups of queries"
	}
	return "queries"
}

// classReference returns that of class i, on a model's columns if it has any.
func (e *evidence) classReference(i int, columns []int) Reference {
	kept := e.spanning[i].kept
	places := renumber(columns, -1)
	rows := new(estimators.Sample)
	defer rows.Reset()
	for _, observation := range kept {
		for _, row := range observation.rows {
			if columns != nil {
				row = intake.Pick(row, places)
			}
			_ = rows.Add(row) // the intake has checked every value
		}
	}

	fit := fitReference(rows, e.spanning[i].rows)
	for _, odd := range fit.odd() {
		e.outliers[i].note(outlier{number: kept[odd].place + 1, id: kept[odd].id})
	}
	return fit.reference(e.study.Populations[i].Alpha)
}
