//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// player is the instrument and the operator of one case.
type player struct {
	*study
	c      *crossCase
	seat   *seat
	worker *process
	oracle *oracle

	sorting     *sorting // of the first case, as are the keys for it
	sharingKeys string

	settings   crossSettings         // as they now stand
	sent       int                   // how many of the scans
	candidates map[string][]int      // by run, of the last plan that was read, numbered from 1
	encoded    map[[3]string]string  // each usable scan as it was first sent, by run, population and id
	feeds      map[string]*crossFeed // by run
}

func play(t *testing.T, c *crossCase, place *seat) {
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the case:\n%s", c)
		}
	})
	p := &player{study: newStudy(t, c.settings.String()), seat: place, settings: c.settings, feeds: newFeeds(c.runs)}
	p.takeUp(c)
	p.shareTopic()
	p.configure(p.studyText())
	p.makeReference()
	p.ask(startService)
	p.playScans()

	p.produce(p.records(c.queries)...)
	for _, run := range c.runs {
		p.oracle.judge(p.study, p.worker, run, queriesOf(run, c.queries))
	}

	switch {
	case c.settings.form.judgesLots():
		p.playLotsAgain(c.sequel)
	case c.sequel != nil:
		p.playSequel(c.sequel)
	}
}

// shareTopic has the populations share a topic, if the case says so.
func (p *player) shareTopic() {
	p.sorting = p.c.sorting
	if p.sorting == nil {
		return
	}
	p.sharingKeys = p.sharing(*p.sorting)
	if !p.c.startsLate {
		return
	}

	partitions := int32(1)
	if slices.Contains(p.settings.others, "partitions: 2") {
		partitions = 2
	}
	p.createTopic("scans", partitions)
	for _, run := range p.c.runs {
		p.produce(p.both(run, 0, 10)...)
	}
	p.sharingKeys += ", start: latest"
}

// produce sends each record to its population's topic, or to the one that they share.
func (p *player) produce(records ...*kgo.Record) {
	if p.sorting != nil {
		records = p.shared(*p.sorting, records)
	}
	p.study.produce(records...)
}

// takeUp begins a case, or its sequel.
func (p *player) takeUp(c *crossCase) {
	p.c = c
	p.oracle = newOracle(c)
	p.sent = 0
	p.candidates = map[string][]int{}
	p.encoded = map[[3]string]string{}
}

// playScans sends all the scans, with the actions in their places, and waits until the service has dealt with them.
func (p *player) playScans() {
	p.sendUpTo(p.c.opening())
	p.catchUp()
	p.replaceReference()
	for _, a := range p.c.actions {
		p.do(a)
	}

	p.sendUpTo(len(p.c.scans))
	p.catchUp()
}

func (p *player) ask(step serviceStep) {
	p.worker = p.seat.ask(p.t, request{step: step, config: fmt.Sprintf("{name: %s, %s}", p.name, p.studyText())})
}

func (p *player) do(a action) {
	if a.kind == doStop {
		p.ask(waitForOthers) // so that the signal comes hard on the scans
	}
	p.sendUpTo(a.at)

	switch a.kind {
	case doCatchUp:
		p.catchUp()
	case doReadPlan:
		p.readPlans()
	case doLookAtModels:
		p.lookAtModels()
	case doAsk:
		p.sendSomeQueries()
	case doRevise:
		p.revise(a)
	case doStop:
		p.ask(stopService)
	case doStart:
		p.sendUpTo(min(p.sent+a.missed, len(p.c.scans)))
		p.ask(startService)
	}
}

func (p *player) sendUpTo(end int) {
	if end <= p.sent {
		return
	}
	scans := p.c.scans[p.sent:end]
	p.produce(p.records(scans)...)
	p.oracle.noteSent(scans)
	p.sent = end
}

// catchUp waits until the service has dealt with all that was sent, by posting each first scan again.
func (p *player) catchUp() {
	for _, record := range p.records(p.c.scans[:p.c.opening()]) {
		if reply := p.post(p.worker, record); reply["fate"] != "repeated" && reply["fate"] != "surplus" {
			p.t.Fatalf("a repeat of a first scan gets %v", reply)
		}
	}
}

func (p *player) readPlans() {
	for _, run := range p.c.runs {
		status, text := p.worker.get(p.runPath(run) + "/plan")
		if status == http.StatusNotFound {
			continue
		}
		var plan struct{ Candidates []int }
		check(p.t, json.Unmarshal([]byte(text), &plan))
		p.candidates[run] = plan.Candidates
	}
}

func (p *player) revise(a action) {
	// An earlier withdrawal may have taken a scan with it.
	a.without = slices.DeleteFunc(slices.Clone(a.without), func(s scan) bool { return !p.oracle.has(s) })
	a.withoutGroups = slices.DeleteFunc(slices.Clone(a.withoutGroups), func(name string) bool {
		return !p.oracle.hasGroup(a.run, name)
	})

	args := []string{"--run", a.run}
	for _, s := range a.without {
		args = append(args, "--without", s.population+":"+s.id)
	}
	for _, name := range a.withoutGroups {
		args = append(args, "--without-group", name)
	}
	p.oracle.noteRevision(a, p.settings)

	if a.settings != nil {
		p.settings = *a.settings
		p.configure(p.studyText())
		args = append(args, "--all")
	}
	p.run(0, "revise", args...)

	for run, feed := range p.feeds {
		if run == a.run || a.settings != nil {
			feed.noteRevision()
		}
	}
}

func (p *player) records(scans []scan) (records []*kgo.Record) {
	for _, s := range scans {
		record := &kgo.Record{Topic: p.topic(s.population), Key: []byte(s.run), Value: []byte(p.valueOf(s))}
		if s.asBinary {
			record = inBinary(record)
		}
		records = append(records, record)
	}
	return records
}

// valueOf gives a repeat the bytes of its first copy, as a producer's retry has.
func (p *player) valueOf(s scan) string {
	if !s.isUsable() {
		return p.encode(s)
	}
	key := [3]string{s.run, s.population, s.id}
	if p.encoded[key] == "" {
		p.encoded[key] = p.encode(s)
	}
	return p.encoded[key]
}

// encode writes a scan's JSON by hand, since encoding/json would sort an object's keys and refuse NaN.
func (p *player) encode(s scan) string {
	if s.flaw == garbage {
		return "\x01{no vector"
	}
	names, values := spoil(s.flaw, p.variablesOf(s))
	labels := fmt.Sprintf(`"id": %q`, s.id)
	if s.group != "" && s.flaw != groupless {
		labels += fmt.Sprintf(`, "group": %q`, s.group)
	}

	switch {
	case names == nil:
		return fmt.Sprintf(`{%s, "values": [%s]}`, labels, strings.Join(values, ", "))
	case s.asObject:
		for v := range values {
			values[v] = fmt.Sprintf("%q: %s", names[v], values[v])
		}
		return fmt.Sprintf(`{%s, "values": {%s}}`, labels, strings.Join(values, ", "))
	}
	listed := must(json.Marshal(names))
	return fmt.Sprintf(`{%s, "variables": %s, "values": [%s]}`, labels, listed, strings.Join(values, ", "))
}

// columns are the texts of a record's values, and their names or nil.
type columns struct{ names, values []string }

// variablesOf returns those that a scan gives, in its own order.
func (p *player) variablesOf(s scan) (given columns) {
	if s.offAxis {
		for v, value := range s.values {
			position := must(strconv.ParseFloat(p.c.names[v], 64))
			given.names = append(given.names, fmt.Sprint(position-0.5), fmt.Sprint(position+0.5))
			given.values = append(given.values, fmt.Sprint(value), fmt.Sprint(value))
		}
		return given
	}

	candidates := p.candidates[s.run]
	onlyCandidates := s.narrow && len(candidates) > 0
	for place := range s.values {
		v := place
		if s.order != nil {
			v = s.order[place]
		}
		if onlyCandidates && !slices.Contains(candidates, v+1) {
			continue
		}

		given.values = append(given.values, fmt.Sprint(s.values[v]))
		if s.order != nil {
			given.names = append(given.names, p.c.names[v])
		}
	}
	return given
}

func spoil(why flaw, given columns) (names, values []string) {
	names, values = given.names, given.values
	switch why {
	case tooLong:
		return nil, append(values, "1")
	case tooShort:
		return nil, values[1:]
	case notANumber:
		values[2] = "NaN"
	case huge:
		values[2] = "1e200"
	case negative:
		values = slices.Repeat([]string{"-5"}, len(values))
	case misnamed:
		names = geneNames(len(values))
	}
	return names, values
}
