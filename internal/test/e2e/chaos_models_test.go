//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
)

// monitoredLoad is the chaos test's study whose models are replaced while its feeds are monitored.
type monitoredLoad struct {
	*load
	saved []event // the results of models that were made elsewhere
	first []event // the runs' first results
}

const (
	chaosMonitored = "procedure: conformity, alpha: 0.1, monitor: 200, max_observations: 29, populations: [{name: A}]"
	// A model takes a portion and a half, so that faults strike runs that are being retrained.
	scansInAPortion, scansOfAModel = 20, 29
	// This is odd, so that faults also fall inside groups.
	queriesInAPortion = 25
)

var monitoredRuns = []string{"left", "middle", "right"}

func newMonitoredLoad(s *study, portions int) *monitoredLoad {
	l := &monitoredLoad{load: &load{study: s, portions: make([][]*kgo.Record, portions)}}
	for at := range portions {
		for _, run := range monitoredRuns {
			l.add(at, s.observations(run, "A", at*scansInAPortion, (at+1)*scansInAPortion)...)
			l.add(at, s.feedOf(run, at*queriesInAPortion, (at+1)*queriesInAPortion)...)
		}
	}

	// There are more than a run keeps, so that models are also dropped and stored again.
	for i := range 4 {
		events := s.analyze("lab", s.observations(fmt.Sprint("lab", i), "A", 0, scansOfAModel))
		l.saved = append(l.saved, ofType("result", events)...)
	}
	return l
}

// begin gives every run a model. It retrains one at once, so that even the first faults strike a retraining.
func (l *monitoredLoad) begin() {
	l.first = l.trainAll(100_000)
	l.run(0, "retrain", "--run", monitoredRuns[0])
}

// trainAll sends every run enough for a model, and returns all the results once each run has one more.
func (l *monitoredLoad) trainAll(from int) []event {
	before := len(ofType("result", l.events(0, "result")))
	for _, run := range monitoredRuns {
		l.commit(l.observations(run, "A", from, from+scansOfAModel))
	}
	return ofType("result", l.events(before+len(monitoredRuns), "result"))
}

func (l *monitoredLoad) retraining(random *rand.Rand) edit {
	return edit{command: "retrain", study: l.name, run: monitoredRuns[random.IntN(len(monitoredRuns))]}
}

// promotion is mostly of a saved model, or goes back to the run's first, which it may no longer keep.
func (l *monitoredLoad) promotion(random *rand.Rand, config *study) edit {
	e := l.retraining(random)
	e.command = "promote"
	if random.IntN(4) == 0 {
		id := ofRun(e.run, l.first)[0]["model_id"].(string)
		e.flags = []string{"--id", id}
		e.body = fmt.Sprintf(`{"model_id": %q}`, id)
		return e
	}

	result := string(must(json.Marshal(l.saved[random.IntN(len(l.saved))])))
	e.flags = []string{"--model", config.write("saved.json", result)}
	e.body = fmt.Sprintf(`{"model": %s}`, result)
	return e
}

// verify first has every run retrained and given a model, so that some changes are sure to have been made.
func (l *monitoredLoad) verify(worker *process) {
	askAll := func(portion int) {
		for _, run := range monitoredRuns {
			l.commit(l.feedOf(run, portion*queriesInAPortion, (portion+1)*queriesInAPortion))
		}
		l.read("predictions", len(l.read("queries", 0)))
	}
	last := len(l.portions)

	for _, run := range monitoredRuns {
		l.run(0, "retrain", "--run", run)
	}
	l.trainAll(200_000)
	askAll(last)

	saved := l.write("saved.json", string(must(json.Marshal(l.saved[0]))))
	for _, run := range monitoredRuns {
		l.run(0, "promote", "--run", run, "--model", saved)
	}
	askAll(last + 1)

	var turns int
	for _, run := range monitoredRuns {
		answers, turned := l.judgeFeed(run, l.saved...)
		turns += turned
		latest := answers[len(answers)-1]
		same(l.t, latest["model_id"], l.saved[0]["model_id"])
		l.judgeChanges(run)

		await(l.t, "the API to agree with the last answer", func() bool {
			_, text := worker.get(l.runPath(run))
			return (parse([]byte(text))["alarm"] == true) == (latest["alarm"] == true)
		})
	}

	l.checkPublishedOnce("events")
	events := l.events(0, "result")
	if rejected := l.read("rejected", 0); rejected != nil || turns == 0 {
		l.t.Errorf("%d records were rejected, and alarms started or ended %d times", len(rejected), turns)
	}
	l.t.Logf("%d retrainings, %d changes of model, %d starts and ends of alarms",
		len(ofType("reset", events)), len(ofType("model", events)), turns)
}

// judgeChanges checks that each change of model names the one before it, and that each new model went into service.
func (l *monitoredLoad) judgeChanges(run string) {
	events := ofRun(run, l.events(0, "result"))
	served := modelsServedIn(events)
	for i, change := range ofType("model", events) {
		same(l.t, change["previous"], served[i])
	}

	for _, result := range ofType("result", events) {
		if !slices.Contains(served, result["model_id"]) {
			l.t.Errorf("the model of %v has never served", result["id"])
		}
	}
}
