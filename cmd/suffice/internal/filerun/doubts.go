package filerun

import (
	"fmt"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// Doubts counts the answers that are unsure, or whose queries are far from every class.
type Doubts struct {
	answers, unsure, far int
	firstFar             []string
}

// Add counts one answer.
func (d *Doubts) Add(prediction *procedures.Prediction) {
	const named = 10
	d.answers++
	if prediction.Possible != nil {
		d.unsure++
	}
	if !prediction.Far {
		return
	}

	d.far++
	if d.far <= named {
		d.firstFar = append(d.firstFar, fmt.Sprintf("%.60q", prediction.Observation))
	} else if d.far == named+1 {
		d.firstFar = append(d.firstFar, "and more")
	}
}

// Notes returns a sentence for each sort of doubt that there was.
func (d *Doubts) Notes() (notes []string) {
	if d.unsure > 0 {
		notes = append(notes, fmt.Sprintf("unsure of %d of %d queries, which have no label", d.unsure, d.answers))
	}
	if d.far > 0 {
		notes = append(notes, fmt.Sprintf("far from every class, so that the answer cannot be trusted: %d of %d queries (%s)",
			d.far, d.answers, strings.Join(d.firstFar, ", ")))
	}
	return notes
}
