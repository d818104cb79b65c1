package commit_test

import (
	"encoding/json"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/commit/committest"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// crashBeforePublishing journals a stop and a reset, and then fails.
func crashBeforePublishing(t *testing.T, cluster *committest.Cluster) {
	w, _, err := commit.Open(t.Context(), newEnv(t, cluster), 0, holdup.NewBoard(), func(view.Shard) error { return nil })
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()

	stop := procedures.Event{ID: "stop", Type: procedures.EventStop, Run: "default", Stop: &procedures.Stop{Population: "A"}}
	w.Announce(journal.Key{Kind: journal.KindEvent, Run: "default"}, stop)
	w.PutJSON(journal.Key{Kind: journal.KindStatus, Run: "default"}, journal.Status{})
	w.Publish(0, procedures.Event{ID: "reset", Type: procedures.EventReset, Run: "default"})

	allow := cluster.Before
	defer func() { cluster.Before = allow }()
	commits := 0
	cluster.Before = func(step committest.Step) error {
		if step.Action == committest.Commit {
			commits++
		}
		if commits > 1 {
			return errors.New("a crash")
		}
		return nil
	}
	if w.Commit(t.Context()) == nil {
		t.Fatal("the events were published")
	}
}

func TestAnEventKeepsItsTimeWhenTheNextOwnerPublishesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := committest.New()
		made := time.Now()
		crashBeforePublishing(t, cluster)
		time.Sleep(time.Hour) // of the test's own clock
		takeOver(t, cluster)

		records := cluster.Records(kafka.Partition{Topic: "s.events"})
		if len(records) != 2 {
			t.Fatalf("%d events were published, want 2", len(records))
		}
		for _, record := range records {
			var event procedures.Event
			if err := json.Unmarshal(record.Value, &event); err != nil || !event.Time.Equal(made) {
				t.Errorf("%s (%v): want the time %v", record.Value, err, made)
			}
		}
	})
}
