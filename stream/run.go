package stream

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// run is a controller, with what its shard must remember of it.
type run struct {
	*journal.Run
	controller *procedures.Run
	tallies    []procedures.Tally // as last counted
	sources    []journal.Source   // of its admitted observations
	names      []string           // of the last that had any
	events     int                // in the journal
	result     *procedures.Event  // if it is yet to be written

	// Its part of the worker's caps.
	open bool
	held int64
}

// bulky is the dimension from which a result takes long enough to write that its stop goes first.
const bulky = 2000

func (s *shard) newRun(account *journal.Run) *run {
	controller, _ := procedures.NewRun(s.study.Study, account.Name) // the config has been checked
	return &run{Run: account, controller: controller, tallies: controller.Progress().Populations}
}

func (s *shard) charge(r *run, open bool, held int64) {
	if open && !r.open {
		s.worker.openRuns.Add(1)
	} else if r.open && !open {
		s.worker.openRuns.Add(-1)
	}
	s.worker.heldBytes.Add(held - r.held)
	r.open, r.held = open, held
}

// tally brings a run's counts up to date. Whatever was held and is neither held nor used now was surplus.
func (s *shard) tally(r *run) procedures.Progress {
	progress, held := r.controller.Progress(), 0
	for i, now := range progress.Populations {
		taken := r.tallies[i].Held - now.Held
		if used := (now.Collected - r.tallies[i].Collected) * max(1, s.study.Sources[i].Average); now.Stopped && taken > used {
			s.count(i, "surplus", taken-used)
			taken = used
		}
		s.count(i, "used", taken)
		held += now.Held
	}
	r.tallies = progress.Populations
	s.charge(r, progress.Outcome == "", 8*int64(held)*int64(progress.Dimension))
	return progress
}

// announce journals and posts a run's events, whose cause was fetched at the given time.
func (s *shard) announce(r *run, events []procedures.Event, fetched time.Time) {
	progress := s.tally(r)
	for _, event := range events {
		s.touched[r] = true
		switch {
		case event.Result != nil:
			// After a crash between the two commits, a replay must come to the same result. That is
			// sure only where a final plan in the journal has fixed the counts.
			r.result = &event
			if event.Result.Outcome == procedures.Complete && progress.Dimension >= bulky && s.study.Method != "calibrated" &&
				!slices.ContainsFunc(s.study.Populations, func(p procedures.Population) bool { return p.Average > 1 }) {
				s.waiting = append(s.waiting, r)
			} else {
				s.conclude(r)
			}
			continue
		case event.Plan != nil:
			r.Status.Warnings = event.Plan.Warnings
			event.Plan.Warnings = withLoss(event.Plan.Warnings, r.Status.Loss)
		case event.Stop != nil && !fetched.IsZero():
			s.stops = append(s.stops, fetched)
		}
		if text := s.publish(r.Run, event); event.Audit == nil {
			s.put(r.Run, journal.KindEvent, r.events, text)
			r.events++
		}
	}
}

// conclude writes a run's result, if it has one that is not yet written. A keyed run then shrinks to it.
func (s *shard) conclude(r *run) {
	if r.result == nil {
		return
	}
	result := r.result.Result
	r.Status.Warnings, r.Status.Summary, r.Status.HasModel, r.Status.Figures = result.Warnings, result.Summary, result.Model != nil, map[string]float64{}
	for name, value := range result.Findings {
		if number, ok := value.(float64); ok {
			r.Status.Figures[name] = number
		}
	}
	result.Warnings = withLoss(result.Warnings, r.Status.Loss)
	s.put(r.Run, journal.KindResult, 0, s.publish(r.Run, *r.result))
	if s.study.ByKey() {
		s.erase(r.Run, journal.KindObservation)
		s.put(r.Run, journal.KindSources, 0, s.encode(journal.Sources{Observations: r.sources}))
	}
	r.result, r.sources, r.names, s.touched[r] = nil, nil, nil, true
}

func (s *shard) putStatus(r *run) {
	if r.Status.Progress = r.controller.Progress(); r.result != nil {
		r.Status.Progress.Stage, r.Status.Progress.Outcome = "sampling", ""
	} else {
		snapshot, err := r.controller.Snapshot()
		r.Status.Snapshot, s.err = snapshot, errors.Join(s.err, err)
	}
	s.put(r.Run, journal.KindStatus, 0, s.encode(r.Status))
}

func withLoss(warnings []procedures.Warning, loss journal.Loss) []procedures.Warning {
	if loss == (journal.Loss{}) {
		return warnings
	}
	what := limits.Count(loss.Records) + " input records were deleted before they were read"
	if loss.Rewound {
		what = "An input topic was made again, so that an unknown number of records, and " + limits.Count(loss.Records) + " others, were never read"
	}
	return append(slices.Clip(warnings), procedures.Warning{Code: "input_lost", Message: what + "; the run may lack observations that were meant for it."})
}

// attemptID tells an event from its namesake of before a reset.
func attemptID(id string, attempt int) string {
	if attempt == 0 {
		return id
	}
	return fmt.Sprint(id, "@", attempt)
}

// publish posts an event, and returns it whole.
func (b *books) publish(run *journal.Run, event procedures.Event) []byte {
	event.ID = attemptID(event.ID, run.Attempt)
	text, err := event.MarshalJSON()
	value := text
	// librdkafka's consumers and mirrors draw the line at a round million.
	if limit := min(b.limits[b.study.Topics.Events], 1_000_000) - 2000; len(text) > limit {
		value, err = abridge(text, limit, fmt.Sprintf("/api/v1/studies/%s/runs/%s/%s", url.PathEscape(event.Study), url.PathEscape(event.Run), event.Type))
	}
	b.err = errors.Join(b.err, err)
	b.post(kafka.Record{Key: []byte(run.Name), Value: value}, false)
	b.decided = append(b.decided, event.ID)
	return text
}

// abridge leaves out an event's longest fields until it fits, and says where the whole of it is.
func abridge(text []byte, limit int, where string) ([]byte, error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil {
		return nil, err
	}
	short, omitted, size := map[string]any{"full": where}, []string{}, len(text)+len(where)+200
	// A model answers the same without what tells a far query, so that goes first.
	var model map[string]json.RawMessage
	if json.Unmarshal(fields["model"], &model) == nil && model["means"] != nil {
		delete(model, "means")
		delete(model, "far_sq")
		lean, err := json.Marshal(model)
		if err != nil {
			return nil, err
		}
		size -= len(fields["model"]) - len(lean)
		fields["model"] = lean
		omitted = append(omitted, "model.means", "model.far_sq")
	}
	for _, key := range slices.SortedFunc(maps.Keys(fields), func(a, b string) int { return cmp.Or(len(fields[b])-len(fields[a]), cmp.Compare(a, b)) }) {
		if size > limit {
			size, omitted = size-len(fields[key]), append(omitted, key)
		} else {
			short[key] = fields[key]
		}
	}
	short["omitted"] = omitted
	return json.Marshal(short)
}
