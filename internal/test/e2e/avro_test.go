//go:build unix

package e2e

import (
	wire "encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/hamba/avro/v2"
	"github.com/twmb/franz-go/pkg/kgo"
)

// withRegistry gives the study a stand-in registry, which has schemas by id or GUID. For any other
// it answers with a plain 404, as a proxy before a registry would.
func (s *study) withRegistry(settings string, schemas map[string]string) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if schema, known := schemas[path.Base(r.URL.Path)]; known {
			_ = json.NewEncoder(w).Encode(map[string]string{"schema": schema})
		} else if r.URL.Path == "/subjects" {
			fmt.Fprint(w, "[]")
		} else {
			http.NotFound(w, r)
		}
	}))
	s.t.Cleanup(server.Close)
	s.head += "\nschema_registry: {url: " + server.URL + ", max_lag: 1s}"
	s.configure(settings)
}

// recordSchema takes the names and types of its fields in turn.
func recordSchema(fields ...string) string {
	var list []string
	for pair := range slices.Chunk(fields, 2) {
		list = append(list, fmt.Sprintf(`{"name": %q, "type": %s}`, pair[0], pair[1]))
	}
	return `{"type": "record", "name": "Scan", "fields": [` + strings.Join(list, ", ") + `]}`
}

func arrayOf(items string) string { return `{"type": "array", "items": "` + items + `"}` }

func encodeAvro(schema string, fields map[string]any) []byte {
	return must(avro.Marshal(must(avro.ParseWithCache(schema, "", new(avro.SchemaCache))), fields))
}

func framed(id uint32, value []byte) []byte {
	return append(wire.BigEndian.AppendUint32([]byte{0}, id), value...)
}

// counted returns observations whose values are whole numbers, as a detector's are.
func (s *study) counted(from, to int) []*kgo.Record {
	records := s.both("default", from, to)
	for _, record := range records {
		observation := parse(record.Value)
		values := observation["values"].([]any)
		for i, value := range values {
			values[i] = math.Round(value.(float64))
		}
		record.Value = must(json.Marshal(observation))
	}
	return records
}

func valuesOf[T int32 | int64 | float64](record *kgo.Record) (values []T) {
	for _, value := range parse(record.Value)["values"].([]any) {
		values = append(values, T(value.(float64)))
	}
	return values
}

func TestAnAvroRecordsAxisIsNeverTakenForItsObservation(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	schemas := map[string]string{
		"1": recordSchema("wavelengths", arrayOf("double"), "values", arrayOf("int")),
		"2": recordSchema("wavelengths", arrayOf("double"), "values", arrayOf("long")),
		"3": recordSchema("x", arrayOf("double"), "counts", arrayOf("int")),
	}
	s.withRegistry(classifier, schemas)
	s.serve()
	axis := vector("axis", "", 0)
	ambiguous := encodeAvro(schemas["3"], map[string]any{"x": axis, "counts": make([]int32, len(axis))})
	s.produce(&kgo.Record{Topic: s.topic("A"), Value: framed(3, ambiguous)})
	records := s.counted(0, 60)
	for i, record := range records {
		if i%2 == 0 {
			record.Value = framed(1, encodeAvro(schemas["1"], map[string]any{"wavelengths": axis, "values": valuesOf[int32](record)}))
		} else {
			record.Value = framed(2, encodeAvro(schemas["2"], map[string]any{"wavelengths": axis, "values": valuesOf[int64](record)}))
		}
	}
	s.produce(records...)
	agree(t, s.events(1, "result"), s.analyze("default", s.counted(0, 60)))
	contains(t, header(s.read("rejected", 1)[0], "error"), "x and counts", "values_path")
}

func TestRawFloatsThatLookLikeAvroHoldNothingUp(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.withRegistry(classifier, nil)
	s.serve()
	// Both begin with a zero byte. The first then has an id that no registry can have, and the second one that it might.
	for _, first := range []float32{1002, 1000} {
		s.produce(&kgo.Record{Topic: s.topic("A"), Value: must(wire.Append(nil, wire.LittleEndian, []float32{first, 1, 2}))})
	}
	s.produce(s.both("default", 0, 60)...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	for _, record := range s.read("rejected", 2) {
		contains(t, header(record, "error"), "raw floats")
	}
}

func TestSchemasThatRegistriesAcceptAreReadHoweverTheyAreNamed(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	strict := recordSchema("note", `["string", "null"]`, "values", arrayOf("double"))
	lax := recordSchema("operator-note", `["string", "null"], "default": null`, "values", arrayOf("double")+`, "default": "none"`)
	s.withRegistry(classifier, map[string]string{"7": lax, "61616161-6161-6161-6161-616161616161": lax})
	s.serve()
	records := s.both("default", 0, 60)
	for i, record := range records {
		record.Value = encodeAvro(strict, map[string]any{"note": nil, "values": valuesOf[float64](record)})
		switch i % 3 {
		case 0:
			record.Value = framed(7, record.Value)
		case 1:
			record.Headers = []kgo.RecordHeader{{Key: "__value_schema_id", Value: framed(7, nil)}}
		case 2:
			record.Headers = []kgo.RecordHeader{{Key: "__value_schema_id", Value: []byte("\x01" + strings.Repeat("a", 16))}}
		}
	}
	s.produce(records...)
	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
}

func TestARepeatOfAnAvroRecordWhoseIDIsAUUIDIsCountedOnce(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	const id = `{"type": "fixed", "name": "ID", "size": 16, "logicalType": "uuid"}`
	schema := recordSchema("id", id, "values", arrayOf("double"))
	s.withRegistry(classifier, map[string]string{"1": schema})
	s.serve()

	for i, record := range s.both("default", 0, 60) {
		fields := map[string]any{"id": [16]byte{0: 0xff, 15: byte(i)}, "values": valuesOf[float64](record)}
		value := framed(1, encodeAvro(schema, fields))
		s.produce(&kgo.Record{Topic: record.Topic, Value: value}, &kgo.Record{Topic: record.Topic, Value: value})
	}

	agree(t, s.events(1, "result"), s.analyze("default", s.both("default", 0, 60)))
	exported, _ := s.run(0, "export")
	contains(t, exported, "\nff000000-0000-0000-0000-000000000001,A,")
}
