package scoring

import (
	"encoding/json"
	"path"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/monitor"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Trail reads the monitor's counts off one run's published answers. It may begin at any of them.
type Trail struct {
	levels map[int32]int // the latest that is known, by partition of the queries
}

// Step is where an answer left its count.
type Step struct {
	ID        string // the answer's
	Partition int32  // of the queries
	Level     int
	Alarm     bool
}

// Follow takes the run's next answer. The count is not known for an answer that has no p-value, or for a
// later query of a group before any that has moved the count.
func (t *Trail) Follow(answer *kafka.Record) (_ Step, known bool) {
	var event procedures.Event
	if json.Unmarshal(answer.Value, &event) != nil || event.Prediction == nil || event.Prediction.PValue == 0 {
		return Step{}, false
	}
	step := Step{ID: event.ID, Partition: partitionOf(answer), Alarm: event.Prediction.Alarm}

	// An answer has no header if it left the count as it was. Outside a group, that is only so at either end.
	var m move
	switch {
	case json.Unmarshal([]byte(answer.Header(moveHeader)), &m) == nil:
		step.Level = m.Level
	case event.Prediction.Group != "":
		step.Level, known = t.levels[step.Partition]
		return step, known
	case step.Alarm:
		step.Level = monitor.AlarmAt
	}

	if t.levels == nil {
		t.levels = map[int32]int{}
	}
	t.levels[step.Partition] = step.Level
	return step, true
}

// partitionOf returns that of an answer's query, with which its publisher's transactional id ends.
func partitionOf(answer *kafka.Record) int32 {
	origin := path.Dir(answer.Header(topics.OriginHeader)) // without the token
	index, _ := strconv.ParseInt(origin[strings.LastIndex(origin, "-")+1:], 10, 32)
	return int32(index)
}
