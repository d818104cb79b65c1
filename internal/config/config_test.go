package config

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/procedures"
)

const minimal = `studies:
  - name: s
    procedure: mean-test
    delta: 1e3
    populations: [{name: 01005}, {name: no}]
`

func TestDefaultsAndTextAsTyped(t *testing.T) {
	c, err := Parse([]byte("\ufeff" + strings.ReplaceAll(minimal, "\n", "\r\n")))
	if err != nil {
		t.Fatal(err)
	}
	s := c.Studies[0]
	got := fmt.Sprintln(c.Kafka.Embedded.Listen, c.Kafka.Embedded.DataDir, c.HTTP.Listen, s.Delta, s.Sources[0].Topic, s.Populations[1].Name, s.Topics.Events, s.Runs)
	if want := "127.0.0.1:9092 suffice-data 127.0.0.1:9464 1000 s.01005 no s.events single\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestEnvironmentAnchorsAndSecrets(t *testing.T) {
	t.Setenv("BROKERS", "a:1,b:2")
	t.Setenv("PASSWORD", `p: "ss#}`)
	c, err := Parse([]byte(`# ${UNSET} does no harm here
kafka: {brokers: ${BROKERS}, sasl: {mechanism: PLAIN, username: $${me}, password: ${PASSWORD}}}
studies:
  - &first {name: one, procedure: correlation-test, size: ${SIZE:-12}, response: "900", populations: [{name: <b>}]}
  - {name: two, <<: *first, response: 900, transform: [log2, snv]}`))
	if err != nil {
		t.Fatal(err)
	}
	password, _ := c.Kafka.SASL.Reveal()
	one, two := c.Studies[0], c.Studies[1]
	if got := fmt.Sprintln(c.Kafka.Brokers, c.Kafka.SASL.Username, password, two.Name, two.Size, one.Sources[0].Topic, two.Transform); got != "[a:1 b:2] ${me} p: \"ss#} two 12 one._b_ [log2 snv]\n" {
		t.Error(got)
	}
	if one.Response != (procedures.Variable{Name: "900"}) || two.Response.Number != 900 {
		t.Errorf("the responses are %+v and %+v", one.Response, two.Response)
	}
	asJSON, _ := json.Marshal(c.Kafka)
	if shown := fmt.Sprintf("%v %+v %#v %s", *c.Kafka.SASL, *c.Kafka.SASL, *c.Kafka.SASL, asJSON); strings.Contains(shown, "ss#") {
		t.Errorf("the password shows in %s", shown)
	}
}

var mistakes = map[string]string{
	"":                                                          "it is empty",
	minimal + "    alhpa: 0.1":                                  `line 6: unknown key "alhpa"`,
	minimal + "    alpha: 0":                                    "line 6: alpha",
	minimal + "    alpha: 5%":                                   "line 6: alpha",
	minimal + "    alpha: 0.7":                                  `line 2: study "s": alpha is 0.7`,
	minimal + "    pilot: 10.5":                                 "whole number",
	minimal + "    delta: 2":                                    "given twice",
	minimal + "    format: avro":                                "schema_registry.url",
	minimal + "    runs: keyed":                                 "by-key",
	minimal + "    expire_after: 5":                             "such as 30s",
	minimal + "    pilot: ${NOT_SET}":                           "NOT_SET is not set",
	minimal + "    topics: {events: s.no}":                      "would share the topic s.no",
	minimal + minimal[9:]:                                       "same name",
	minimal + "---\n" + minimal:                                 "more than one",
	minimal + "kafka: {brokers: ${X:-}}":                        "lists no broker",
	minimal + "kafka: {brokers: [a]}":                           "host:port",
	minimal + "kafka: {embedded: {listen: '0.0.0.0:9092'}}":     "only on loopback",
	minimal + "schema_registry: {url: 'http://me:secret@host'}": "under username and password",
	minimal + "http: &a {<<: [*a]}":                             "want keys",
	strings.Replace(minimal, "1e3", "-1", 1):                    "positive number or auto",
}

func TestMistakesAreRefusedWithTheirLine(t *testing.T) {
	for text, want := range mistakes {
		if _, err := Parse([]byte(text)); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "me:secret") {
			t.Errorf("%s\ngot %v, want %q", text, err, want)
		}
	}
}

func FuzzConfig(f *testing.F) {
	f.Add(minimal)
	for text := range mistakes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := Parse([]byte(text))
		for i := 0; err == nil && i < len(c.Studies); i++ {
			if _, err := procedures.NewRun(c.Studies[i].Study, ""); err != nil {
				t.Fatalf("a study that passed cannot run: %v", err)
			}
		}
	})
}

func keys(t reflect.Type) (all []string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() == reflect.Struct {
		for key, field := range fields(t) {
			all = append(append(all, key), keys(field.Type)...)
		}
	}
	return all
}

func TestTheReferenceListsExactlyTheKeys(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	var listed []string
	for _, cell := range regexp.MustCompile("(?m)^\\| (`[^|]*)\\|").FindAllStringSubmatch(string(page), -1) {
		listed = append(listed, regexp.MustCompile(`\w+`).FindAllString(cell[1], -1)...)
	}
	actual := keys(reflect.TypeFor[Config]())
	for _, key := range slices.Concat(listed, actual) {
		if slices.Contains(listed, key) != slices.Contains(actual, key) {
			t.Errorf("%s is in the reference: %t, and in the code: %t", key, slices.Contains(listed, key), slices.Contains(actual, key))
		}
	}
}

func TestNullMeansUnset(t *testing.T) {
	want, err := Parse([]byte(minimal))
	if err != nil {
		t.Fatal(err)
	}
	for _, null := range []string{"null", "~", "NULL", ""} {
		text := strings.ReplaceAll(`kafka: {brokers: N, sasl: N, prefix: N, session_timeout: N, embedded: N}
http: {listen: N, token: N, token_file: N, tls: N}
schema_registry: N
limits: {max_open_runs: N}
studies:
  - <<: {alpha: 0.2, topics: {events: elsewhere}}
    name: s
    procedure: mean-test
    delta: 1e3
    alpha: N
    method: N
    pilot: N
    stop_early: N
    transform: N
    response: N
    variables: N
    topics: {events: N}
    populations: [{name: 01005, topic: N, delta: N}, {name: no, format: N}]
`, " N", " "+null)
		got, err := Parse([]byte(text))
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("with %q: %v, or a config other than the default", null, err)
		}
	}
	for setting, want := range map[string]string{"tls: null": "false null", "tls: ": "true null", "tls: {}": "true null"} {
		c, err := Parse([]byte(minimal + "http: {token: 'null'}\nkafka:\n  brokers: [a:1]\n  " + setting))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(c.Kafka.TLS != nil, " ", string(c.HTTP.Token)); got != want {
			t.Errorf("%s: got %s, want %s", setting, got, want)
		}
	}
}

func TestTheIssuersCAGoesOnlyWithAGrantAndIsReadAtTheStart(t *testing.T) {
	const sasl = "kafka: {brokers: ['a:1'], sasl: {mechanism: oauthbearer, token_ca_file: missing.pem, %s}}"
	for keys, want := range map[string]string{
		"token_file: token": "only with token_url",
		"token_url: 'https://issuer', client_id: lab, client_secret: x": "missing.pem",
	} {
		c, err := Parse(fmt.Appendf([]byte(minimal), sasl, keys))
		if err == nil {
			err = c.CheckFiles()
		}
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("with %s: got %v, want %q", keys, err, want)
		}
	}
}
