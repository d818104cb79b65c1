//go:build unix

package e2e

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// aged gives records the timestamp of so long ago.
func aged(age time.Duration, records []*kgo.Record) []*kgo.Record {
	for _, record := range records {
		record.Timestamp = time.Now().Add(-age)
	}
	return records
}

const fiveDays = 5 * 24 * time.Hour

// leaveOldRecords makes the study's inputs, with enough for a result in them, and a query.
func (s *study) leaveOldRecords() {
	for _, topic := range []string{"A", "B", "queries"} {
		s.createTopic(topic, 1)
	}
	s.produce(aged(fiveDays, s.both("default", 1000, 1060))...)
	s.produce(aged(fiveDays, s.retarget("queries", s.observations("default", "A", 2000, 2001)))...)
}

func (s *study) answered(n int) (ids []any) {
	for _, record := range s.read("predictions", n) {
		ids = append(ids, parse(record.Value)["observation"])
	}
	return ids
}

func TestStartPassesOverWhatWasThereOnlyOnce(t *testing.T) {
	t.Parallel()
	yesterday := time.Now().Add(-24 * time.Hour).Format(time.RFC3339)
	for name, settings := range map[string]string{
		"latest": ", start: latest", "a time": ", start: " + yesterday, "keyed": ", start: latest, runs: by-key",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStudy(t, classifier+settings)
			s.leaveOldRecords()

			// It is killed before it has had a record, and those that come meanwhile must count.
			s.serve().kill()
			s.produce(s.both("default", 0, 60)...)
			s.produce(s.retarget("queries", s.observations("default", "B", 90, 91))...)
			s.serve()

			want := s.analyze("default", s.both("default", 0, 60))
			agree(t, s.events(1, "result"), want)
			same(t, s.answered(1), []any{"B90"})

			// A revision reads the topics again, and must not go back past the start.
			s.run(0, "revise", "--run", "default")
			results := ofType("result", s.events(2, "result"))
			same(t, results[1]["counts"], results[0]["counts"])
			same(t, results[1]["model_id"], results[0]["model_id"])
		})
	}
}

func TestStartAtATimeTakesWhatCameSince(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", start: "+time.Now().Add(-time.Hour).Format(time.RFC3339))
	s.leaveOldRecords()
	s.produce(aged(time.Minute, s.both("default", 0, 60))...)
	s.produce(aged(time.Minute, s.retarget("queries", s.observations("default", "B", 90, 91)))...)
	s.serve()

	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	same(t, s.answered(1), []any{"B90"})
}

func TestStartMeansNothingToAStudyThatHasMetItsTopics(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.serve().stop()

	s.produce(s.both("default", 0, 60)...)
	s.produce(s.retarget("queries", s.observations("default", "B", 90, 91))...)
	s.configure(classifier + ", start: latest")
	s.serve()

	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	same(t, s.answered(1), []any{"B90"})
}

func TestAStartThatIsStillToComeIsRefused(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier+", start: "+time.Now().AddDate(1, 0, 0).Format(time.DateOnly))
	_, log := s.run(2, "serve")
	contains(t, log, "still to come")
	findings, _ := s.run(1, "check", "--connect")
	contains(t, findings, "still to come")
}

func TestARunThatBeginsOnOldRecordsIsWarnedOf(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.leaveOldRecords()
	worker := s.serve()

	for _, kind := range []string{"plan", "result"} {
		text := string(must(json.Marshal(ofType(kind, s.events(1, kind))[0])))
		contains(t, text, "old_records", "5 days before", "start: latest")
	}
	worker.awaitLog("old_records")
	worker.awaitMetric(1, "warnings", "old_records")

	// The advice works.
	s.run(0, "reset")
	s.produce(s.both("default", 0, 60)...)
	if text := string(must(json.Marshal(ofType("result", s.events(2, "result"))[1]))); strings.Contains(text, "old_records") {
		t.Errorf("a run of new records is warned of: %.600s", text)
	}
}
