//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

// registered is what a registry says of a schema.
type registered struct {
	Schema     string           `json:"schema"`
	References []map[string]any `json:"references,omitempty"`
}

var plainScan = recordSchema("id", `"string"`, "values", arrayOf("double"))

// behind gives the study a stand-in registry, in which find looks schemas up. One that is empty is not there.
// The settings are further keys of schema_registry.
func (s *study) behind(find func(*http.Request) registered, settings string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if found := find(r); found.Schema != "" {
			_ = json.NewEncoder(w).Encode(found)
		} else {
			http.Error(w, `{"error_code": 40403}`, http.StatusNotFound)
		}
	}))
	s.t.Cleanup(server.Close)
	s.head += fmt.Sprintf("\nschema_registry: {url: %s, %s}", server.URL, settings)
	s.configure(classifier)
}

// asAvro writes JSON records as plainScan does, each with the schema id and some bytes before its own.
func asAvro(id uint32, before string, records []*kgo.Record) []*kgo.Record {
	for _, record := range records {
		fields := map[string]any{"id": parse(record.Value)["id"], "values": valuesOf[float64](record)}
		record.Value = framed(id, append([]byte(before), encodeAvro(plainScan, fields)...))
	}
	return records
}

// usesAll checks that the study ends as it does on the first 60 observations of each population, and rejects none.
func (s *study) usesAll() {
	s.t.Helper()
	await(s.t, "a result or a rejection", func() bool {
		if rejected := s.read("rejected", 0); len(rejected) > 0 {
			s.t.Fatalf("a record was rejected: %s", header(rejected[0], "error"))
		}
		return len(ofType("result", s.events(0, "result"))) > 0
	})
	agree(s.t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

func TestRepeatsOfAnAvroUUIDCountOnce(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	const uuid = `{"type": "fixed", "name": "UUID", "size": 16, "logicalType": "uuid"}`
	schema := recordSchema("id", uuid, "note", `"string"`, "values", arrayOf("double"))
	s.behind(func(*http.Request) registered { return registered{Schema: schema} }, "")

	var twice []*kgo.Record
	for i := range 60 {
		for _, population := range []string{"A", "A", "B", "B"} {
			id := fmt.Sprintf("%s%015d", population, i)
			twice = append(twice, asAvro(1, id, s.observations("default", population, i, i+1))...)
		}
	}
	s.serve()
	s.produce(twice...)
	s.usesAll()
}

func TestNothingIsRejectedWhileARegistryNodeLags(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	var asked [4]atomic.Int64 // by id
	s.behind(func(r *http.Request) registered {
		const lagsFor = 3 // requests
		if id := r.URL.Path[len(r.URL.Path)-1] - '0'; asked[id].Add(1) <= lagsFor {
			return registered{}
		}
		return registered{Schema: plainScan}
	}, "")

	worker := s.serve()
	s.produce(asAvro(1, "", s.both("default", 0, 60))...)
	s.usesAll()

	s.produce(asAvro(2, "", s.queries(100, 101))...)
	s.answersAre(100, 101)

	posted := string(asAvro(3, "", s.queries(101, 102))[0].Value)
	status, reply := worker.request(http.MethodPost, "/api/v1/studies/"+s.name+"/queries", posted, "Content-Type", "application/avro")
	if status/100 != 2 {
		t.Fatalf("a posted query gets %d: %s", status, reply)
	}
	s.answersAre(100, 102)
}

// If each of these records waited by itself, they would outlast the test's patience.
func TestAFloodOfUnknownSchemasWaitsOnce(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.behind(func(*http.Request) registered { return registered{} }, "max_lag: 1s")
	s.serve()

	const flood = 200
	var records []*kgo.Record
	for id := range uint32(flood) {
		records = append(records, asAvro(id, "", s.observations("default", "A", 0, 1))...)
	}
	s.produce(append(records, s.both("default", 0, 60)...)...)

	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	for _, record := range s.read("rejected", flood) {
		same(t, header(record, "reason"), "unknown_schema")
	}
}

func TestASchemaIsReadThroughASoftDeletedReference(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.behind(func(r *http.Request) registered {
		switch r.URL.Path + " " + r.FormValue("deleted") {
		case "/schemas/ids/1 ":
			return registered{Schema: `"Scan"`, References: []map[string]any{{"name": "Scan", "subject": "scan", "version": 1}}}
		case "/subjects/scan/versions/1 true":
			return registered{Schema: plainScan}
		}
		return registered{}
	}, "")

	s.serve()
	s.produce(asAvro(1, "", s.both("default", 0, 60))...)
	s.usesAll()
}

func TestTwoTopicsMayHaveTheSameSchemaIDInDifferentContexts(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.behind(func(r *http.Request) registered {
		if r.FormValue("subject") == s.topic("B")+"-value" {
			return registered{Schema: recordSchema("flag", `"boolean"`, "id", `"string"`, "values", arrayOf("double"))}
		}
		return registered{Schema: plainScan}
	}, "")

	s.serve()
	a, b := s.observations("default", "A", 0, 60), s.observations("default", "B", 0, 60)
	s.produce(slices.Concat(asAvro(1, "", a), asAvro(1, "\x01", b))...)
	s.usesAll()
}

func TestAvroTypesMayBeNamedOutsideASCII(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	schema := recordSchema(
		"a", `{"type": "fixed", "name": "温度", "size": 1}`, "b", `{"type": "fixed", "name": "波長", "size": 2}`,
		"id", `"string"`, "values", arrayOf("double"),
	)
	s.behind(func(*http.Request) registered { return registered{Schema: schema} }, "")

	s.serve()
	s.produce(asAvro(1, "abb", s.both("default", 0, 60))...)
	s.usesAll()
}
