package procedures

import (
	"fmt"
	"math"
	"slices"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/intake"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/internal/numeric/novelty"
)

// This file is the key monitor. It changes no plan, stop or label: it only adds to a finished model.

// mostReferenceRows bounds each reference of a classifier, and so the model's size and the time of a query.
const mostReferenceRows = 120

// keepsReferences reports whether the study is of a monitored classifier.
func (s *Study) keepsReferences() bool { return s.Monitor != 0 && s.Procedure != Conformity }

// spanningOf returns the empty room for the reference of class i. A query is a single scan, so the reference
// is made of those, though an observation may be the mean of several.
func (s *Study) spanningOf(i int) spanning {
	const fewest = fewestGroups + 1
	room := max(fewest, min(mostReferenceRows, keptInAll/len(s.Populations)))
	rows := min(max(s.GroupSize, s.Populations[i].Average), room/fewest)
	return spanning{room: room / rows, rows: rows}
}

// spanning keeps some of a class's observations, spread over all that have come, since a reference should
// span the days and lots of its run.
type spanning struct {
	room, rows int // how many observations it keeps, and how many scans of each
	kept       []keptObservation
	seen       int
	// Once the room is full, only every 2^halvings-th observation is taken, in the place of one that lies between.
	halvings int
}

type keptObservation struct {
	place  int // in its population, from 0
	id     string
	values []float64
	rows   [][]float64 // those values, or some of the scans that they are the mean of
}

func (s *spanning) add(observation counted) {
	next := keptObservation{place: s.seen, id: observation.id}
	s.seen++
	if len(s.kept) == s.room && !s.makeRoomFor(next) {
		return
	}

	next.values = slices.Clone(observation.values)
	next.rows = [][]float64{next.values}
	if observation.singles != nil {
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

// vectors returns how many it holds once so many observations have come.
func (s *spanning) vectors(observations int, hasSingles bool) int {
	if hasSingles {
		return min(observations, s.room) * (1 + s.rows)
	}
	return min(observations, s.room)
}

// sample returns the kept rows, cut down to some places unless those are nil.
func (s *spanning) sample(places []int) *estimators.Sample {
	sample := new(estimators.Sample)
	for _, observation := range s.kept {
		for _, row := range observation.rows {
			if places != nil {
				row = intake.Pick(row, places)
			}
			_ = sample.Add(row) // the intake has checked every value
		}
	}
	return sample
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
	class := &e.spanning[i]
	var places []int
	if columns != nil {
		places = renumber(columns, -1)
	}
	rows := class.sample(places)
	defer rows.Reset()

	fit := fitReference(rows, class.rows)
	for _, odd := range fit.odd() {
		e.outliers[i].note(outlier{number: class.kept[odd].place + 1, id: class.kept[odd].id})
	}
	if columns != nil {
		e.allowForScreen(i, places, fit.leftOut)
	}
	return fit.reference(e.study.Populations[i].Alpha)
}

// allowForScreen scores each kept observation of class i on the variables that would have passed the screen
// without it. A screen favours those on which its own observations happen to agree, and a query will not.
func (e *evidence) allowForScreen(i int, selected []int, leftOut []float64) {
	class := &e.spanning[i]
	for k, observation := range class.kept {
		places := screenWithout(e, i, observation.values)
		if len(places) == 0 || slices.Equal(places, selected) {
			continue
		}

		rows := class.sample(places)
		if scores, varies := novelty.LeftOutGroup(rows.Gram(), k*class.rows, class.rows); varies {
			copy(leftOut[k*class.rows:], scores)
		}
		rows.Reset()
	}
}
