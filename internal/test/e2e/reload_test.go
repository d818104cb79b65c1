//go:build unix

package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

var reloadStudies = flag.Int("reload-studies", 0, "measure the longest pause while reloads add, change and remove so many studies")

// beside returns another study for the same cluster and the same config file.
func (s *study) beside() *study {
	other := *s
	other.name = fmt.Sprint("s", studies.Add(1))
	return &other
}

// entry returns a study as an item of a config's list.
func (s *study) entry(settings string) string { return fmt.Sprintf("{name: %s, %s}", s.name, settings) }

// list writes a config of several studies.
func (s *study) list(entries ...string) {
	s.write("config.yaml", fmt.Sprintf("%s\nhttp: {listen: ${LISTEN}}\nstudies: [%s]\n", s.head, strings.Join(entries, ", ")))
}

// reloads has a worker reload its config, and checks which studies it has touched.
func (p *process) reloads(want string) {
	p.t.Helper()
	answer := p.expect(http.StatusOK, "POST", "/-/reload", "")
	got := fmt.Sprintf("added %v changed %v removed %v", answer["added"], answer["changed"], answer["removed"])
	if got != want || len(answer["not_served"].([]any)) > 0 {
		p.t.Fatalf("the reload has answered %v, want %s", answer, want)
	}
}

func changed(s *study) string { return "added [] changed [" + s.name + "] removed []" }
func removed(s *study) string { return "added [] changed [] removed [" + s.name + "]" }

const untouched = "added [] changed [] removed []"

// refusesToReload checks that a reload fails, with the reason in its answer, the log and the metrics.
func (p *process) refusesToReload(reason string) {
	p.t.Helper()
	const lastSuccess = "suffice_config_last_reload_success_timestamp_seconds"
	before := p.gauge(lastSuccess)
	const refusal = "the config has not been reloaded"
	refusals := strings.Count(p.log.String(), refusal)

	contains(p.t, p.expect(http.StatusConflict, "POST", "/-/reload", "")["error"].(string), reason)
	await(p.t, "the log to show the refusal", func() bool { return strings.Count(p.log.String(), refusal) > refusals })
	if p.gauge("suffice_config_last_reload_successful") != 0 || p.gauge(lastSuccess) != before || before <= 0 {
		p.t.Errorf("the metrics do not show that the reload was refused for %q", reason)
	}
}

// members returns the ids of those who are in the study's consumer group.
func (s *study) members() (ids []string) {
	request := &kmsg.DescribeGroupsRequest{Groups: []string{"suffice." + s.topic("journal")}}
	for _, member := range must(request.RequestWith(s.t.Context(), s.client)).Groups[0].Members {
		ids = append(ids, member.MemberID)
	}
	return ids
}

// learn has a study that is being served make its model.
func (s *study) learn() {
	s.produce(s.both("default", 0, 60)...)
	s.events(1, "result")
}

// askSteadily sends a query every 10 ms. stop returns how many it has sent.
func (s *study) askSteadily() (stop func() int) {
	stopping, sent := make(chan struct{}), make(chan int, 1)
	go func() {
		pace := time.Tick(10 * time.Millisecond)
		for i := 0; ; i++ {
			if s.client.ProduceSync(s.t.Context(), s.queries(i, i+1)...).FirstErr() != nil {
				return // the test has ended
			}
			select {
			case <-pace:
			case <-stopping:
				sent <- i + 1
				return
			}
		}
	}()

	return func() int {
		close(stopping)
		return <-sent
	}
}

// answeredOnce checks that each of so many queries has one answer, in order.
func (s *study) answeredOnce(queries int) {
	s.t.Helper()
	var got, want []any
	for _, record := range s.read("predictions", queries) {
		got = append(got, parse(record.Value)["observation"])
	}
	for i := range queries {
		want = append(want, fmt.Sprint("B", i))
	}
	same(s.t, got, want)
}

var finerClassifier = strings.Replace(classifier, "delta: 10", "delta: 9", 1)

func TestAStudyIsAddedRevisedAndRemovedWhileAnotherAnswers(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	other := s.beside()
	worker := s.trained()
	members := s.members()
	stop := s.askSteadily()
	goesOn := func() {
		t.Helper()
		answered := func() float64 { return worker.metric("predictions_total", `study="`+s.name+`"`) }
		before := answered()
		await(t, "more answers", func() bool { return answered() > before })
		status, _ := worker.get("/-/ready")
		same(t, status, http.StatusOK)
	}

	s.list(s.entry(classifier), other.entry(classifier))
	worker.signal(syscall.SIGHUP)
	worker.awaitMetric(1, "ready", `study="`+other.name+`"`)
	other.learn()
	goesOn()

	// The new settings are refused until the run has been revised.
	s.list(s.entry(classifier), other.entry(finerClassifier))
	worker.refusesToReload("delta was 10 and is now 9")
	worker.expect(http.StatusOK, "GET", other.route("default", ""), "")
	out, _ := s.run(0, "revise", "--study", other.name)
	contains(t, out, "reload this config")
	worker.awaitLog("have this service reload the new config")
	goesOn()

	worker.reloads(changed(other))
	other.produce(other.queries(0, 3)...)
	other.answeredOnce(3)
	goesOn()

	s.list(s.entry(classifier))
	worker.reloads(removed(other))
	worker.expect(http.StatusNotFound, "GET", other.route("default", ""), "")
	if _, metrics := worker.get("/metrics"); strings.Contains(metrics, `study="`+other.name+`"`) || other.members() != nil {
		t.Error("the removed study still has metrics, or a member in its group")
	}
	goesOn()

	s.answeredOnce(stop())
	same(t, s.members(), members)
	same(t, worker.metric("restores_after_failure_total"), 0.0)
	same(t, worker.gauge("suffice_config_last_reload_successful"), 1.0)
	worker.stop()
}

// TestTheLongestPauseOfAReload is a measurement: it takes the time between one answer and the next, as a consumer sees them.
func TestTheLongestPauseOfAReload(t *testing.T) {
	if *reloadStudies == 0 {
		t.Skip("only with -reload-studies")
	}
	s := newStudy(t, classifier)
	worker := s.trained()
	var others []*study
	for range *reloadStudies {
		others = append(others, s.beside())
	}
	withOthers := func(settings string) {
		entries := []string{s.entry(classifier)}
		for _, other := range others {
			entries = append(entries, other.entry(settings))
		}
		s.list(entries...)
	}

	consumer := s.connect(kgo.ConsumeTopics(s.topic("predictions")), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	arrivals := make(chan time.Time, 1<<20)
	go func() {
		for t.Context().Err() == nil {
			consumer.PollFetches(t.Context()).EachRecord(func(*kgo.Record) { arrivals <- time.Now() })
		}
	}()
	stop := s.askSteadily()
	last := <-arrivals

	measure := func(step string, work func()) {
		began := time.Now()
		work()
		ended := time.Now()

		var longest time.Duration
		for last.Before(ended.Add(time.Second)) {
			next := <-arrivals
			longest = max(longest, next.Sub(last))
			last = next
		}
		t.Logf("%-8s took %v, and the longest pause was %v", step, ended.Sub(began).Round(time.Millisecond), longest.Round(time.Millisecond))
	}
	reload := func(ready int) {
		worker.expect(http.StatusOK, "POST", "/-/reload", "")
		worker.awaitMetric(float64(ready), "ready")
	}

	measure("nothing", func() {})
	withOthers(classifier)
	measure("adding", func() { reload(1 + len(others)) })
	measure("training", others[0].learn)
	withOthers(finerClassifier)
	measure("revising", func() {
		s.run(0, "revise", "--study", others[0].name)
		reload(1 + len(others))
	})
	measure("checking", func() { s.run(0, "check", "--connect") })
	s.list(s.entry(classifier))
	measure("removing", func() { reload(1) })

	s.answeredOnce(stop())
	t.Logf("the worker's memory peaked at %d MiB", worker.peakMemory()>>20)
}

func TestABadConfigChangesNothing(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	other := s.beside()
	worker := s.trained()
	members := s.members()
	head := s.head

	s.list(s.entry(classifier+", pilto: 8"), other.entry(classifier))
	worker.refusesToReload(`unknown key "pilto"`)

	s.head = strings.Replace(head, "3s", "4s", 1) + "\nlimits: {max_open_runs: 5}"
	s.list(s.entry(classifier), other.entry(classifier))
	worker.refusesToReload("a restart to change kafka.session_timeout, limits.max_open_runs")

	s.head = head
	s.createTopic("compacted", 1, "cleanup.policy", "delete", "retention.ms", "1000")
	s.list(s.entry(classifier+", topics: {journal: "+s.topic("compacted")+"}"), other.entry(classifier))
	worker.refusesToReload("would no longer be served: the journal " + s.topic("compacted"))

	s.list(other.entry(finerClassifier + ", topics: {journal: " + s.topic("journal") + "}"))
	worker.refusesToReload("delta was 10 and is now 9")

	worker.expect(http.StatusNotFound, "GET", other.route("default", ""), "")
	s.head = strings.Replace(head, "3s", "3s, create_topics: true", 1)
	s.configure(classifier)
	worker.reloads(untouched)
	same(t, worker.gauge("suffice_config_last_reload_successful"), 1.0)
	same(t, s.members(), members)
}

func TestAReloadKeepsToTheStudyThatWasNamed(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	other := s.beside()
	worker := s.start("serve", "-c", "config.yaml", "--study", s.name)
	worker.awaitReady()

	s.list(other.entry(classifier), s.entry(finerClassifier))
	worker.reloads(changed(s))
	s.list(other.entry(classifier))
	worker.refusesToReload("--study")
}

func TestARemovedStudyGivesBackItsShareOfTheCaps(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed)
	other := s.beside()
	s.head += "\nlimits: {max_open_runs: 1}"
	s.list(s.entry(keyed), other.entry(keyed))
	worker := s.serve()
	other.produce(other.observations("open", "A", 0, 1)...)
	worker.awaitMetric(1, "observations_collected")

	s.list(s.entry(keyed))
	worker.reloads(removed(other))
	same(t, s.post(worker, s.observations("new", "A", 0, 1)[0])["fate"], "used")
}

func TestLotsFollowAReferenceStudyThatIsChanged(t *testing.T) {
	t.Parallel()
	p := newPlant(t)
	worker := p.lots.serve()
	first := p.makeReference(1)
	worker.awaitLog("model_id=" + first)

	// The reference keeps its name, and moves to other topics.
	name := p.good.name
	p.good = p.good.beside()
	moved := fmt.Sprintf("{name: %s, %s, topics: {journal: %s, events: %s}}", name,
		strings.Replace(goodMaterial, "name: A", "name: A, topic: "+p.good.topic("A"), 1), p.good.topic("journal"), p.good.topic("events"))
	p.lots.list(moved, p.lots.entry(lotRelease+", reference_study: "+name))
	worker.reloads(fmt.Sprintf("added [] changed [%s %s] removed []", name, p.lots.name))

	p.good.produce(p.good.observations("default", "A", 500, 559)...)
	second := ofType("result", p.good.events(1, "result"))[0]["model_id"].(string)
	p.lots.produce(p.lots.scansOf("good-1", 1000, 1000+mostScans)...)
	result := string(must(json.Marshal(p.lots.resultOf("good-1"))))
	if !strings.Contains(result, second) || strings.Contains(result, first) {
		t.Errorf("the lot was not judged against %s: %.500s", second, result)
	}
}

func TestTheEmbeddedBrokerFollowsAReload(t *testing.T) {
	t.Parallel()
	s := eager(t, classifier)
	worker := s.serve()
	clock := "{name: clock, " + storedStudy + "}"

	// Two studies are added that share their queries. One of them has no model, so it needs them all.
	busy, idle := s.beside(), s.beside()
	idle.createTopic("A", 1)
	s.list(s.entry(classifier), clock, busy.entry(classifier), idle.entry(classifier+", topics: {queries: "+busy.topic("queries")+"}"))
	worker.reloads(fmt.Sprintf("added [%s %s] changed [] removed []", busy.name, idle.name))
	out, _ := s.run(0, "check", "--connect")
	for _, input := range []string{idle.topic("A"), idle.topic("B")} {
		contains(t, out, input+" (1 partition, cleanup.policy=delete, max.message.bytes=100663296)")
	}

	s.list(s.entry(classifier), clock, busy.entry(classifier))
	worker.reloads(removed(idle))
	busy.learn()
	for i := range 4 {
		busy.produce(padded(1000, busy.queries(100*i, 100*i+100))...)
		busy.read("predictions", 100*i+100)
	}
	await(t, "the added study's answers to be deleted", func() bool { return !busy.hasFirstSegment("predictions") })
	if !busy.hasFirstSegment("queries") {
		t.Error("queries that the removed study has yet to answer were deleted")
	}
}

func TestAStudyThatCannotStartHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	stuck := s.beside()
	s.list(stuck.entry(classifier))
	stuck.trained().stop()

	s.list(stuck.entry(finerClassifier), s.entry(classifier))
	worker := s.trained()
	worker.awaitLog(`level=ERROR msg="ready, but some studies are held up and are not being served" studies=[` + stuck.name + "]")
	_, ready := worker.get("/-/ready")
	contains(t, ready, "ready\nbut study \""+stuck.name+`" is not being served`, "delta was 10 and is now 9", "suffice revise")
	_, listed := worker.get("/api/v1/studies")
	contains(t, listed, `"what":"the whole study","cause":"setup"`)
	same(t, worker.metric("ready", `study="`+stuck.name+`"`), 0.0)
	worker.expect(http.StatusServiceUnavailable, "GET", stuck.route("default", ""), "")

	s.run(0, "revise", "--study", stuck.name)
	worker.awaitMetric(2, "ready")
	worker.expect(http.StatusOK, "GET", stuck.route("default", ""), "")
}

func TestAServiceThatCanStartNoneOfItsStudiesWaitsAndIsNotReady(t *testing.T) {
	t.Parallel()
	s := login(t, "PLAIN")
	other := s.beside()
	for _, each := range []*study{s, other} {
		s.allow(kmsg.ACLResourceTypeTopic, each.name+".",
			kmsg.ACLOperationRead, kmsg.ACLOperationWrite, kmsg.ACLOperationDescribeConfigs, kmsg.ACLOperationCreate)
		s.allow(kmsg.ACLResourceTypeGroup, "suffice."+each.name+".", kmsg.ACLOperationRead)
	}
	s.list(s.entry(classifier), other.entry(classifier))
	worker := s.start("serve", "-c", "config.yaml")
	await(t, "both studies to be held up", func() bool {
		status, reasons := worker.get("/-/ready")
		return status == http.StatusServiceUnavailable && strings.Count(reasons, "Write on transactional id") == 2
	})

	s.allow(kmsg.ACLResourceTypeTransactionalId, "suffice."+s.name+".", kmsg.ACLOperationWrite)
	worker.awaitReady()
	worker.awaitLog(`are not being served" studies=[` + other.name + "]")
}

func TestAnAddedStudyThatCannotStartIsNamedInTheAnswer(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	stuck := s.beside()
	stuck.createTopic("events", 1, "cleanup.policy", "compact")
	worker := s.serve()

	s.list(s.entry(classifier), stuck.entry(classifier))
	reasons := worker.expect(http.StatusOK, "POST", "/-/reload", "")["not_served"]
	contains(t, fmt.Sprint(reasons), `study "`+stuck.name+`" is not being served`, stuck.topic("events"))
	worker.awaitReady()
}
