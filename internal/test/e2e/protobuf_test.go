//go:build unix

package e2e

import (
	"encoding/base64"
	wire "encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/suffice-io/suffice/internal/codec/protoschema"
)

const scanProto = `syntax = "proto3";
message Scan { string id = 1; repeated double spectrum = 2; }
message Bench {
  message Point { float x = 1; double y = 2; }
  message Sweep { string id = 1; repeated Point points = 2; }
}`

// protobufOf writes a Scan or, if it is given points, a Sweep.
func protobufOf(fields map[string]any) []byte {
	messages := must(protoschema.Compile(scanProto, nil)).Messages()
	message := dynamicpb.NewMessage(messages.ByName("Scan"))
	if fields["points"] != nil {
		message = dynamicpb.NewMessage(messages.ByName("Bench").Messages().ByName("Sweep"))
	}

	if err := protojson.Unmarshal(must(json.Marshal(fields)), message); err != nil {
		panic(err)
	}
	return must(proto.Marshal(message))
}

// withTypedRegistry gives the study a registry in which 1 is scanProto, and any other id a JSON Schema.
func (s *study) withTypedRegistry() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		found := map[string]string{"schemaType": "JSON", "schema": `{"type": "object"}`}
		if r.URL.Path == "/schemas/ids/1" {
			found = map[string]string{"schemaType": "PROTOBUF", "schema": scanProto}
		}
		_ = json.NewEncoder(w).Encode(found)
	}))
	s.t.Cleanup(server.Close)
	s.head += "\nschema_registry: {url: " + server.URL + "}"
}

// pointsOf gives a vector backwards, so that only its names can put it in order.
func pointsOf(values []float64) (points []map[string]any) {
	for i, y := range slices.Backward(values) {
		points = append(points, map[string]any{"x": i + 1, "y": y})
	}
	return points
}

func TestProtobufJSONSchemaBase64AndPointsGiveTheEventsOfPlainNumbers(t *testing.T) {
	t.Parallel()
	var names []string
	for i := range vector("", "", 0) {
		names = append(names, fmt.Sprint(i+1))
	}
	s := newStudy(t, classifier)
	s.withTypedRegistry()
	s.configure(classifier + ", variables: [" + strings.Join(names, ", ") + "]")
	s.serve()

	const firstMessage, secondInSecond = "\x00", "\x04\x02\x02"
	records := s.both("default", 0, 60)
	for i, record := range records {
		id, values := parse(record.Value)["id"], valuesOf[float64](record)
		scan := protobufOf(map[string]any{"id": id, "spectrum": values})
		sweep := protobufOf(map[string]any{"id": id, "points": pointsOf(values)})
		floats := base64.StdEncoding.EncodeToString(must(wire.Append(nil, wire.LittleEndian, values)))

		forms := [][]byte{
			framed(1, append([]byte(firstMessage), scan...)),
			framed(1, append([]byte(secondInSecond), sweep...)),
			framed(2, record.Value),
			framed(2, must(json.Marshal(map[string]any{"id": id, "values": pointsOf(values)}))),
			framed(2, must(json.Marshal(map[string]any{"id": id, "values": floats, "variables": names}))),
		}
		record.Value = forms[i%len(forms)]
	}
	s.produce(records...)
	s.usesAll()
}

func TestAStudyOfProtobufWithNoRegistryTakesSendAndPostsToo(t *testing.T) {
	t.Parallel()
	for name, keys := range map[string]string{"no path": "", "a path": ", values_path: spectrum, base64: float32"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newStudy(t, classifier+", format: protobuf, descriptor_file: scan.proto, message_type: Scan"+keys)
			s.write("scan.proto", scanProto)
			worker := s.serve()
			asProtobuf := func(record *kgo.Record) []byte {
				return protobufOf(map[string]any{"id": parse(record.Value)["id"], "spectrum": valuesOf[float64](record)})
			}

			for _, record := range s.both("default", 0, 5) {
				s.produce(&kgo.Record{Topic: record.Topic, Value: asProtobuf(record)})
			}
			s.run(0, "send", s.write("rest.csv", s.csv(s.both("default", 5, 60))))
			s.usesAll()

			queries := s.queries(100, 102)
			post := func(options, contentType string, body []byte) {
				path := "/api/v1/studies/" + s.name + "/queries" + options
				if status, reply := worker.request(http.MethodPost, path, string(body), "Content-Type", contentType); status/100 != 2 {
					t.Fatalf("a query as %s gets %d: %s", contentType, status, reply)
				}
			}
			post("", "application/x-protobuf", asProtobuf(queries[0]))
			post("?id=B101", "application/json", must(json.Marshal(valuesOf[float64](queries[1]))))
			s.answersAre(100, 102)
		})
	}
}
