//go:build unix

package e2e

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/suffice-io/suffice/internal/config"
)

// described makes a request of a route, and holds the answer to the OpenAPI description.
func described(t *testing.T, worker *process, used map[string]bool) func(status int, method, route, path, body string) event {
	_, text := worker.get("/openapi.json")
	spec := must(openapi3.NewLoader().LoadFromData([]byte(text)))
	check(t, spec.Validate(context.Background()))
	for route := range spec.Paths.Map() {
		used[route] = false
	}
	return func(status int, method, route, path, body string) event {
		t.Helper()
		got, text := worker.request(method, path, body)
		if got != status {
			t.Fatalf("%s %s: %d %.300s, want %d", method, path, got, text, status)
		}
		used[route] = true
		responses := spec.Paths.Value(route).GetOperation(method).Responses
		response := responses.Status(status)
		if response == nil {
			response = responses.Default()
		}
		if response.Value.Content.Get("application/json") == nil {
			return event{"text": text}
		}
		check(t, response.Value.Content.Get("application/json").Schema.Value.VisitJSON(parse([]byte(text))))
		return parse([]byte(text))
	}
}

func TestAnInstrumentWithOnlyHTTP(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed)
	worker, used := s.serve(), map[string]bool{}
	call := described(t, worker, used)
	const studyRoute, runRoute, postRoute = "/api/v1/studies/{study}", "/api/v1/studies/{study}/runs/{run}", "/api/v1/studies/{study}/populations/{population}/observations"
	base := "/api/v1/studies/" + s.name
	post := func(status int, population, body string) event {
		return call(status, "POST", postRoute, base+"/populations/"+population+"/observations?run=lot%2F1", body)
	}
	call(404, "GET", runRoute+"/result", base+"/runs/lot%2F1/result", "")
	sent, stopped := map[string]int{}, map[string]bool{}
	for !stopped["A"] || !stopped["B"] {
		for _, population := range []string{"A", "B"} {
			if n := sent[population]; !stopped[population] {
				sent[population], stopped[population] = n+1, post(200, population, string(s.observations("lot/1", population, n, n+1)[0].Value))["stop"].(bool)
			}
		}
	}
	want := s.analyze("lot/1", s.both("lot/1", 0, 60))
	result := call(200, "GET", runRoute+"/result", base+"/runs/lot%2F1/result", "")
	agree(t, []event{call(200, "GET", runRoute+"/plan", base+"/runs/lot%2F1/plan", ""), result}, slices.Concat(ofType("plan", want), ofType("result", want)))
	if fmt.Sprint(result["counts"]) != fmt.Sprint(sent) {
		t.Errorf("%v were used, but the replies had the instrument send %v", result["counts"], sent)
	}
	contains(t, fmt.Sprint(post(422, "A", "[1, 2]"), post(422, "A", "[NaN]"), post(404, "C", "[1]")), "2 values, want 60", "not_finite")
	post(413, "A", strings.Repeat("1,", 600_000))
	call(400, "POST", studyRoute+"/queries", base+"/queries", "[1]")
	query := vector("q", "B", 0)
	call(200, "POST", studyRoute+"/queries", base+"/queries?run=lot%2F1&id=q1", string(must(json.Marshal(query))))
	s.read("predictions", 1)
	var answer event
	await(t, "the prediction", func() bool {
		answers := call(200, "GET", runRoute+"/predictions", base+"/runs/lot%2F1/predictions", "")["predictions"].([]any)
		if len(answers) > 0 {
			answer = answers[0].(event)
		}
		return answer["observation"] == "q1"
	})

	// Another language scores with the model as its description says.
	model := call(200, "GET", runRoute+"/model", base+"/runs/lot%2F1/model", "")
	score := model["offsets"].([]any)[1].(float64)
	for v, center := range model["centers"].([]any)[1].([]any) {
		score += (query[v] - center.(float64)) * (query[v] - center.(float64))
	}
	if got := answer["scores"].(event)["B"].(float64); got-score > 1e-9 || score-got > 1e-9 {
		t.Errorf("the service scores %v, the model's JSON %v", got, score)
	}
	for _, name := range []string{"events", "config"} {
		printed := must(exec.Command(binary, "schema", name).Output())
		same(t, call(200, "GET", "/api/v1/schemas/"+name, "/api/v1/schemas/"+name, ""), parse(printed))
	}
	delete(used, "/-/reload") // which has tests of its own
	call(200, "GET", "/api/v1/studies", "/api/v1/studies", "")
	call(200, "GET", studyRoute+"/runs", base+"/runs?offset=5", "")
	call(200, "GET", runRoute, base+"/runs/lot%2F1", "")
	contains(t, fmt.Sprint(call(200, "GET", studyRoute+"/runs.csv", base+"/runs.csv", "")), "Z,complete,trained,")
	call(200, "GET", runRoute+"/axis", base+"/runs/lot%2F1/axis", "")
	call(200, "GET", runRoute+"/report", base+"/runs/lot%2F1/report", "")
	call(404, "GET", runRoute+"/variables", base+"/runs/lot%2F1/variables", "")
	call(404, "GET", runRoute+"/variables.csv", base+"/runs/lot%2F1/variables.csv", "")
	call(422, "POST", studyRoute+"/queries", base+"/queries?run=lot%2F1&id=short", "[1]")
	await(t, "the rejected query", func() bool {
		return call(200, "GET", studyRoute+"/rejected-queries", base+"/rejected-queries?run=lot%2F1", "")["count"] == 1.0
	})
	call(200, "GET", runRoute+"/observations", base+"/runs/lot%2F1/observations", "")
	call(200, "POST", studyRoute+"/queries", base+"/queries?run=lot%2F1&wait=60s", string(must(json.Marshal(query))))
	call(409, "POST", runRoute+"/explain", base+"/runs/lot%2F1/explain", string(must(json.Marshal(query))))
	call(409, "POST", runRoute+"/revise", base+"/runs/lot%2F1/revise", `{"without": ["A:none"]}`)
	call(200, "POST", runRoute+"/revise", base+"/runs/lot%2F1/revise", `{"without": ["A:A0"]}`)
	s.produce(s.both("lot/1", 60, 100)...) // only a run that has finished can be retrained
	s.events(2, "result")
	call(200, "POST", runRoute+"/retrain", base+"/runs/lot%2F1/retrain", "")
	call(200, "POST", runRoute+"/promote", base+"/runs/lot%2F1/promote", string(must(json.Marshal(event{"model": model}))))
	call(200, "GET", runRoute+"/models", base+"/runs/lot%2F1/models", "")
	if maps.DeleteFunc(used, func(_ string, tried bool) bool { return tried }); len(used) > 0 {
		t.Errorf("described but not tried: %v", used)
	}
}

func TestWhoMayPost(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	path := "/api/v1/studies/" + s.name + "/populations/A/observations"
	try := func(worker *process, want int, headers ...string) {
		t.Helper()
		if got, text := worker.request("POST", path, "[1, 2]", headers...); got != want {
			t.Errorf("with %v: %d %s, want %d", headers, got, text, want)
		}
	}
	worker := s.serve()
	try(worker, 403, "Origin", "https://elsewhere.example")
	try(worker, 403, "Sec-Fetch-Site", "cross-site")
	try(worker, 403, "Host", "rebound.example")
	worker.stop()

	head, certificates := s.head, must(shared()).Certificates
	s.head = fmt.Sprintf("%s\nhttp: {listen: ${LISTEN}, token_file: %s, tls: {cert_file: %s/cert.pem, key_file: %[3]s/key.pem}}", head, s.write("token", "open-sesame\n"), certificates)
	s.configure(classifier)
	worker = s.start("serve", "-c", "config.yaml")
	trust := must((&config.ClientTLS{CAFile: certificates + "/cert.pem"}).Load())
	worker.url, worker.transport = strings.Replace(worker.url, "http:", "https:", 1), &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trust.RootCAs}}
	worker.awaitReady()
	try(worker, 401)
	try(worker, 401, "Authorization", "Bearer wrong")
	if n := len(s.read("A", 0)); n > 0 {
		t.Errorf("%d refused observations reached Kafka", n)
	}
	if got, _ := worker.request("POST", "/api/v1/studies/"+s.name+"/runs/default/revise", ""); got != 401 {
		t.Errorf("a revision without the token gives %d", got)
	}
	try(worker, 200, "Authorization", "Bearer open-sesame", "Host", "lab.example")
}

func TestARegistryThatIsDownDelaysRecords(t *testing.T) {
	t.Parallel()
	var up atomic.Bool
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !up.Load() {
			w.WriteHeader(http.StatusBadGateway)
		}
		_, _ = io.WriteString(w, `{"schema": "{\"type\": \"array\", \"items\": \"float\"}"}`)
	}))
	defer registry.Close()
	s := newStudy(t, keyed)
	s.head += "\nschema_registry: {url: " + registry.URL + "}"
	s.configure(keyed)
	worker := s.serve()
	s.produce(&kgo.Record{Topic: s.topic("A"), Key: []byte("k"), Value: must(os.ReadFile("../../codec/testdata/floats.avro"))})
	worker.awaitLog("the schema registry cannot be asked")
	worker.awaitMetric(1, "lag_records")
	up.Store(true)
	worker.awaitMetric(1, "observations_collected")
	if rejected := s.read("rejected", 0); len(rejected) > 0 {
		t.Errorf("rejected: %s", header(rejected[0], "error"))
	}
}

func TestMetricsPassLintAreBoundedAndAreThoseOfTheReference(t *testing.T) {
	t.Parallel()
	scrape := func(settings string, runs ...int) (text string, series []int) {
		s, done := newStudy(t, settings), 0
		worker := s.serve()
		for _, n := range runs {
			for ; done < n; done++ {
				s.produce(s.both(fmt.Sprint(done), 0, 60)...)
			}
			worker.awaitMetric(float64(n), "results", "complete")
			s.produce(s.both("0", 60+n, 61+n)...)
			await(t, "an audit of each class", func() bool { return worker.metric("audit_error_ratio", "promised") == 0.1 })
			_, text = worker.get("/metrics")
			series = append(series, strings.Count(text, "\nsuffice_"))
		}
		return text, series
	}
	if _, series := scrape(keyed, 3, 60); series[0] != series[1] {
		t.Errorf("3 runs make %d series, and 60 make %d", series[0], series[1])
	}
	text, _ := scrape(classifier, 1)
	if problems := must(promlint.New(strings.NewReader(text)).Lint()); len(problems) > 0 {
		t.Error(problems)
	}
	names := func(text, pattern string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		return slices.Sorted(slices.Values(found))
	}
	served, listed := names(text, `# TYPE (suffice_\w+)`), names(string(must(os.ReadFile("../../../docs/metrics.md"))), "(?m)^\\| `(suffice_\\w+)")
	if !slices.Equal(served, listed) {
		t.Errorf("served: %v\nlisted: %v", served, listed)
	}
}

func TestARunWhoseKeyIsDotsCanBeOpenedAndRevised(t *testing.T) {
	t.Parallel()
	s := newStudy(t, keyed)
	worker := s.serve()
	s.post(worker, s.both("..", 0, 1)[0])
	route := "/api/v1/studies/" + s.name + "/runs/-"
	_, run := worker.get(route + "?run=..")
	contains(t, run, `"run":".."`)
	_, revised := worker.request(http.MethodPost, route+"/revise?run=..", "")
	contains(t, revised, `"run":".."`, `"kept":1`)
	_, metrics := worker.get("/metrics")
	contains(t, metrics, `suffice_http_requests_total{code="200",route="GET /api/v1/studies/{study}/runs/{run}"} 1`, "suffice_build_info{")
}

func TestTheTableOfVariablesIsAsDescribed(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: screened-classifier, delta: 1.5"+twoPopulations)
	call := described(t, s.serve(), map[string]bool{})
	s.produce(s.both("default", 0, 200)...)
	s.events(1, "result")

	const route = "/api/v1/studies/{study}/runs/{run}/variables"
	last := call(200, "GET", route, s.route("default", "/variables?order=variable&offset=59&volcano=true"), "")
	contains(t, fmt.Sprint(last["variables"], last["volcano"]), "number:60", "height:standard_error")
	same(t, call(200, "GET", route, s.route("default", "/variables?offset=61"), "")["variables"], []any{})
}
