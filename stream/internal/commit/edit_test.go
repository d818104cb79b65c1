package commit_test

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/commit"
	"github.com/suffice-io/suffice/stream/internal/commit/committest"
	"github.com/suffice-io/suffice/stream/internal/holdup"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newEnv returns what another process would write with. Its view has all that the cluster has now.
func newEnv(t *testing.T, cluster *committest.Cluster) commit.Env {
	const text = "studies: [{name: s, procedure: mean-test, delta: 1, populations: [{name: A}, {name: B}]}]"
	study := must(config.Parse([]byte(text))).Studies[0]
	partitions := map[string]int{}
	for _, topic := range topics.Names(study) {
		partitions[topic] = 1
	}

	set := must(topics.New(study, "", partitions))
	return commit.Env{
		Cluster: cluster,
		Topics:  set,
		View:    must(view.Open(t.Context(), cluster, set)),
		Metrics: metrics.New().Add(study, nil),
		Log:     slog.New(slog.DiscardHandler),
	}
}

// takeOver does what a worker does when it restores the shard.
func takeOver(t *testing.T, cluster *committest.Cluster) {
	accept := func(view.Shard) error { return nil }
	w, _, err := commit.Open(t.Context(), newEnv(t, cluster), 0, holdup.NewBoard(), accept)
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()

	if err := w.Commit(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// countReset is an edit that would show if it were made twice.
var countReset = commit.Edit{Queue: func(w *commit.Writer, _ view.Shard) error {
	w.Checkpoint.Resets++
	w.Publish(0, procedures.Event{ID: "s/default/reset", Type: procedures.EventReset, Study: "s", Run: "default"})
	return nil
}}

func expectResets(t *testing.T, cluster *committest.Cluster, want int) {
	t.Helper()
	journaled := newEnv(t, cluster).View.Checkpoint(0).Resets
	published := len(cluster.Records(kafka.Partition{Topic: "s.events"}))
	if journaled != want || published != want {
		t.Errorf("%d resets are journaled and %d published, want %d", journaled, published, want)
	}
}

func TestAnEditIsMadeOnceWheneverAWorkerTakesTheShardBack(t *testing.T) {
	for cutAt, wasCut := 1, true; wasCut; cutAt++ {
		cluster := committest.New()
		steps := 0
		cluster.After = func(committest.Step) error {
			steps++
			if steps == cutAt {
				takeOver(t, cluster)
			}
			return nil
		}

		if err := countReset.Apply(t.Context(), newEnv(t, cluster), 0); err != nil {
			t.Errorf("got %v", err)
		}
		wasCut = steps >= cutAt
		expectResets(t, cluster, 1)
		if t.Failed() {
			t.Fatalf("the worker came after step %d", cutAt)
		}
	}
}

func TestAnEditThatIsAlwaysFencedOffGivesUpAndChangesNothing(t *testing.T) {
	cluster := committest.New()
	edit := commit.Edit{Queue: func(w *commit.Writer, state view.Shard) error {
		takeOver(t, cluster)
		return countReset.Queue(w, state)
	}}

	if err := edit.Apply(t.Context(), newEnv(t, cluster), 0); !errors.Is(err, kafka.ErrFenced) {
		t.Errorf("got %v", err)
	}
	expectResets(t, cluster, 0)
}

func TestAnEditThatItsCheckRefusesFencesNobody(t *testing.T) {
	cluster := committest.New()
	cluster.Before = func(step committest.Step) error {
		t.Errorf("it has taken the step %+v", step)
		return nil
	}

	refusal := errors.New("refused")
	edit := commit.Edit{Check: func(view.Shard) error { return refusal }, Queue: countReset.Queue}
	if err := edit.Apply(t.Context(), newEnv(t, cluster), 0); !errors.Is(err, refusal) {
		t.Errorf("got %v", err)
	}
}
