package scoring_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/history"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/revise"
	"github.com/suffice-io/suffice/stream/internal/scoring"
	"github.com/suffice-io/suffice/stream/internal/shard"
)

func (l *lab) putBookmark(bookmark journal.Bookmark) {
	record := journal.Key{Kind: journal.KindBookmark}.Put(must(json.Marshal(bookmark)))[0]
	must(l.client.Append(l.ctx, l.set.Journal(0), record))
}

func TestEachQueryIsAnsweredOnceAcrossAReopen(t *testing.T) {
	// After a crash, the journal's bookmark is older than the last answers.
	atTheStart := journal.Bookmark{
		Topic: queries.Topic,
		Marks: []journal.Mark{{Partition: predictions}, {Partition: rejected}},
	}

	for name, bookmark := range map[string]*journal.Bookmark{
		"after a clean stop":            nil,
		"with an old bookmark":          &atTheStart,
		"with no bookmark of its topic": {Topic: "other"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, single)
			l.train(input.SingleRun, low, high)
			l.ask("", "q0", low)
			l.ask("", "q1", []float64{1})
			l.ask("", "q2", high)
			first := l.startScorer()
			l.expectAnswers(first, "q0=A q2=B", "1=wrong_length")

			_ = first.stop()
			if bookmark != nil {
				l.putBookmark(*bookmark)
			}
			l.ask("", "q3", low)
			l.expectAnswers(l.startScorer(), "q0=A q2=B q3=A", "1=wrong_length")
		})
	}
}

func TestAfterACleanStopNoQueryIsAnsweredAgainThoughItsAnswerIsDeleted(t *testing.T) {
	l := newLab(t, single)
	l.train(input.SingleRun, low, high)
	l.ask("", "q0", low)
	first := l.startScorer()
	l.expectAnswers(first, "q0=A", "")

	_ = first.stop()
	l.sandbox.DeleteBefore(predictions.Topic, must(l.client.End(l.ctx, predictions)))
	l.ask("", "q1", high)
	l.expectAnswers(l.startScorer(), "q1=B", "")
}

func TestAFormerOwnerThatRunsOnAddsNoAnswers(t *testing.T) {
	l := newLab(t, single)
	l.train(input.SingleRun, low, high)
	l.ask("", "q0", low)
	former := l.startScorer()
	l.expectAnswers(former, "q0=A", "")

	next := l.startScorer()
	l.ask("", "q1", high)
	l.until("the former owner has the query", func() bool { return former.Input().Stable() == 2 })
	l.expectAnswers(next, "q0=A q1=B", "")

	_ = former.stop()
	l.expectAnswers(next, "q0=A q1=B", "")
}

func TestAQueryWaitsForItsModel(t *testing.T) {
	for name, settings := range map[string]string{"single": single, "keyed": keyed} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, settings)
			l.ask(input.SingleRun, "q0", high)
			l.ask(input.SingleRun, "q1", low)
			s := l.startScorer()
			l.until("the queries are fetched", func() bool { return s.Input().Stable() == 2 })

			l.train(input.SingleRun, low, high)
			l.expectAnswers(s, "q0=B q1=A", "")
		})
	}
}

func TestAQueryThatIsSetAsideHoldsUpOnlyItsOwnRunAndOutlivesAReopen(t *testing.T) {
	l := newLab(t, keyed+", query_order: run")
	l.train("ready", low, high)
	l.ask("late", "q0", low)
	l.ask("ready", "q1", low)
	l.ask("late", "q2", high)
	first := l.startScorer()
	l.until("the other run's query is answered", func() bool { return l.published(predictions) != nil })

	_ = first.stop()
	next := l.startScorer()
	l.train("late", high, low)
	l.expectAnswers(next, "q1=A q0=B q2=A", "")
}

func TestQueriesThatCannotBeAnsweredAreRejectedAndTheRestGoOn(t *testing.T) {
	for _, order := range []string{"partition", "run"} {
		t.Run(order, func(t *testing.T) {
			l := newLab(t, keyed+", query_wait: 50ms, query_order: "+order)
			l.train("x", low, high)
			l.ask("", "no key", low)
			l.ask("x", "short", []float64{1, 2})
			must(l.client.Append(l.ctx, queries, kafka.Record{Key: []byte("x"), Value: []byte("{")}))
			l.ask("unknown", "no run", low)
			l.ask("x", "q4", high)

			l.expectAnswers(l.startScorer(), "q4=B", "0=bad_key 1=wrong_length 2=unparseable 3=no_model")
		})
	}
}

func TestAQueryForARunThatEndedWithNoModelDoesNotWait(t *testing.T) {
	l := newLab(t, "procedure: mean-test, delta: 100, pilot: 4, populations: [{name: A}, {name: B}]")
	l.train(input.SingleRun, low, high)
	l.ask("", "q0", low)
	l.expectAnswers(l.startScorer(), "", "0=no_model")
}

func TestAwaitMatchesAnswersToTheirQueries(t *testing.T) {
	l := newLab(t, single)
	l.train(input.SingleRun, low, high)
	expected := must(scoring.Expect(l.ctx, l.client, l.set, queries))
	l.ask("", "somebody else's", low)
	l.ask("", "q1", high)
	l.ask("", "q2", []float64{1})
	l.startScorer()

	got := make([]string, 2)
	err := expected.Await(l.ctx, []int64{2, 1}, func(i int, answer scoring.Answer) {
		if answer.Rejection != nil {
			got[i] = answer.Rejection.Reason
		} else {
			got[i] = answer.Event.Prediction.Label
		}
	})
	if err != nil || fmt.Sprint(got) != "[wrong_length B]" {
		t.Errorf("got %v (%v)", got, err)
	}
}

func TestAQueryNeverMeetsAModelThatWasTakenBackBeforeItWasSent(t *testing.T) {
	reset := func(l *lab) { must(shard.Reset{Only: "x"}.Apply(l.ctx, l.writing(), 0)) }
	retrain := func(l *lab) {
		reset(l)
		l.train("x", high, low)
	}
	withdraw := func(l *lab) {
		env := l.writing()
		reader := history.Reader{Cluster: l.client, Topics: l.set, View: env.View}
		must(revise.Apply(l.ctx, env, reader, revise.Request{Run: "x", Without: []string{"A:1"}}))
	}

	for name, test := range map[string]struct {
		takeBack              func(*lab)
		predictions, rejected string
	}{
		"by a reset":                       {reset, "before=A", "1=no_model"},
		"by a reset and a new model":       {retrain, "before=A after=B", ""},
		"by a revision that opens the run": {withdraw, "before=A", "1=no_model"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, keyed+", query_wait: 200ms")
			l.train("x", low, high)
			s := l.startScorer()
			l.ask("x", "before", low)
			l.expectAnswers(s, "before=A", "")

			_ = s.stopFollowing()
			test.takeBack(l)
			for len(s.askedForJournal) > 0 {
				<-s.askedForJournal
			}

			// The view lags until the unit has either looked for the journal's end, or answered without that.
			l.ask("x", "after", low)
			l.until("the unit has met the query", func() bool { return len(s.askedForJournal) > 0 || s.Input().Done() == 2 })
			must(s.view.CatchUp(l.ctx, 0, l.client.End))
			l.follow(s.view)
			l.expectAnswers(s, test.predictions, test.rejected)
		})
	}
}

func TestAnOwnerWhoseViewLagsKeepsTheCountOfARunThatItHasYetToSee(t *testing.T) {
	l := newLab(t, keyed+", monitor: 10")
	lagging := l.writing().View
	l.train("lot", low, high)
	odd := []float64{-5, 5, -5}

	first := l.startScorer()
	for _, id := range []string{"q1", "q2", "q3", "q4", "q5"} {
		l.ask("lot", id, odd)
	}
	l.expectAnswers(first, "q1=A q2=A q3=A q4=A q5=A", "")
	_ = first.stop()

	// It asks where the journal ends once as it opens, and again before it takes a run to be gone.
	second := l.startScorerOn(lagging)
	l.until("the next owner has looked its counts over", func() bool {
		return len(second.askedForJournal) > 1 || second.Input().Done() == 5
	})
	l.follow(lagging)

	l.ask("lot", "q6", odd)
	l.expectAnswers(second, "q1=A q2=A q3=A q4=A q5=A q6=A!", "")
}
