package filerun

import (
	"fmt"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// Doubts counts the answers that are unsure, far, unknown or given during an alarm, and the queries that differ.
type Doubts struct {
	answers, unsure, alarmed int
	far, unknown, differing  someQueries
}

// someQueries counts queries, and names the first.
type someQueries struct {
	count int
	first []string
}

func (s *someQueries) add(id string) {
	const named = 10
	s.count++
	if s.count <= named {
		s.first = append(s.first, fmt.Sprintf("%.60q", id))
	} else if s.count == named+1 {
		s.first = append(s.first, "and more")
	}
}

// Add counts one answer.
func (d *Doubts) Add(prediction *procedures.Prediction) {
	d.answers++
	if prediction.Possible != nil {
		d.unsure++
	}
	if prediction.Alarm {
		d.alarmed++
	}
	if prediction.Far {
		d.far.add(prediction.Observation)
	}
	if prediction.Unknown {
		d.unknown.add(prediction.Observation)
	} else if prediction.IsUnlike() {
		d.differing.add(prediction.Observation)
	}
}

// Notes returns a sentence for each sort of doubt that there was.
func (d *Doubts) Notes() (notes []string) {
	name := func(what string, queries someQueries) {
		if queries.count > 0 {
			first := strings.Join(queries.first, ", ")
			notes = append(notes, fmt.Sprintf("%s: %d of %d queries (%s)", what, queries.count, d.answers, first))
		}
	}

	if d.unsure > 0 {
		notes = append(notes, fmt.Sprintf("unsure of %d of %d queries, which have no label", d.unsure, d.answers))
	}
	name("far from every class, so that the answer cannot be trusted", d.far)
	name("unknown, being like none of the classes", d.unknown)
	name("unlike the good material", d.differing)
	if d.alarmed > 0 {
		notes = append(notes, fmt.Sprintf("the ALARM was on for %d of %d queries", d.alarmed, d.answers))
	}
	return notes
}
