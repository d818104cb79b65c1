package deploy

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/yaml"
)

func TestTheDashboardIsWhatItsGeneratorWrites(t *testing.T) {
	if sh(t, ".", "go run ./dashboard 2>/dev/null") != read("grafana/suffice.json") {
		t.Error("run: go run ./dashboard > grafana/suffice.json")
	}
}

type rule struct{ Alert, Expr string }

func alerts() []rule {
	var file struct{ Groups []struct{ Rules []rule } }
	must(0, yaml.Unmarshal([]byte(read("prometheus/alerts.yml")), &file))
	return file.Groups[0].Rules
}

func TestEveryAlertIsTestedQuietAndFiringAndHasItsParagraph(t *testing.T) {
	sh(t, "prometheus", "promtool check config prometheus.yml; promtool test rules alerts_test.yml")
	for _, alert := range alerts() {
		if strings.Count(read("prometheus/alerts_test.yml"), "alertname: "+alert.Alert) < 2 || !strings.Contains(read("../docs/runbook.md"), "## "+alert.Alert+"\n") {
			t.Errorf("%s lacks a test or a paragraph", alert.Alert)
		}
	}
}

func freeAddress() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}

func background(t *testing.T, name string, args ...string) {
	command := exec.Command(name, args...)
	must(0, command.Start())
	t.Cleanup(func() { _, _ = command.Process.Signal(os.Interrupt), command.Wait() })
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func get(address string) string {
	response, err := http.Get(address)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

// prometheus is the address of one that is running.
type prometheus string

// startPrometheus runs the stack's own config with some rules, but scrapes one service and is quicker.
func startPrometheus(t *testing.T, service, rules string) prometheus {
	dir := t.TempDir()
	server := freeAddress()
	write(dir, "alerts.yml", rules)
	quicker := strings.NewReplacer("suffice:9464", service, ": 5s", ": 500ms", ": 15s", ": 500ms")
	config := write(dir, "prometheus.yml", quicker.Replace(read("prometheus/prometheus.yml")))

	background(t, "prometheus", "--config.file", config, "--storage.tsdb.path", dir+"/tsdb", "--web.listen-address", server)
	return prometheus(server)
}

func (p prometheus) query(expression string) (parses, hasData bool) {
	var answer struct {
		Status string
		Data   struct{ Result []struct{ Value [2]any } }
	}
	_ = json.Unmarshal([]byte(get("http://"+string(p)+"/api/v1/query?query="+url.QueryEscape(expression))), &answer)
	return answer.Status == "success", len(answer.Data.Result) > 0 && answer.Data.Result[0].Value[1] != "NaN"
}

func (p prometheus) awaitData(t *testing.T, expression string) {
	t.Helper()
	await(t, "data for "+expression, func() bool { _, found := p.query(expression); return found })
}

// The stack's own configs are used, with its addresses on loopback and the embedded broker for Kafka.
func TestPrometheusAnswersEveryQueryAboutARunningStudy(t *testing.T) {
	dir, service, broker := t.TempDir(), freeAddress(), freeAddress()
	t.Setenv("HTTP_LISTEN", service)
	config := write(dir, "suffice.yaml", strings.Replace(read("suffice.yaml"), "brokers: ${KAFKA_BROKERS:-localhost:9092}", fmt.Sprintf("embedded: {listen: %s, data_dir: %s/data}", broker, dir), 1))
	background(t, suffice, "serve", "-c", config)
	server := startPrometheus(t, service, read("prometheus/alerts.yml"))
	server.awaitData(t, "suffice_ready == 1")
	const data = "../internal/demodata/chiaretti.csv.gz"
	var stack struct {
		Services map[string]struct{ Command []string }
	}
	must(0, yaml.Unmarshal([]byte(read("compose.yaml")), &stack))
	feed := strings.NewReplacer("/etc/suffice/config.yaml", config, "/chiaretti.csv.gz", data, "2s", "0s").Replace(strings.Join(stack.Services["feed"].Command, " "))
	sh(t, ".", fmt.Sprintf(`printf 'x,y,z\n1.5,2.5,3.1\n' >%[3]s/wrong.csv; %[1]s send -c %[2]s --queries %[3]s/wrong.csv
		%[1]s %[5]s; %[1]s send -c %[2]s %[4]s --queries`, suffice, config, dir, data, feed))

	var board struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(0, json.Unmarshal([]byte(read("grafana/suffice.json")), &board))
	var expressions []string
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			expressions = append(expressions, strings.NewReplacer("$study", "leukemia", "$__rate_interval", "1m").Replace(target.Expr))
			server.awaitData(t, expressions[len(expressions)-1])
		}
	}
	if len(expressions) < 10 {
		t.Errorf("the dashboard has only %d queries", len(expressions))
	}
	for _, alert := range alerts() {
		expressions = append(expressions, alert.Expr)
	}
	for _, expression := range expressions {
		if parses, _ := server.query(expression); !parses {
			t.Errorf("%s does not parse", expression)
		}
		for _, name := range regexp.MustCompile(`suffice_\w+`).FindAllString(expression, -1) {
			if _, exists := server.query(name); !exists {
				t.Errorf("%s is not served", name)
			}
		}
	}
}
