//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
)

// A case that makes models has a sequel. Its runs are retrained or reset, and get new scans with new mishaps.
// Queries come meanwhile, and at the end a waiting model is promoted and the first one is put back. The test
// knows which model must answer each query, and `classify` says what its answers and alarms must be.

const (
	someMonitor = 20
	// A sequel sends each run's queries so many at a time. It is odd, so that portions end inside groups.
	queriesAtATime = 9
	// That many times are before the last scan, and three more follow.
	asksAmongScans = 4
)

func (f form) canBeMonitored() bool {
	return f.procedure == "conformity" || strings.HasSuffix(f.procedure, "classifier")
}

func (f form) makesModels() bool { return f.canBeMonitored() || f.procedure == "confidence-region" }

func drawMonitor(c *crossCase, d dice) {
	if c.settings.form.canBeMonitored() && d.chance(0.8) {
		c.settings.monitor = someMonitor
	}
	if c.settings.form.makesModels() && d.chance(0.4) {
		c.settings.others = append(c.settings.others, "promote: manual")
	}
}

// drawQueries gives each run a feed in which stretches of wild samples come between good ones.
func drawQueries(c *crossCase, d dice) {
	const stretch = 14 // enough for an alarm, even in groups of two
	count, prefix := 4, "q"
	switch {
	case c.restart.command != "":
		count, prefix = (asksAmongScans+3)*queriesAtATime, "later q"
	case c.settings.form.canBeMonitored():
		count = d.between(stretch, 3*stretch)
	}

	start := d.IntN(2 * stretch)
	for n := range count {
		for _, run := range c.runs {
			sample := drawSample(d, n%len(c.settings.populations))
			if isWild := (start+n)/stretch%2 == 1; isWild {
				floats.Scale(3, sample)
			}

			query := scan{run: run, population: "queries", id: fmt.Sprint(prefix, n), values: c.measure(d, sample)}
			if c.settings.groups != "" {
				query.group = fmt.Sprint(prefix, " batch ", n/2)
			}
			c.queries = append(c.queries, query)
		}
	}
}

func queriesOf(run string, queries []scan) []scan {
	return slices.DeleteFunc(slices.Clone(queries), func(q scan) bool { return q.run != run })
}

// restart is how a sequel's runs begin again.
type restart struct {
	command string // retrain or reset
	// whileDown has the service stopped for it. Scans are sent just before, which the new attempts must pass over.
	whileDown bool
	// fromFile has the first model put back from a file, and not by its id.
	fromFile bool
}

func drawSequel(c *crossCase, d dice) {
	if !c.settings.form.makesModels() {
		return
	}

	next := &crossCase{seed: c.seed, settings: c.lastSettings(), runs: c.runs, names: c.names, scansOfGroup: c.scansOfGroup}
	next.restart = restart{command: oneOf(d, "retrain", "retrain", "retrain", "reset"), whileDown: d.chance(0.4)}
	next.restart.fromFile = next.restart.command == "reset" || d.chance(0.5)
	if next.restart.whileDown && d.chance(0.7) {
		next.settings = next.changedSettings(d)
	}

	next.draw("sequel's ", featuresOfScans)
	next.signal = c.signal
	next.addAsks(d)
	c.sequel = next
}

// addAsks puts queries at random places, and before each revision, so that the player knows what that withdraws.
func (c *crossCase) addAsks(d dice) {
	for range asksAmongScans {
		c.addActions(d.moment(c), action{kind: doAsk})
	}

	// A revision may come while the service is down, just after it has stopped.
	for i := len(c.actions) - 1; i >= 0; i-- {
		stopsToRevise := c.actions[i].kind == doStop && c.actions[i+1].kind == doRevise
		revisesWhileUp := c.actions[i].kind == doRevise && (i == 0 || c.actions[i-1].kind != doStop)
		if stopsToRevise || revisesWhileUp {
			c.actions = slices.Insert(c.actions, i, action{at: c.actions[i].at, kind: doLookAtModels})
		}
	}
}

// crossFeed is what the player knows of one run's models, and which of them must have answered its queries.
type crossFeed struct {
	serving, own string            // the ids of the model that answers and of the attempt's, or ""
	files        map[string]string // the result of each model, by its id
	tenures      []tenure
	asked        int // how many of the sequel's queries have been sent
}

// tenure is a time for which a model has served.
type tenure struct {
	model   string
	queries []scan
}

func newFeeds(runs []string) map[string]*crossFeed {
	feeds := map[string]*crossFeed{}
	for _, run := range runs {
		feeds[run] = &crossFeed{files: map[string]string{}}
	}
	return feeds
}

func (f *crossFeed) serve(model string) {
	if model != f.serving && model != "" {
		f.tenures = append(f.tenures, tenure{model: model})
	}
	f.serving = model
}

func (f *crossFeed) noteQueries(queries []scan) {
	latest := &f.tenures[len(f.tenures)-1]
	latest.queries = append(latest.queries, queries...)
}

// noteRevision withdraws the attempt's model.
func (f *crossFeed) noteRevision() {
	if f.serving == f.own {
		f.serve("")
	}
	f.own = ""
}

// lookAtModels learns whether each attempt has made a model, once the service has dealt with all the scans.
func (p *player) lookAtModels() {
	p.catchUp()
	byHand := slices.Contains(p.settings.others, "promote: manual")
	for run, feed := range p.feeds {
		status, text := p.worker.get(p.runPath(run) + "/result")
		if status != http.StatusOK || feed.own != "" {
			continue
		}

		feed.own, _ = parse([]byte(text))["model_id"].(string)
		feed.files[feed.own] = text
		if feed.own != "" && (feed.serving == "" || !byHand) {
			feed.serve(feed.own)
		}
	}
}

// sendSomeQueries sends a few to each run that has a model, and waits for their answers.
func (p *player) sendSomeQueries() {
	p.lookAtModels()
	for run, feed := range p.feeds {
		if feed.serving == "" {
			continue
		}
		queries := queriesOf(run, p.c.queries)[feed.asked:][:queriesAtATime]
		feed.asked += queriesAtATime
		feed.noteQueries(queries)
		p.produce(p.records(queries)...)
	}

	for run, feed := range p.feeds {
		sent := 0
		for _, t := range feed.tenures {
			sent += len(t.queries)
		}
		p.awaitAnswers(run, sent)
	}
}

func (p *player) playSequel(sequel *crossCase) {
	firstModels := p.endFirstCase()
	p.restartRuns(sequel)
	p.playScans()

	p.sendSomeQueries()
	for _, run := range sequel.runs {
		p.oracle.judge(p.study, p.worker, run, nil)
	}

	for run, feed := range p.feeds {
		if feed.own != "" && feed.own != feed.serving {
			p.worker.expect(http.StatusOK, "POST", p.runPath(run)+"/promote", "")
			feed.serve(feed.own)
		}
	}
	p.sendSomeQueries()

	for run, id := range firstModels {
		args := []string{"--run", run, "--id", id}
		if sequel.restart.fromFile {
			args = append(args, "--model", p.write("first.json", p.feeds[run].files[id]))
		}
		p.run(0, "promote", args...)
		p.feeds[run].serve(id)
	}
	p.sendSomeQueries()

	for _, run := range sequel.runs {
		p.judgeTenures(run)
	}
}

// endFirstCase notes the models that have answered the first case's queries, and returns their ids by run.
func (p *player) endFirstCase() map[string]string {
	p.lookAtModels()
	models := map[string]string{}
	refused := 0
	for run, feed := range p.feeds {
		queries := queriesOf(run, p.c.queries)
		if feed.serving == "" {
			refused += len(queries)
			continue
		}
		feed.noteQueries(queries)
		models[run] = feed.serving
	}

	// A query that has yet to be refused would wait for the sequel's model.
	await(p.t, "the queries of runs with no model to be refused", func() bool {
		left := refused
		for _, record := range p.read("rejected", 0) {
			if header(record, "reason") == "no_model" {
				left--
			}
		}
		return left == 0
	})
	return models
}

// restartRuns retrains or resets every run, and takes up the sequel.
func (p *player) restartRuns(sequel *crossCase) {
	how := sequel.restart
	if how.whileDown {
		p.ask(waitForOthers)
		p.ask(stopService)
		p.produce(p.records(p.c.scans[len(p.c.scans)-10:])...)
	}

	before := p.oracle
	p.takeUp(sequel)
	if sequel.settings.String() != p.settings.String() {
		p.settings = sequel.settings
		p.configure(p.settings.String())
		if sequel.isKeyed() {
			p.run(0, "revise", "--open") // which only takes up the settings that the runs share
		}
	}

	for run, feed := range p.feeds {
		args := []string{"--run", run}
		if !sequel.isKeyed() {
			args = nil
		}
		p.run(0, how.command, args...)

		p.oracle.earlierResets[run] = before.resetsOf(run) + 1
		feed.own = ""
		if how.command == "reset" {
			feed.serve("")
		}
	}

	if how.whileDown {
		p.ask(startService)
	}
}

// judgeTenures compares a run's answers with those that classify gives for each tenure, and its alarms with those.
func (p *player) judgeTenures(run string) {
	feed := p.feeds[run]
	var want []event
	for _, t := range feed.tenures {
		if t.queries != nil {
			want = append(want, p.classify(feed.files[t.model], t.queries)...)
		}
	}

	answers := answersIn(p.awaitAnswers(run, len(want)))
	same(p.t, answers, want)

	wantAlarms := turnsOf(answers)
	// The count of a keyed run that is removed may go with it, and then no event ends its alarm.
	mayLoseEnd := p.c.isKeyed() && p.c.restart.command == "reset"
	endsAtReset := func(turn string) bool { return mayLoseEnd && strings.HasPrefix(turn, "later q0 false") }
	wantAlarms = slices.DeleteFunc(wantAlarms, endsAtReset)

	var alarms []string
	await(p.t, "every alarm of "+run, func() bool {
		alarms = slices.DeleteFunc(p.alarmsOf(run, 0), endsAtReset)
		return len(alarms) >= len(wantAlarms)
	})
	same(p.t, fmt.Sprint(alarms), fmt.Sprint(wantAlarms))
	p.t.Logf("run %q has had %d tenures, and %d starts and ends of alarms", run, len(feed.tenures), len(alarms))
}

// classify returns the answers of a result's model.
func (p *player) classify(result string, queries []scan) []event {
	args := []string{"classify", "--json", "--model", p.write("model.json", result)}
	if p.settings.groups != "" {
		args = append(args, "--group", "group")
	}

	command := p.start(append(args, p.write("queries.csv", p.oracle.csv(queries)))...)
	if status := command.wait(); status != 0 {
		p.t.Fatalf("classify: exit status %d", status)
	}
	return answersIn(parseLines(command.out.String()))
}
