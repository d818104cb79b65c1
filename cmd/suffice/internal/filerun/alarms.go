package filerun

import (
	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/procedures"
)

// watch monitors the rows of a file, as the service monitors one partition of queries.
type watch struct {
	monitor *procedures.Monitor // nil if the model has none
	count   monitor.Count
}

// mark sets an answer's alarm. If that starts or ends with this answer, it returns what to announce.
func (w *watch) mark(answer *procedures.Prediction) *procedures.Alarm {
	if w.monitor == nil {
		return nil
	}

	before := w.count.Alarm
	w.count = w.count.After(answer.PValue <= w.monitor.Limit, monitor.Digest(answer.Group))
	answer.Alarm = w.count.Alarm
	if answer.Alarm == before {
		return nil
	}
	return &procedures.Alarm{Alarm: answer.Alarm, Observation: answer.Observation, ModelID: answer.ModelID}
}
