package filerun

import (
	"fmt"

	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/procedures"
)

// watch monitors the rows of a file, as the service monitors one partition of queries.
type watch struct {
	monitor *procedures.Monitor // nil if the model has none
	count   monitor.Count
	// These count the queries, and those of them whose groups had moved the count already.
	queries, repeats int
}

// mark sets an answer's alarm. If that starts or ends with this answer, it returns what to announce.
func (w *watch) mark(answer *procedures.Prediction) *procedures.Alarm {
	if w.monitor == nil {
		return nil
	}

	before := w.count.Alarm
	group := monitor.Digest(answer.Group)
	w.queries++
	if w.count.Knows(group) {
		w.repeats++
	}
	w.count = w.count.After(answer.PValue <= w.monitor.Limit, group)
	answer.Alarm = w.count.Alarm
	if answer.Alarm == before {
		return nil
	}
	return &procedures.Alarm{Alarm: answer.Alarm, Observation: answer.Observation, ModelID: answer.ModelID}
}

// notes says so if too few queries have moved the count for an alarm to be possible.
func (w *watch) notes() []string {
	counted := w.queries - w.repeats
	if w.repeats == 0 || counted >= monitor.AlarmAt {
		return nil
	}
	const note = "only the first query of each group moves the monitor's count, so %d of the %d did; an alarm takes %d"
	return []string{fmt.Sprintf(note, counted, w.queries, monitor.AlarmAt)}
}
